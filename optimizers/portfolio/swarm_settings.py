"""The scenario keys of `optimizer: cso` and `optimizer: pso`."""

from typing import Literal

from pydantic import Field

from ...environment.parameters import Parameters


class SwarmSettings(Parameters):
    """How a swarm searches. The numbers are those of Correa-Florez et al. (2017, 2018)."""

    particles: int | None = Field(default=None, ge=2, le=10_000)
    """The size of the swarm; if absent, 100 for `pso` under `strategy: sites` and otherwise 30."""
    iterations: int = Field(default=300, ge=1)
    """The search stops after this many iterations."""
    patience: int = Field(default=30, ge=1)
    """The search stops after this many iterations in a row without a better plan."""
    start: Literal["shaped", "random"] = "shaped"
    """The first particles: `shaped` by the prices, or uniformly `random` as in the papers."""
    mean_pull: float = Field(default=0.3, ge=0, le=1)
    """For `cso`, ψ: how strongly a loser is drawn to the swarm's mean position."""
    inertia: float = Field(default=0.9, ge=0, le=1)
    """For `pso`, w: the share of its velocity that a particle keeps."""
    cognitive: float = Field(default=2.0, ge=0, le=4)
    """For `pso`, c1: how strongly a particle is drawn to its own best position."""
    social: float = Field(default=2.0, ge=0, le=4)
    """For `pso`, c2: how strongly a particle is drawn to the swarm's best position."""
