"""`method: central`: the aggregator knows every home, and plans them all in one programme.

The programme is first solved without its binaries, which is exact unless a battery has an inverter
curve or would gain by wasting energy. Such homes are planned again at the programme's prices and
the total is mended. What time is left goes to the mixed-integer programme, if the gap calls for it.
"""

from collections.abc import Collection, Sequence
from time import monotonic

import numpy as np

from ...environment.arrays import Floats
from ..linear.model import SolverError
from ..search.admm_repair import Estimate, best_of, repair
from ..search.admm_sharing import (
    EXACT_KW,
    Goal,
    Steering,
    loads_kw,
    summed_cost,
    summed_kw,
    unbounded,
)
from ..site.planners import fix_bank, plan_sites
from ..site.problem import Corridor, SitePlan, SiteProblem
from .coordination import Coordination, pursue
from .homes import responder
from .pooled import Pool

# Plans are good enough within these shares of the homes' costs, and of the power that they move.
_COST_TOLERANCE = 2e-3
_POWER_TOLERANCE = 5e-3
_STIFFNESS = 2.0


def coordinate_central(
    problems: Sequence[SiteProblem],
    start: Sequence[SitePlan],
    wanted: Corridor,
    kept: Corridor | None,
    time_limit_s: float,
) -> Coordination:
    """As `coordinate_admm`, except that a lead-acid bank keeps its schedule in `start`.

    The time limit binds the solver; making its last solution feasible comes on top. `gap` is None
    if the time did not suffice for any bound.
    """
    deadline = monotonic() + time_limit_s
    fixed = [fix_bank(problem, plan) for problem, plan in zip(problems, start, strict=True)]

    def centrally(plans: Sequence[SitePlan], goal: Goal) -> Coordination:
        if goal.allowed.hold(goal.start_kw):
            return Coordination(list(plans), converged=True, gap=0.0)
        return _Search(fixed, plans, goal, deadline).run()

    return pursue(problems, start, wanted, kept, centrally)


class _Search:
    """The best plans so far, with bounds on their cost and on their shortfall."""

    def __init__(
        self,
        problems: Sequence[SiteProblem],
        start: Sequence[SitePlan],
        goal: Goal,
        deadline: float,
    ) -> None:
        self._problems, self._start, self._goal, self._deadline = problems, start, goal, deadline
        self._respond = responder(problems, start, plan_sites)
        self._sizes_kw = np.array([max(_power_kw(problem), EXACT_KW) for problem in problems])
        self._plans: list[SitePlan] | None = None
        self._least_cost: float | None = None
        self._target_kw = goal.allowed.clip(goal.start_kw)
        self._price = np.zeros(len(goal.start_kw))

    def run(self) -> Coordination:
        try:
            converged = self._solve()
        except SolverError:
            converged = False
        plans = self._plans or self._mended(self._start)
        gap = None if self._least_cost is None else max(summed_cost(plans) - self._least_cost, 0.0)
        timed_out = not converged and monotonic() >= self._deadline
        return Coordination(plans, converged, gap=gap, timed_out=timed_out)

    def _solve(self) -> bool:
        relaxed = Pool(self._problems, self._start, self._goal, self._deadline)
        solution = relaxed.offer()
        self._target_kw, self._price = relaxed.total_kw(solution), relaxed.price_per_kwh(solution)
        plans, exact = relaxed.plans(solution)
        if not exact and self._goal.reached(self._target_kw).hold(summed_kw(plans)):
            self._plans, self._least_cost = plans, relaxed.least_cost(solution, summed_kw(plans))
            return True
        self._consider(relaxed, self._mended(plans), self._mended(self._repriced(plans, exact)))
        while not self._good_enough():
            mixed = Pool(self._problems, self._start, self._goal, self._deadline, exact)
            solution = mixed.offer_around(self._target_kw)
            plans, off_curve = mixed.plans(solution)
            if solution.optimal:
                self._target_kw = mixed.total_kw(solution)
            self._consider(relaxed, self._mended(plans))
            self._raise_bound(mixed.least_cost(solution, summed_kw(self._plans or plans)))
            if not solution.optimal or off_curve <= exact:
                return solution.optimal or self._good_enough()
            exact |= off_curve
        return True

    def _consider(self, relaxed: Pool, *candidates: list[SitePlan]) -> None:
        """Keep the best plans, and bound the cost of what they give."""
        best = best_of(self._goal, [*candidates, *filter(None, [self._plans])])
        if best is not self._plans:
            self._plans, self._least_cost = best, None
            self._raise_bound(relaxed.dispatch(self._goal.reached(summed_kw(best))).lower_bound)

    def _raise_bound(self, cost: float) -> None:
        self._least_cost = cost if self._least_cost is None else max(self._least_cost, cost)

    def _good_enough(self) -> bool:
        assert self._plans is not None and self._least_cost is not None
        goal, gap = self._goal, summed_cost(self._plans) - self._least_cost
        missed_kw = goal.shortfall_kw(summed_kw(self._plans)) - goal.shortfall_kw(self._target_kw)
        if goal.allowed.hold(self._target_kw) and not goal.allowed.hold(summed_kw(self._plans)):
            return False
        near = missed_kw <= _POWER_TOLERANCE * goal.moved_kw(self._target_kw) + EXACT_KW
        return near and gap <= _COST_TOLERANCE * sum(abs(plan.cost) for plan in self._plans)

    def _weights(self) -> Floats:
        """Weights at which a step's price moves a home by a small share of its power."""
        return np.outer(_STIFFNESS / self._sizes_kw, np.abs(self._price))

    def _repriced(self, plans: Sequence[SitePlan], homes: Collection[int]) -> list[SitePlan]:
        """The plans, with those of `homes` made anew at the programme's prices."""
        weights, free = self._weights(), unbounded(len(self._price))
        steerings = [Steering(self._price, weights[i], plans[i].net_kw, *free) for i in homes]
        anew = dict(zip(homes, self._respond(list(homes), steerings), strict=True))
        return [anew.get(i, plan) for i, plan in enumerate(plans)]

    def _mended(self, plans: Sequence[SitePlan]) -> list[SitePlan]:
        moves_kw = np.abs(loads_kw(plans) - loads_kw(self._start)) @ np.abs(self._price)
        order = np.argsort(-moves_kw / self._sizes_kw, kind="stable").tolist()
        estimate = Estimate(
            plans, self._target_kw, self._price, self._weights(), self._sizes_kw, order
        )
        return repair(self._respond, self._goal, estimate, self._start)


def _power_kw(problem: SiteProblem) -> float:
    """A measure of how far a home can move its net power."""
    battery_kw = 0.0 if problem.battery is None else problem.battery.battery.power_kw
    return battery_kw + sum(task.tank.power_kw for task in problem.tanks) + problem.pv_kw.max()
