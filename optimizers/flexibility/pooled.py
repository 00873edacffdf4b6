"""All homes and the goal for their sum as one linear programme: ALFO and ALFM."""

from collections.abc import Collection, Sequence
from time import monotonic

import numpy as np

from ...environment.arrays import Floats
from ..linear.model import Model, Solution, Term
from ..linear.site import SiteBlock, add_site
from ..search.admm_sharing import EXACT_KW, FIRST_KWH, Bounds, Goal
from ..site.problem import SIGNAL_PENALTY, SitePlan, SiteProblem
from ..site.replay import ROUNDING_KW
from .homes import largest_price_scale

_WEAR_SEGMENTS = 16
# The squared shortfall has this many pieces in each step. They close in on the solution, by
# `_ZOOM` in each round.
_PIECES = 32
_ZOOM = 4.0
_ROUNDS = 4
_MIXED_INTEGER_GAP = 5e-4
_OFF_CURVE_KW = 1e-6


class Pool:
    """The programme, with binaries for the batteries of the `exact` homes.

    Its methods raise `SolverError` if they have no solution by the `deadline`, a `monotonic` time.
    """

    def __init__(
        self,
        problems: Sequence[SiteProblem],
        start: Sequence[SitePlan],
        goal: Goal,
        deadline: float,
        exact: Collection[int] = (),
    ) -> None:
        self._model = model = Model()
        self._goal, self._deadline, self._hours = goal, deadline, problems[0].step_hours
        self.blocks = [
            _add_home(model, problem, plan, i in exact)
            for i, (problem, plan) in enumerate(zip(problems, start, strict=True))
        ]
        steps = len(goal.start_kw)
        self._total = model.add_columns(steps, *goal.hard)
        nets = [block.net_kw for block in self.blocks]
        self._sums = model.add_rows(steps, [Term(self._total, -1.0), *nets], 0.0, 0.0)
        self._asked_kw = goal.wanted.excess_kw(goal.start_kw)
        self._pieces = model.add_columns((_PIECES, steps), upper=0.0)
        missed = Term(self._pieces, -np.sign(self._asked_kw))
        self._wanted = model.add_rows(steps, [Term(self._total), missed], *goal.wanted)
        self._ceiling = SIGNAL_PENALTY * largest_price_scale(problems)

    def offer(self) -> Solution:
        """ALFO: the least squared shortfall, and the least cost for it (equation 2).

        A square is flat at zero and would leave a little undone, so a linear price is tried first.
        """
        self._price_linearly()
        solution = self._solve()
        if self._shapeless(self.total_kw(solution)):
            return solution
        reach_kw = self._goal.moved_kw(self.total_kw(solution)) + EXACT_KW
        for _ in range(_ROUNDS):
            self._price_squares(self.total_kw(solution), reach_kw)
            solution = self._solve()
            reach_kw /= _ZOOM
        return solution

    def offer_around(self, total_kw: Floats) -> Solution:
        """ALFO in one solve, given a total that is near the answer."""
        if self._shapeless(total_kw):
            self._price_linearly()
        else:
            self._price_squares(total_kw, self._goal.moved_kw(total_kw) / _ZOOM + EXACT_KW)
        return self._solve()

    def dispatch(self, bounds: Bounds) -> Solution:
        """ALFM: the least cost at which the total keeps `bounds` (equation 4)."""
        self._model.set_bounds(self._pieces, 0.0, 0.0)
        self._model.set_row_bounds(self._wanted, *bounds)
        return self._solve()

    def total_kw(self, solution: Solution) -> Floats:
        return solution.values[self._total]

    def plans(self, solution: Solution) -> tuple[list[SitePlan], set[int]]:
        """The plans, and the homes whose batteries cannot do what the solution has them do."""
        plans = [block.plan(solution) for block in self.blocks]
        return plans, {
            i
            for i, (block, plan) in enumerate(zip(self.blocks, plans, strict=True))
            if block.battery is not None
            and np.abs(solution.of(block.battery.power_kw) - plan.battery_kw).max() > _OFF_CURVE_KW
        }

    def least_cost(self, offer: Solution, total_kw: Floats) -> float:
        """By the last offer, a bound on the cost of all plans that give as much as this total."""
        pieces = self._model.columns[self._pieces]
        before_kw = np.cumsum(pieces["upper"], axis=0) - pieces["upper"]
        short_kw = np.abs(self._goal.wanted.excess_kw(total_kw))
        filled_kw = np.clip(short_kw - before_kw, 0.0, pieces["upper"])
        return offer.lower_bound - float((pieces["cost"] * filled_kw).sum())

    def price_per_kwh(self, solution: Solution) -> Floats:
        """What the bounds on the total add to the price of each step."""
        return -solution.duals[self._sums] / self._hours

    def _shapeless(self, total_kw: Floats) -> bool:
        """Whether there is no shortfall to spread over several steps."""
        return self._goal.allowed.hold(total_kw) or np.count_nonzero(self._asked_kw) < 2

    def _price_linearly(self) -> None:
        self._model.set_bounds(self._pieces[0], 0.0, np.abs(self._asked_kw))
        self._model.set_costs(self._pieces[0], self._hours * self._ceiling)

    def _price_squares(self, total_kw: Floats, reach_kw: float) -> None:
        """Price the squared shortfall in pieces that lie within `reach_kw` of this total's."""
        asked_kw = np.abs(self._asked_kw)
        short_kw = np.abs(self._goal.wanted.excess_kw(total_kw))
        inner_kw = short_kw + np.linspace(-reach_kw, reach_kw, _PIECES - 1)[:, None]
        ends_kw = np.clip(np.vstack([0 * asked_kw, inner_kw, asked_kw]), 0.0, asked_kw)
        middles_kw = (ends_kw[1:] + ends_kw[:-1]) / 2
        stiffness = self._ceiling / max(float(short_kw.max()), reach_kw / _PIECES)
        self._model.set_bounds(self._pieces, 0.0, np.diff(ends_kw, axis=0))
        price = FIRST_KWH * self._ceiling + stiffness * middles_kw
        self._model.set_costs(self._pieces, self._hours * price)

    def _solve(self) -> Solution:
        return self._model.solve(max(self._deadline - monotonic(), 0.0), _MIXED_INTEGER_GAP)


def _add_home(model: Model, problem: SiteProblem, start: SitePlan, exact: bool) -> SiteBlock:
    """A home that may miss its draws, targets and limits no more than `start` does."""
    block = add_site(model, problem, penalty_weight=0.0, segments=_WEAR_SEGMENTS, exact=exact)
    levels = [tank.shortfall_kwh for tank in block.tanks]
    if block.battery is not None:
        levels.append(block.battery.astray_kwh)
    for slacks, allowed in (
        (levels, start.shortfall_kwh),
        ([tank.unserved_kwh for tank in block.tanks], start.unserved_kwh),
        ([block.net_kw.columns[2:]], start.excess_kwh / problem.step_hours),
    ):
        if allowed > ROUNDING_KW:
            model.add_rows(1, [Term(slack[..., None]) for slack in slacks], upper=allowed)
        else:
            for slack in slacks:
                model.set_bounds(slack, 0.0, 0.0)
    return block
