"""The alternating direction method of multipliers (ADMM) for a sharing problem.

The five variants are those of Olivella-Rosell et al., section V. Each step has its own multiplier λ
and penalty ρ, and the iteration sees nothing of the agents but their loads.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...environment.arrays import Floats
from ...environment.parameters import Parameters
from .admm_repair import Estimate, best_of, repair
from .admm_sharing import (
    EXACT_KW,
    AnswerT,
    Goal,
    Respond,
    Steering,
    loads_kw,
    summed_cost,
    summed_kw,
    unbounded,
)

CEILING = 10.0
FIRST_PENALTY = 0.5
PRIMAL_TOLERANCE = 0.01
DUAL_TOLERANCE = 0.03
SHORT_TOLERANCE = 0.003
DAMPING = 1.5
GROWTH, SHRINKAGE, IMBALANCE = 1.5, 2.0, 2.0
SOFT_BELOW = 0.05
INTEGRAL, DERIVATIVE = 0.1, -0.1
BALANCE = 1.0
TRACE = False


class AdmmSettings(Parameters):
    """How the homes are coordinated by ADMM. Penalties and tolerances scale with the problem."""

    variant: Literal["regular", "fast", "pj", "fast_pj", "two_step"] = "two_step"
    """`fast` adapts the penalty, `pj` adds a proximal term, `two_step` does both and ends softly."""
    max_iterations: int = Field(100, ge=1, le=100_000)
    """Iterations after which the best feasible plans so far are taken, with a warning."""


class Iteration(NamedTuple):
    """Residuals are Euclidean norms over the steps; λ and ρ are of the step with the largest λ."""

    primal_residual_kw: float
    dual_residual_kw: float
    multiplier_per_kwh: float
    penalty: float
    cost: float


@dataclass(frozen=True, slots=True)
class Sharing(Generic[AnswerT]):
    """Answers that keep the goal's hard bounds, whether or not the iteration converged."""

    answers: list[AnswerT]
    converged: bool
    history: list[Iteration]


def share(
    respond: Respond[AnswerT],
    start: Sequence[AnswerT],
    goal: Goal,
    price_scale: float,
    settings: AdmmSettings,
) -> Sharing[AnswerT]:
    """Steer the agents from `start` to the goal. A kWh is worth at most about `price_scale`."""
    if goal.allowed.hold(goal.start_kw):
        return Sharing(list(start), True, [])
    run = _Run(respond, start, goal, price_scale, settings.variant)
    history = []
    while not run.converged and len(history) < settings.max_iterations:
        history.append(run.iterate())
    return Sharing(run.repaired(), run.converged, history)


class _Run(Generic[AnswerT]):
    """The state of Algorithm 1."""

    def __init__(self, respond, start, goal, price_scale, variant) -> None:
        self.respond, self.start, self.goal, self.price_scale = respond, start, goal, price_scale
        self.adaptive = variant in ("fast", "fast_pj", "two_step")
        self.proximal = variant in ("pj", "fast_pj", "two_step")
        self.two_step = variant == "two_step"
        self.answers = list(start)
        self.converged = False
        asked_kw = goal.allowed.excess_kw(goal.start_kw)
        self.active = asked_kw != 0
        steps = len(asked_kw)
        self.ceiling = CEILING * price_scale * np.sqrt(self.active.sum())
        direction = asked_kw / np.linalg.norm(asked_kw)
        zeros = np.zeros(steps)
        pull = Steering(self.ceiling * direction, zeros, zeros, *unbounded(steps))
        furthest = respond(range(len(start)), [pull] * len(start))
        moves_kw = loads_kw(start) - loads_kw(furthest)
        sizes_kw = np.abs(moves_kw).max(axis=1)
        self.sizes_kw = np.maximum(sizes_kw, max(0.1 * sizes_kw.mean(), EXACT_KW))
        self.shares = self.sizes_kw / self.sizes_kw.sum()
        self.first_penalty = FIRST_PENALTY * price_scale / self.sizes_kw.sum()
        self.penalty = np.full(steps, self.first_penalty)
        self.multiplier = zeros
        if moves_kw.sum(axis=0) @ direction < asked_kw @ direction:
            self.answers = furthest
            self.multiplier = pull.price_per_kwh
            self.penalty[self.active] *= CEILING
        self.integral_kw = zeros
        self.residual_kw = zeros
        self._update_multiplier(summed_kw(self.answers), first=True)

    def iterate(self) -> Iteration:
        before_kw = loads_kw(self.answers)
        price = self.multiplier + self.penalty * self.residual_kw
        weights = self.weights = np.outer(
            1 / self.shares if self.proximal else np.ones(len(self.shares)),
            self.penalty * self.active,
        )
        free = unbounded(len(price))
        steerings = [Steering(price, w, x, *free) for w, x in zip(weights, before_kw, strict=True)]
        self.answers = self.respond(range(len(steerings)), steerings)
        after_kw = loads_kw(self.answers)
        self.moves_kw = after_kw - before_kw
        total_kw = after_kw.sum(axis=0)
        self._update_multiplier(total_kw)
        gaps = price + weights * self.moves_kw - self.price
        gap = np.sqrt(self.shares @ gaps**2)
        primal = np.abs(self.residual_kw) / self.moved_kw
        dual = gap / (np.linalg.norm(self.price) + 0.02 * self.price_scale)
        short = not self.goal.wanted.within(self.goal.hard).hold(self.target_kw)
        self.converged = bool(
            np.linalg.norm(primal) <= (SHORT_TOLERANCE if short else PRIMAL_TOLERANCE)
            and np.linalg.norm(dual) <= DUAL_TOLERANCE
        )
        dearest = np.argmax(np.abs(self.multiplier))
        row = Iteration(
            float(np.linalg.norm(self.residual_kw)),
            float(np.linalg.norm(gap / self.penalty)),
            float(self.multiplier[dearest]),
            float(self.penalty[dearest]),
            summed_cost(self.answers),
        )
        if TRACE:
            a = self.active
            np.set_printoptions(precision=2, suppress=True, linewidth=220)
            print(
                f"p {np.linalg.norm(primal):.4f} d {np.linalg.norm(dual):.4f} c {row.cost:.3f}",
                "r",
                self.residual_kw[a],
                "l",
                1e3 * self.price[a],
                "rho",
                self.penalty[a] / self.first_penalty,
            )
        if self.adaptive and not self.soft:
            self._balance(primal, BALANCE * dual)
        return row

    def _update_multiplier(self, total_kw: Floats, first=False) -> None:
        point_kw = total_kw + self.multiplier / self.penalty
        self.target_kw = self.goal.nearest_kw(point_kw, self.penalty, self.ceiling)
        residual_kw = total_kw - self.target_kw
        self.price = self.multiplier + self.penalty * residual_kw
        self.active |= np.abs(residual_kw) > EXACT_KW
        asked = self.goal.allowed.excess_kw(self.goal.start_kw) != 0
        self.moved_kw = max(
            float(np.linalg.norm((self.target_kw - self.goal.start_kw)[asked])),
            0.02 * self.sizes_kw.sum(),
        )
        self.soft = self.two_step and np.linalg.norm(residual_kw) <= SOFT_BELOW * self.moved_kw
        change_kw = (DAMPING if self.proximal else 1.0) * residual_kw
        self.integral_kw = (self.integral_kw + residual_kw) * self.soft
        if self.soft:
            change_kw += INTEGRAL * self.integral_kw + DERIVATIVE * (residual_kw - self.residual_kw)
        if not first:
            self.multiplier = self.multiplier + self.penalty * change_kw
        self.residual_kw = residual_kw

    def _balance(self, primal: Floats, dual: Floats) -> None:
        factor = np.where(primal > IMBALANCE * dual, GROWTH, 1.0)
        factor = np.where(dual > IMBALANCE * primal, 1 / SHRINKAGE, factor)
        self.penalty = np.clip(
            self.penalty * factor, 1e-2 * self.first_penalty, 1e4 * self.first_penalty
        )

    def repaired(self) -> list[AnswerT]:
        order = np.argsort(
            -np.abs(self.moves_kw[:, self.active]).sum(axis=1) / self.sizes_kw, kind="stable"
        )
        estimate = Estimate(
            self.answers, self.target_kw, self.price, self.weights, self.sizes_kw, order.tolist()
        )
        return repair(self.respond, self.goal, estimate, self.start)
