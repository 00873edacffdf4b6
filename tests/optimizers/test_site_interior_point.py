"""The hinge solver on problems that have nothing to do with homes, against SciPy."""

import numpy as np
import pytest
from scipy.linalg import solveh_banded
from scipy.optimize import linprog

from flexhive.optimizers.search.banded import factorise, substitute
from flexhive.optimizers.search.hinges import ABSENT, close_term, empty_programme, put
from flexhive.optimizers.search.interior_point import minimise


def programme_of(matrix, offset, weight, slope, curvature):
    programme = empty_programme(len(matrix), matrix.size)
    for row, *term in zip(matrix, offset, weight, slope, curvature, strict=True):
        put(programme, ABSENT, 3.0)
        for variable, coefficient in enumerate(row):
            put(programme, variable, coefficient)
        close_term(programme, *term)
    return programme


def test_a_band_is_solved_as_scipy_solves_it():
    rng = np.random.default_rng(0)
    size, width = 20, 4
    lower = rng.uniform(-1, 1, (width, size))
    lower[0] += 8
    for k in range(1, width):
        lower[k, -k:] = 0
    right = rng.normal(size=size)
    band, vector = np.append(lower.T, np.zeros(width**2)), np.append(right, np.zeros(width))
    factorise(band, np.uint64(size), np.uint64(width), 1e-12)
    substitute(band, np.uint64(size), np.uint64(width), vector)
    assert vector[:size] == pytest.approx(solveh_banded(lower, right, lower=True))


def test_absolute_deviations_are_least_at_the_median():
    values, ones = np.array([4.0, -1.0, 9.0, 2.5, 100.0]), np.ones(5)
    solution = minimise(
        programme_of(ones[:, None], -values, 2 * ones, -ones, 0 * ones), 1, 1.0, 1.0
    )
    assert solution.point == pytest.approx([4.0], abs=1e-9)


def test_a_square_is_least_at_the_edge_of_its_constraint():
    # (x − 3)² with x ≤ 1 is least at 1, where the constraint is worth the slope, 4.
    programme = programme_of(np.ones((2, 1)), [-3.0, -1.0], [1e-9, 1e6], [0.0, 0.0], [2.0, 0.0])
    solution = minimise(programme, 1, 1.0, 1.0)
    assert solution.point == pytest.approx([1.0], abs=1e-9)
    assert solution.objective == pytest.approx(4.0)
    assert solution.marginal[1] == pytest.approx(4.0)


@pytest.mark.parametrize("seed", range(10))
def test_random_hinges_reach_the_optimum_of_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    size, count = 15, 60
    near = abs(np.arange(count)[:, None] // 4 - np.arange(size)) <= 1
    matrix, offset = rng.normal(size=(count, size)) * near, rng.normal(size=count)
    weight = 10 ** rng.uniform(-2, 4, count)
    slope = -np.minimum(weight, 1) * rng.uniform(0.1, 0.9, count)
    solution = minimise(programme_of(matrix, offset, weight, slope, 0 * slope), size, 1.0, 1.0)

    bounds = [(None, None)] * size + [(0, None)] * count
    cost = np.append(slope @ matrix, weight)
    best = linprog(cost, np.hstack([matrix, -np.eye(count)]), -offset, bounds=bounds)
    optimum = best.fun + slope @ offset
    assert solution.objective == pytest.approx(optimum, rel=1e-6)
    proven = solution.bound - solution.tilt * abs(best.x[:size] - solution.point).max()
    assert optimum - 1e-5 * abs(optimum) <= proven <= optimum + 1e-9 * abs(optimum)
