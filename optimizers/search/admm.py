"""The alternating direction method of multipliers (ADMM) for a sharing problem.

Prices bring the agents near the goal, and a repair makes them meet it exactly. Where agents jump so
far that no price suits, the bounds on the total are rationed among them instead.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Generic

import numpy as np
from pydantic import Field

from ...environment.arrays import Floats
from ...environment.parameters import Parameters
from .admm_prices import Iteration, Prices, Variant
from .admm_repair import Estimate, best_of, repair
from .admm_sharing import AnswerT, Bounds, Goal, Respond, Steering, loads_kw, summed_kw

# Iterations without progress after which the prices are taken to go round in circles.
_PATIENCE = 10
_RATIONING_ROUNDS = 6
# Rations have settled when they move the total by less than this share of the power moved.
_SETTLED = 0.05


class AdmmSettings(Parameters):
    """How the homes are coordinated by ADMM. Penalties and tolerances scale with the problem."""

    variant: Variant = "two_step"
    """`fast` adapts the penalty, `pj` adds a proximal term; `two_step` does both, ending softly."""
    max_iterations: int = Field(100, ge=1, le=100_000)
    """Iterations after which the best feasible plans so far are taken, as not converged."""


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
    prices = Prices(respond, start, goal, price_scale, settings.variant)
    history, best, recent = _iterate(prices, settings)
    held_back = prices.error <= 1 and prices.held_back()
    if prices.error <= 1 and not held_back and not prices.jumpy:
        answers = repair(respond, goal, best, start)
        if goal.allowed.hold(summed_kw(answers)) or not goal.allowed.hold(best.target_kw):
            return Sharing(answers, True, history)

    mean = _mean(recent)
    if held_back:
        mean = replace(mean, target_kw=goal.allowed.clip(mean.target_kw))
    aim, anchor_kw = goal.reached(mean.target_kw), np.mean([loads_kw(e.answers) for e in recent], 0)
    settled_kw = _SETTLED * goal.moved_kw(mean.target_kw)
    rationed, settled = mean, False
    rounds = min(_RATIONING_ROUNDS, settings.max_iterations - len(history))
    for answers, moves_kw in islice(_rations(respond, aim, anchor_kw, mean.sizes_kw), rounds):
        rationed = replace(mean, answers=answers)
        history.append(prices.record(aim.excess_kw(summed_kw(answers)), moves_kw, answers))
        if settled := max(history[-1][:2]) <= settled_kw:
            break
    # Shares of the bounds by size alone are best for agents that differ in nothing but size.
    pro_rata, _ = next(_rations(respond, aim, 0 * anchor_kw, mean.sizes_kw))
    estimates = best, rationed, replace(mean, answers=pro_rata)
    answers = best_of(goal, [repair(respond, goal, each, start) for each in estimates])
    met = goal.allowed.hold(summed_kw(answers)) or not goal.allowed.hold(mean.target_kw)
    return Sharing(answers, settled and met, history)


def _iterate(
    prices: Prices[AnswerT], settings: AdmmSettings
) -> tuple[list[Iteration], Estimate[AnswerT], Sequence[Estimate[AnswerT]]]:
    """The history, the estimate with the least error, and the latest estimates."""
    history: list[Iteration] = []
    errors: list[float] = []
    recent: deque[Estimate[AnswerT]] = deque(maxlen=_PATIENCE)
    residuals_kw: deque[Floats] = deque(maxlen=_PATIENCE)
    best = prices.estimate()
    while prices.error > 1 and len(history) < settings.max_iterations:
        history.append(prices.iterate())
        recent.append(prices.estimate())
        residuals_kw.append(prices.residual_kw)
        if prices.error <= min(errors, default=np.inf):
            best = recent[-1]
        errors.append(prices.error)
        if settings.variant == "two_step" and _circling(
            errors, np.array(residuals_kw), prices.jumpy
        ):
            break
    return history, best, recent


def _circling(errors: list[float], residuals_kw: Floats, jumpy: bool) -> bool:
    """Whether the errors have ceased to fall, while the latest residuals cancel each other."""
    if len(errors) < 1.5 * _PATIENCE or min(errors[-_PATIENCE:]) < 0.8 * min(errors[:-_PATIENCE]):
        return False
    drift_kw = np.linalg.norm(residuals_kw.mean(axis=0))
    return jumpy or bool(drift_kw < 0.3 * np.linalg.norm(residuals_kw, axis=1).mean())


def _mean(estimates: Sequence[Estimate[AnswerT]]) -> Estimate[AnswerT]:
    """The last estimate, with the mean target and price."""
    return replace(
        estimates[-1],
        target_kw=np.mean([each.target_kw for each in estimates], axis=0),
        price_per_kwh=np.mean([each.price_per_kwh for each in estimates], axis=0),
    )


def _rations(
    respond: Respond[AnswerT], aim: Bounds, anchor_kw: Floats, sizes_kw: Floats
) -> Iterator[tuple[list[AnswerT], Floats]]:
    """Rounds in which each agent is bound to its load plus its share of the room, or of the lack.

    Yields the answers, and how far they moved in each step.
    """
    zeros = np.zeros(anchor_kw.shape[1])
    while True:
        room_kw = (np.array(aim) - anchor_kw.sum(axis=0)) / sizes_kw.sum()
        steerings = [
            Steering(zeros, zeros, zeros, *(load_kw + size_kw * room_kw))
            for load_kw, size_kw in zip(anchor_kw, sizes_kw, strict=True)
        ]
        answers = respond(range(len(steerings)), steerings)
        yield answers, summed_kw(answers) - anchor_kw.sum(axis=0)
        anchor_kw = loads_kw(answers)
