"""A primal-dual interior-point method for sums of hinges whose variables lie close together.

    minimise  Σ slope·r + curvature/2·r² + weight·max(0, r),   each r = offset + Σ coefficient·x

A constraint r ≤ 0 is a heavy hinge, so no programme is infeasible. With r = above − below, a
hinge's multiplier lies between 0 and its weight, and the optimum has multiplier × below = 0 and
(weight − multiplier) × above = 0. Mehrotra's predictor and corrector drive both products to zero.
Each Newton system is banded, so the work grows only linearly with the number of variables.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...environment.arrays import Floats, Ints
from ...environment.compiled import kernel, law
from .banded import factorise, substitute

Indices = NDArray[np.uint64]

ABSENT = -1
MAX_ITERATIONS = 100
# These are relative to the sizes of a typical variable and a typical multiplier.
FINAL_PRODUCT = 1e-14
FINAL_RESIDUAL = 1e-10
DAMPING = 1e-9


class Programme(NamedTuple):
    """The terms, and their coefficients as a sparse matrix; `filled` counts terms and entries."""

    offset: Floats
    slope: Floats
    curvature: Floats
    weight: Floats
    term: Indices
    variable: Indices
    coefficient: Floats
    filled: Ints


class Solution(NamedTuple):
    """The minimiser, and each term's marginal cost there.

    For every x, the objective is at least `bound` − `tilt` × max |x − `point`|.
    """

    point: Floats
    marginal: Floats
    objective: float
    bound: float
    tilt: float
    iterations: int


class _Hinges(NamedTuple):
    """Each term's r, its two parts, its multiplier, and what that leaves of the weight."""

    value: Floats
    below: Floats
    above: Floats
    multiplier: Floats
    room: Floats


@law
def empty_programme(most_terms: int, most_entries: int) -> Programme:
    return Programme(
        np.empty(most_terms),
        np.empty(most_terms),
        np.empty(most_terms),
        np.empty(most_terms),
        np.empty(most_entries, np.uint64),
        np.empty(most_entries, np.uint64),
        np.empty(most_entries),
        np.zeros(2, np.int64),
    )


@law
def put(programme: Programme, variable: int, coefficient: float) -> None:
    """Add coefficient × variable to the r of the next term. An `ABSENT` variable is zero."""
    entry = programme.filled[1]
    programme.term[entry] = programme.filled[0]
    programme.variable[entry] = variable
    programme.coefficient[entry] = coefficient
    programme.filled[1] += (variable != ABSENT) & (coefficient != 0)


@law
def close_term(
    programme: Programme, offset: float, weight: float, slope: float, curvature: float
) -> None:
    """Finish the term whose coefficients were just put. Its weight must be above zero."""
    term = programme.filled[0]
    programme.offset[term], programme.weight[term] = offset, weight
    programme.slope[term], programme.curvature[term] = slope, curvature
    programme.filled[0] += 1


@kernel
def minimise(programme: Programme, size: int, length: float, price: float) -> Solution:
    """Solve for `size` variables of about `length`, whose multipliers are about `price`."""
    terms = programme.filled[0]
    width, place, owner, product = _pairs(programme)
    band = np.empty((size + width) * width)
    point, move = np.zeros(size), np.empty(size + width)
    now, change = _start(programme, length, price), _hinges(terms)
    stiffness, pull, work = np.empty(terms), np.empty(terms), np.empty(terms)
    aim_below, aim_above = np.empty(terms), np.empty(terms)
    order, reach = np.uint64(size), np.uint64(width)
    curved = False
    for i in range(terms):
        curved |= programme.curvature[i] > 0

    iterations, unsolved = 0, 1.0
    while iterations < MAX_ITERATIONS:
        mean = _mean_product(now, now, 0.0, 0.0)
        if mean < FINAL_PRODUCT * length * price and unsolved < FINAL_RESIDUAL:
            break
        iterations += 1
        # Damping on both sides keeps the system solvable where two hinges make an equality.
        for i in range(terms):
            give = now.below[i] / now.multiplier[i] + now.above[i] / now.room[i]
            stiffness[i] = 1 / (give + DAMPING * length / price)
            work[i] = stiffness[i] + programme.curvature[i]
        _fill(band, 0.0)
        for k in range(len(place)):
            band[place[k]] += work[owner[k]] * product[k]
        for j in range(size):
            band[j * width] += 1e-14 * band[j * width] + DAMPING * price / length
        factorise(band, order, reach, DAMPING * price / length)

        _fill(aim_below, 0.0)
        _fill(aim_above, 0.0)
        primal = dual = 0.0
        for correcting in range(2):
            if correcting:
                aim = mean * (_mean_product(now, change, primal, dual) / mean) ** 3
                aim = max(aim, 0.01 * FINAL_PRODUCT * length * price)
                for i in range(terms):
                    cross = change.multiplier[i] * min(primal, dual)
                    aim_below[i] = (aim - cross * change.below[i]) / now.multiplier[i]
                    aim_above[i] = (aim + cross * change.above[i]) / now.room[i]
            for i in range(terms):
                pull[i] = now.value[i] + aim_below[i] - aim_above[i]
            for i in range(terms):
                work[i] = -_marginal(programme, now, i) - stiffness[i] * pull[i]
            _gather(programme, work, move)
            substitute(band, order, reach, move)
            _spread(programme, move, change.value)
            _follow(now, change, stiffness, pull, aim_below, aim_above)
            primal, dual = _step_lengths(now, change)
            if curved:
                primal = dual = min(primal, dual)

        _advance(point, move, primal)
        _advance(now.value, change.value, primal)
        _advance(now.below, change.below, primal)
        _advance(now.above, change.above, primal)
        _advance(now.multiplier, change.multiplier, dual)
        _advance(now.room, change.multiplier, -dual)
        unsolved *= 1 - min(primal, dual)
    return _solution(programme, now, point, iterations)


@law
def _pairs(programme: Programme) -> tuple[int, Indices, Indices, Floats]:
    """The band's width, and for each pair of entries in one term: its place, term and product."""
    term, variable, entries = programme.term, programme.variable, programme.filled[1]
    width, count, first = 1, 0, 0
    for k in range(entries):
        if term[k] != term[first]:
            first = k
        for other in range(first, k + 1):
            width = max(width, abs(np.int64(variable[k]) - np.int64(variable[other])) + 1)
            count += 1
    place, owner, product = np.empty(count, np.uint64), np.empty(count, np.uint64), np.empty(count)
    count = first = 0
    for k in range(entries):
        if term[k] != term[first]:
            first = k
        for other in range(first, k + 1):
            i, j = np.int64(variable[k]), np.int64(variable[other])
            place[count], owner[count] = min(i, j) * width + abs(i - j), term[k]
            twice = 2 if i == j and k != other else 1
            product[count] = twice * programme.coefficient[k] * programme.coefficient[other]
            count += 1
    return width, place, owner, product


@law
def _hinges(terms: int) -> _Hinges:
    return _Hinges(
        np.empty(terms), np.empty(terms), np.empty(terms), np.empty(terms), np.empty(terms)
    )


@law
def _start(programme: Programme, length: float, price: float) -> _Hinges:
    """Equal products at x = 0, with multipliers of ordinary size however heavy the hinge."""
    now = _hinges(programme.filled[0])
    product = 100 * length * price
    for i in range(len(now.value)):
        now.value[i] = programme.offset[i]
        now.multiplier[i] = min(programme.weight[i] / 2, product / max(-now.value[i], length))
        now.room[i] = programme.weight[i] - now.multiplier[i]
        now.below[i], now.above[i] = product / now.multiplier[i], product / now.room[i]
    return now


@law
def _marginal(programme: Programme, now: _Hinges, i: int) -> float:
    return float(programme.slope[i] + programme.curvature[i] * now.value[i] + now.multiplier[i])


@law
def _fill(array: Floats, value: float) -> None:
    for i in range(len(array)):
        array[i] = value


@law
def _advance(array: Floats, change: Floats, step: float) -> None:
    for i in range(len(array)):
        array[i] += step * change[i]


@law
def _gather(programme: Programme, by_term: Floats, by_variable: Floats) -> None:
    """Multiply by the transposed matrix of coefficients."""
    _fill(by_variable, 0.0)
    for k in range(programme.filled[1]):
        by_variable[programme.variable[k]] += programme.coefficient[k] * by_term[programme.term[k]]


@law
def _spread(programme: Programme, by_variable: Floats, by_term: Floats) -> None:
    """Multiply by the matrix of coefficients."""
    _fill(by_term, 0.0)
    for k in range(programme.filled[1]):
        by_term[programme.term[k]] += programme.coefficient[k] * by_variable[programme.variable[k]]


@law
def _follow(
    now: _Hinges,
    change: _Hinges,
    stiffness: Floats,
    pull: Floats,
    aim_below: Floats,
    aim_above: Floats,
) -> None:
    """Complete the Newton direction from the change in each r."""
    for i in range(len(pull)):
        change.multiplier[i] = stiffness[i] * (change.value[i] + pull[i])
    for i in range(len(pull)):
        growth = change.multiplier[i] / now.multiplier[i]
        change.below[i] = aim_below[i] - now.below[i] * (1 + growth)
    for i in range(len(pull)):
        change.above[i] = aim_above[i] - now.above[i] * (1 - change.multiplier[i] / now.room[i])


@law
def _step_lengths(now: _Hinges, change: _Hinges) -> tuple[float, float]:
    """The primal and the dual step, at most 1, that stop just short of the boundary."""
    primal = dual = 1.0
    for i in range(len(now.value)):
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
def _mean_product(now: _Hinges, change: _Hinges, primal: float, dual: float) -> float:
    """The mean of the products that vanish at the optimum, after a step."""
    total = 0.0
    for i in range(len(now.value)):
        rise = dual * change.multiplier[i]
        below = (now.multiplier[i] + rise) * (now.below[i] + primal * change.below[i])
        total += below + (now.room[i] - rise) * (now.above[i] + primal * change.above[i])
    return total / (2 * len(now.value))


@law
def _solution(programme: Programme, now: _Hinges, point: Floats, iterations: int) -> Solution:
    """Price the point. The bound is the Lagrangian there, and `tilt` the size of its gradient."""
    _spread(programme, point, now.value)
    marginal, gradient = np.empty(len(now.value)), np.empty(len(point))
    objective = bound = tilt = 0.0
    for i in range(len(now.value)):
        now.value[i] += programme.offset[i]
        value = now.value[i]
        smooth = (programme.slope[i] + programme.curvature[i] / 2 * value) * value
        objective += smooth + programme.weight[i] * max(value, 0.0)
        bound += smooth + now.multiplier[i] * value
        marginal[i] = _marginal(programme, now, i)
    _gather(programme, marginal, gradient)
    for j in range(len(point)):
        tilt += abs(gradient[j])
    return Solution(point, marginal, objective, bound, tilt, iterations)
