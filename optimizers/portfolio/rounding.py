"""From the convex form back to batteries that keep to their inverters' curves.

The convex form may run an inverter at its best efficiency at any power, or charge and discharge at
once to be paid for the losses. A home that did so plans again by itself, at the portfolio's prices.
"""

import numpy as np

from ...environment.arrays import Floats
from ..site.auto import plan_auto
from ..site.problem import Signal, SitePlan, no_signal
from ..threads import parallel_map
from .market_rows import Stakes
from .relaxed import Relaxed

_STRAY_KW = 1e-4
TUNE = dict(pull=0.1, bounds=1)


def replan_strays(stakes: Stakes, relaxed: Relaxed) -> list[list[SitePlan]]:
    """The solution's plans, with new ones for the homes whose physics could not follow it."""
    return parallel_map(lambda s: _replan(stakes, relaxed, s), range(len(relaxed.plans)))


def _replan(stakes: Stakes, relaxed: Relaxed, outcome: int) -> list[SitePlan]:
    """Each home in turn is drawn towards making up for those before it, so alike ones take turns."""
    problem, plans, model_kw = stakes.problem, list(relaxed.plans[outcome]), relaxed.net_kw[outcome]
    spread = problem.short_per_kwh - problem.long_per_kwh
    unbounded, intended_kw = no_signal(len(spread)), model_kw.sum(axis=0)
    owed_kw = np.zeros(len(spread))
    for h, home in enumerate(problem.outcomes[outcome]):
        if home.battery is None or np.abs(plans[h].net_kw - model_kw[h]).max() <= _STRAY_KW:
            continue
        centre_kw = model_kw[h] + owed_kw
        lowest_kw, highest_kw = unbounded.lowest_kw, unbounded.highest_kw
        if problem.corridor is not None and TUNE["bounds"]:
            lowest_kw, highest_kw = (edge - intended_kw + centre_kw for edge in problem.corridor)
        price = _within(relaxed.shadow_per_kwh[outcome], stakes)
        weight = TUNE["pull"] * spread / max(home.battery.battery.power_kw, _STRAY_KW)
        plans[h] = plan_auto(home, Signal(price, weight, centre_kw, lowest_kw, highest_kw))
        owed_kw = centre_kw - plans[h].net_kw
    return plans


def _within(shadow_per_kwh: Floats, stakes: Stakes) -> Floats:
    """The shadow prices, without the penalty of a corridor that cannot be kept."""
    return np.clip(shadow_per_kwh, -stakes.scale, stakes.scale)
