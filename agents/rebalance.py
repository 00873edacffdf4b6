"""`delivery: rebalance`: re-plan the rest of the day from the measured state, against the bid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..environment.arrays import Floats
from ..environment.market import Prices
from ..optimizers.portfolio.optimum import plan_portfolio
from ..optimizers.portfolio.problem import imbalance_premium
from ..optimizers.site.planners import fix_bank
from ..optimizers.site.problem import SitePlan
from .fleet import Fleet
from .flexibility import FlexibilityDesk
from .messages import Rebalance
from .portfolio import certain_problem
from .sites import summed_kw

_ROUNDING = 1e-5


def rebalance(
    fleet: Fleet, desk: FlexibilityDesk, prices: Prices, bid_kw: Floats
) -> Rebalance | None:
    """Give the homes better set-points, if there are any. `bid_kw` is for the whole day.

    The DNO's reduced limits stay in the homes' problems; its capacity and the accepted requests
    bound their sum.
    """
    course = fleet.course()
    rest = slice(-len(course.net_kw), None)
    if np.allclose(course.net_kw, fleet.planned_kw[rest], rtol=0, atol=_ROUNDING):
        return None
    homes = list(map(fix_bank, course.problems, course.plans))
    problem = replace(
        certain_problem(homes, prices, bid_kw[rest]), corridor=desk.promised(course.net_kw)
    )
    plans = plan_portfolio(problem).plans[0]
    both_kw = np.array([course.net_kw, summed_kw(plans)])
    before, after = imbalance_premium(problem, bid_kw[rest], both_kw)
    # The solve sees only the steps to come, and so takes the deepening of an open cycle for cheaper
    # than it is. The homes' own costs count the whole day.
    saving = float(before - after) - fleet.extra_cost(course, plans)
    if saving <= _ROUNDING and _missed_kwh(plans) >= _missed_kwh(course.plans) - _ROUNDING:
        return None
    for home, plan in zip(fleet.homes, plans, strict=True):
        home.follow(plan)
    before_kwh, after_kwh = problem.step_hours * np.abs(both_kw - bid_kw[rest]).sum(axis=1)
    return Rebalance(float(before_kwh), float(after_kwh), saving)


def _missed_kwh(plans: Sequence[SitePlan]) -> float:
    return sum(plan.unserved_kwh + plan.shortfall_kwh + plan.excess_kwh for plan in plans)
