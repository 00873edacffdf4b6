"""Plan by a swarm of state-of-charge traces (Correa-Florez et al. 2017 and 2018)."""

from typing import Literal

import numpy as np

from ...environment.arrays import Floats
from ..site.problem import Signal, SitePlan, SiteProblem
from .problem import PortfolioPlan, PortfolioProblem
from .swarm_settings import SwarmSettings

__all__ = ["SwarmSettings", "plan_portfolio_swarm", "plan_site_swarm"]

Method = Literal["cso", "pso"]


def plan_portfolio_swarm(
    problem: PortfolioProblem, method: Method, settings: SwarmSettings, rng: np.random.Generator
) -> PortfolioPlan:
    raise NotImplementedError


def plan_site_swarm(
    problem: SiteProblem,
    signal: Signal | None,
    method: Method,
    settings: SwarmSettings,
    rng: np.random.Generator,
) -> tuple[SitePlan, Floats]:
    raise NotImplementedError
