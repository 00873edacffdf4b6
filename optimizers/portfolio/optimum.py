"""The portfolio's best plan, with a proof of how near the optimum it is."""

from dataclasses import replace

import numpy as np

from ...environment.arrays import Floats
from .bid import with_best_bid, with_weightless_outcomes
from .market_rows import Stakes, stakes_of
from .milp import plan_portfolio_milp
from .pooling import solve_pooled, twins
from .problem import PortfolioPlan, PortfolioProblem
from .relaxed import Grain, Relaxed, paying_depths_kwh, solve_convex
from .rounding import replan_strays

__all__ = ["plan_portfolio", "plan_portfolio_milp"]

# The solver's tolerance, as a share of the turnover.
_TOLERANCE = 1e-6
# Wear is modelled more finely until it is understated by less than this share of the objective.
_WEAR_GAP, _LARGE_WEAR_GAP = 1e-3, 4e-3
_FEWEST_SEGMENTS, _MOST_SEGMENTS, _MOST_REFINEMENTS = 6, 16, 2
# Sizes, in batteries × outcomes × steps: the segments of all that are quick, and a large model.
_QUICK_SIZE, _LARGE_SIZE = 3500, 50_000


def plan_portfolio(problem: PortfolioProblem) -> PortfolioPlan:
    """Plans that obey the physics, and a `lower_bound` on the objective.

    If the plans have to miss a limit, a draw, a target or the corridor, the bound holds for all
    plans that miss no more. Do not call this from within `parallel_map`.
    """
    return with_weightless_outcomes(problem, _plan)


def _plan(problem: PortfolioProblem) -> PortfolioPlan:
    stakes, groups = stakes_of(problem), twins(problem.outcomes[0])
    tolerance = _TOLERANCE * stakes.turnover
    batteries = sum(home.battery is not None for home in problem.outcomes[0])
    steps = len(problem.outcomes) * len(problem.price_per_kwh)
    size = steps * (batteries - sum(len(group) - 1 for group in groups))
    grain, bound, found = Grain(_segments(size), paying_depths_kwh(problem)), -np.inf, []

    for refinements in range(_MOST_REFINEMENTS + 1):
        relaxed = solve_pooled(stakes, groups, grain, tolerance)
        if relaxed is None:
            groups, size = [], steps * batteries
            grain = grain if refinements else grain._replace(segments=_segments(size))
            relaxed = solve_convex(stakes, problem.outcomes, grain, tolerance)
        plan, bound = (
            with_best_bid(problem, relaxed.bid_kw, relaxed.plans),
            max(bound, relaxed.bound),
        )
        found.append(plan)
        wear_gap = _understated_wear(stakes, relaxed)
        # The objective of homes that earn as much as they pay says nothing about what is at stake.
        worth = max(abs(plan.objective), 0.1 * stakes.turnover)
        allowed = worth * (_WEAR_GAP if size < _LARGE_SIZE else _LARGE_WEAR_GAP)
        if wear_gap <= allowed or refinements == _MOST_REFINEMENTS:
            break
        grain = _finer(grain, relaxed, wear_gap / allowed)

    if stakes.merit(plan) - relaxed.bound > wear_gap + 0.1 * allowed:
        found += _on_curves(
            stakes,
            relaxed,
            grain._replace(segments=min(grain.segments, max(_segments(steps * batteries), 8))),
            tolerance,
        )
    best = min(found, key=stakes.merit)
    return replace(best, lower_bound=stakes.proven(bound, best))


def _segments(size: int) -> int:
    return min(max(_QUICK_SIZE // max(size, 1), _FEWEST_SEGMENTS), _MOST_SEGMENTS)


def _understated_wear(stakes: Stakes, relaxed: Relaxed) -> float:
    """What the tangents leave out of the objective."""
    exact = np.array([sum(plan.wear_cost for plan in homes) for homes in relaxed.plans])
    missed = exact - relaxed.wear_cost
    return float(stakes.cost_weights @ missed + stakes.risk_weight * missed.max())


def _finer(grain: Grain, relaxed: Relaxed, excess: float) -> Grain:
    """Fit the tangents to the cycles just seen. Their error falls with the square of their number."""
    seen_kwh: Floats = np.ptp([[plan.stored_kwh for plan in homes] for homes in relaxed.plans], 2)
    deepest_kwh = np.maximum(1.1 * seen_kwh.max(axis=0), 0.2 * grain.deepest_kwh)
    return Grain(int(np.ceil(grain.segments * min(1.1 * np.sqrt(excess), 2.0))), deepest_kwh)


def _on_curves(
    stakes: Stakes, relaxed: Relaxed, grain: Grain, tolerance: float
) -> list[PortfolioPlan]:
    """Let the homes choose their pieces of the inverters' curves, then plan together on those."""
    problem, plans = stakes.problem, replan_strays(stakes, relaxed)
    near_kw = np.array([[plan.battery_kw for plan in homes] for homes in plans])
    held = solve_convex(stakes, problem.outcomes, grain, tolerance, near_kw)
    return [
        with_best_bid(problem, relaxed.bid_kw, plans),
        with_best_bid(problem, held.bid_kw, held.plans),
    ]
