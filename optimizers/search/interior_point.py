"""A primal-dual interior-point method for a sum of hinges whose variables lie close together.

With r = above − below, a hinge's multiplier lies between 0 and its weight, and the optimum has
multiplier × below = 0 and (weight − multiplier) × above = 0. Mehrotra's predictor and corrector
drive both products to zero. Each Newton system is banded, so the work grows only linearly with the
number of variables. Loops write one array each, which lets the compiler use vector instructions.
"""

from typing import Any, NamedTuple

import numpy as np

from ...environment.arrays import Floats
from ...environment.compiled import kernel, law
from .banded import factorise, substitute
from .hinges import ENTRY, Programme

MAX_ITERATIONS = 150
ROUNDING = 1e-14
# The rest are relative to the sizes of a typical variable and a typical multiplier.
FIRST_PRODUCT = 0.1
FINAL_PRODUCT = 1e-14
FINAL_RESIDUAL = 1e-10
DAMPING = 1e-9
# Multipliers climb only slowly. Once one is heavy, or progress stalls, starting high is quicker.
HEAVY_MULTIPLIER = 5.0
HEAVY_PRODUCT = 1000.0
PATIENCE = 40


class Solution(NamedTuple):
    """The minimiser, and each term's marginal cost there.

    For every x, the objective is at least `bound` − `tilt` × max |x − `point`|.
    """

    point: Floats
    marginal: Floats
    objective: float
    bound: float
    tilt: float


class _Iterate(NamedTuple):
    """Each term's r, its two parts, its multiplier, and what that leaves of the weight."""

    value: Floats
    below: Floats
    above: Floats
    multiplier: Floats
    room: Floats


@kernel
def minimise(programme: Programme, size: int, length: float, price: float) -> Solution:
    """Solve for `size` variables of about `length`, whose multipliers are about `price`."""
    count = programme.filled[0]
    terms, entries = programme.terms[:count], programme.entries[: programme.filled[1]]
    width, pairs = _pairs(entries)
    band, move, point = np.empty((size + width) * width), np.empty(size + width), np.empty(size)
    now, change = _iterate(count), _iterate(count)
    stiffness, marginal, work = np.empty(count), np.empty(count), np.empty(count)
    order, reach, final = np.uint64(size), np.uint64(width), FINAL_PRODUCT * length * price
    mean, unsolved, heavy = FIRST_PRODUCT * length * price, 1.0, False
    curved = _start(terms, now, point, mean, length)

    for iteration in range(MAX_ITERATIONS):
        # Damping keeps the system solvable where two hinges make an equality, or nothing binds.
        _stiffen(now, DAMPING * length / price, stiffness)
        greatest = _linearise(terms, now, stiffness, marginal, work)
        if not heavy and (greatest > HEAVY_MULTIPLIER * price or iteration == PATIENCE):
            mean, unsolved, heavy = HEAVY_PRODUCT * length * price, 1.0, True
            _start(terms, now, point, mean, length)
            continue
        _gather(pairs, work, band)
        for j in range(size):
            band[j * width] += ROUNDING * band[j * width] + DAMPING * price / length
        factorise(band, order, reach, DAMPING * price / length)

        _clear(change.multiplier)
        primal = dual = aim = reached = 0.0
        for _ in range(2):
            _pull(now, change, aim, stiffness, marginal, work)
            _gather(entries, work, move)
            substitute(band, order, reach, move)
            _spread(entries, move, change.value)
            primal, dual = _direct(now, change, stiffness)
            if curved:
                primal = dual = min(primal, dual)
            reached = _mean_product(now, change, primal, dual)
            aim = max(mean * (reached / mean) ** 3, 0.01 * final)
        _advance(point, move, primal)
        _advance(now.value, change.value, primal)
        _advance(now.below, change.below, primal)
        _advance(now.above, change.above, primal)
        _advance(now.multiplier, change.multiplier, dual)
        _advance(now.room, change.multiplier, -dual)
        mean, unsolved = reached, unsolved * (1 - min(primal, dual))
        if mean < final and unsolved < FINAL_RESIDUAL:
            break

    _spread(entries, point, work)
    objective, bound = _price(terms, work, now.multiplier, marginal)
    _gather(entries, marginal, move)
    tilt = 0.0
    for j in range(size):
        tilt += abs(move[j])
    return Solution(point, marginal, objective, bound, tilt)


@law
def _pairs(entries: Any) -> tuple[int, Any]:
    """The band's width, and the sparse matrix that takes each term's stiffness to the band."""
    width, count, first = 1, 0, 0
    for k in range(len(entries)):
        if entries[k].term != entries[first].term:
            first = k
        for other in range(first, k + 1):
            apart = np.int64(entries[k].variable) - np.int64(entries[other].variable)
            width, count = max(width, int(abs(apart)) + 1), count + 1
    pairs = np.empty(count, ENTRY)
    count = first = 0
    for k in range(len(entries)):
        if entries[k].term != entries[first].term:
            first = k
        for other in range(first, k + 1):
            i, j = np.int64(entries[k].variable), np.int64(entries[other].variable)
            pair, twice = pairs[count], 2 if i == j and k != other else 1
            pair.term, pair.variable = entries[k].term, min(i, j) * width + abs(i - j)
            pair.coefficient = twice * entries[k].coefficient * entries[other].coefficient
            count += 1
    return width, pairs


@law
def _iterate(count: int) -> _Iterate:
    return _Iterate(
        np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    )


@law
def _start(terms: Any, now: _Iterate, point: Floats, product: float, length: float) -> bool:
    """Equal products at x = 0, however heavy the hinge. Returns whether any term is curved."""
    _clear(point)
    curved = False
    for i in range(len(terms)):
        term = terms[i]
        now.value[i] = term.offset
        now.multiplier[i] = min(term.weight / 2, product / max(-term.offset, length))
        now.room[i] = term.weight - now.multiplier[i]
        now.below[i], now.above[i] = product / now.multiplier[i], product / now.room[i]
        curved |= term.curvature > 0
    return curved


@law
def _stiffen(now: _Iterate, damping: float, stiffness: Floats) -> None:
    """How fast each multiplier rises with its r."""
    for i in range(len(stiffness)):
        stiffness[i] = 1 / (now.below[i] / now.multiplier[i] + now.above[i] / now.room[i] + damping)


@law
def _linearise(
    terms: Any, now: _Iterate, stiffness: Floats, marginal: Floats, rise: Floats
) -> float:
    """Each term's marginal cost and how fast that rises. Returns the greatest multiplier."""
    greatest = 0.0
    for i in range(len(terms)):
        marginal[i] = terms[i].slope + terms[i].curvature * now.value[i] + now.multiplier[i]
        rise[i] = stiffness[i] + terms[i].curvature
        greatest = max(greatest, now.multiplier[i])
    return greatest


@law
def _pull(
    now: _Iterate, change: _Iterate, aim: float, stiffness: Floats, marginal: Floats, pull: Floats
) -> None:
    """Each term's part in the Newton system's right side, when all products should become `aim`.

    `change` comes in as the predictor's. Its `below` and `above` leave as the values that would
    reach the aim at the present multipliers, and its `room` as the r that these leave unexplained.
    """
    for i in range(len(pull)):
        change.below[i] = (aim - change.multiplier[i] * change.below[i]) / now.multiplier[i]
    for i in range(len(pull)):
        change.above[i] = (aim + change.multiplier[i] * change.above[i]) / now.room[i]
    for i in range(len(pull)):
        change.room[i] = now.value[i] + change.below[i] - change.above[i]
    for i in range(len(pull)):
        pull[i] = -marginal[i] - stiffness[i] * change.room[i]


@law
def _direct(now: _Iterate, change: _Iterate, stiffness: Floats) -> tuple[float, float]:
    """Complete the direction. Returns the primal and dual steps that stop short of the boundary."""
    count = len(stiffness)
    for i in range(count):
        change.multiplier[i] = stiffness[i] * (change.value[i] + change.room[i])
    for i in range(count):
        change.below[i] -= now.below[i] * (1 + change.multiplier[i] / now.multiplier[i])
    for i in range(count):
        change.above[i] -= now.above[i] * (1 - change.multiplier[i] / now.room[i])
    primal = dual = 1.0
    for i in range(count):
        if primal * change.below[i] < -now.below[i]:
            primal = -now.below[i] / change.below[i]
        if primal * change.above[i] < -now.above[i]:
            primal = -now.above[i] / change.above[i]
        if dual * change.multiplier[i] < -now.multiplier[i]:
            dual = -now.multiplier[i] / change.multiplier[i]
        if dual * change.multiplier[i] > now.room[i]:
            dual = now.room[i] / change.multiplier[i]
    margin = min(max(1 - min(primal, dual), 1e-4), 0.01)
    return primal * (1 - margin), dual * (1 - margin)


@law
def _mean_product(now: _Iterate, change: _Iterate, primal: float, dual: float) -> float:
    """The mean of the products that vanish at the optimum, after a step."""
    total = 0.0
    for i in range(len(now.value)):
        rise = dual * change.multiplier[i]
        below = (now.multiplier[i] + rise) * (now.below[i] + primal * change.below[i])
        total += below + (now.room[i] - rise) * (now.above[i] + primal * change.above[i])
    return total / (2 * len(now.value))


@law
def _price(terms: Any, sums: Floats, multiplier: Floats, marginal: Floats) -> tuple[float, float]:
    """The objective and the Lagrangian, when each r is its offset and its sum."""
    objective = lagrangian = 0.0
    for i in range(len(terms)):
        term, value = terms[i], terms[i].offset + sums[i]
        smooth = (term.slope + term.curvature / 2 * value) * value
        objective += smooth + term.weight * max(value, 0.0)
        lagrangian += smooth + multiplier[i] * value
        marginal[i] = term.slope + term.curvature * value + multiplier[i]
    return objective, lagrangian


@law
def _clear(array: Floats) -> None:
    for i in range(len(array)):
        array[i] = 0.0


@law
def _advance(array: Floats, change: Floats, step: float) -> None:
    for i in range(len(array)):
        array[i] += step * change[i]


@law
def _gather(entries: Any, by_term: Floats, by_variable: Floats) -> None:
    """Multiply by the transposed matrix."""
    _clear(by_variable)
    for k in range(len(entries)):
        by_variable[entries[k].variable] += entries[k].coefficient * by_term[entries[k].term]


@law
def _spread(entries: Any, by_variable: Floats, by_term: Floats) -> None:
    """Multiply by the matrix."""
    _clear(by_term)
    for k in range(len(entries)):
        by_term[entries[k].term] += entries[k].coefficient * by_variable[entries[k].variable]
