"""The fast planner for one home: a convex programme, and a search where the battery is not convex."""

import numpy as np

from ...environment.arrays import Floats
from .depths import chords, knots_kwh, tangents
from .packed import Home, Schedule, pack, realise
from .problem import Signal, SitePlan, SiteProblem
from .relaxation import Pieces, relax
from .replay import replay

TIE = 1e-5
WEAR_ERROR = 1e-3
WEAR_SHARE = 6e-3
CLOSE_ENOUGH = 2e-4


def plan_auto(problem: SiteProblem, signal: Signal | None = None) -> SitePlan:
    """The home's cheapest plan under the signal."""
    schedule = _schedule(pack(problem, signal))
    return replay(problem, schedule.battery_kw, schedule.heater_kw, schedule.pv_kw)


def site_lower_bound(problem: SiteProblem, signal: Signal | None = None) -> float:
    """No plan that meets all limits, draws and targets has a lower cost plus signal cost."""
    home = pack(problem, signal)
    if not _steerable(home):
        return _schedule(home).objective
    depths = tangents(home.task.wear, _knots(home, 0.1))
    return relax(home, depths, _whole_curve(home), 1e-9 * home.terms.scale).bound


def _steerable(home: Home) -> bool:
    return len(home.reach.ac_kw) > 1 or len(home.tanks.power_kw) > 0


def _whole_curve(home: Home) -> Pieces:
    first = np.zeros(len(home.fixed_kw), np.int64)
    return Pieces(first, first + (len(home.reach.ac_kw) - 1))


def _knots(home: Home, finer: float) -> Floats:
    span_kwh = max(home.task.battery.capacity_kwh, 1e-9)
    return knots_kwh(home.task.wear, span_kwh, span_kwh, finer * WEAR_ERROR, finer * WEAR_SHARE)


def _schedule(home: Home) -> Schedule:
    if not _steerable(home):
        return realise(home, home.reach.lowest_kwh, home.tanks.draw_kw)
    depths = chords(home.task.wear, _knots(home, 1.0))
    relaxed = relax(home, depths, _whole_curve(home), TIE * home.terms.scale)
    best = realise(home, relaxed.stored_kwh, relaxed.heater_kw)
    if best.objective <= relaxed.objective + CLOSE_ENOUGH:
        return best
    points_kw = home.reach.ac_kw
    first = np.searchsorted(points_kw[1:-1], best.battery_kw)
    relaxed = relax(home, depths, Pieces(first, first + 1), TIE * home.terms.scale)
    other = realise(home, relaxed.stored_kwh, relaxed.heater_kw)
    return other if other.objective < best.objective else best
