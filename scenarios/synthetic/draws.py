"""Random numbers tied to the calendar, so that a date gets the same ones in every run."""

from statistics import NormalDist

import numpy as np

from ...environment.arrays import Floats, Ints

_MEMORIES_KEPT = 5


def calendar_draws(generator: np.random.Generator, rows: Ints, per_row: int) -> Floats:
    """Uniform numbers for consecutive `rows` of an endless table, such as the ordinals of days.

    Each number takes one step of the generator, which jumps over the rows before the first.
    """
    generator.bit_generator.advance(int(rows[0]) * per_row)  # type: ignore[attr-defined]
    return generator.random((len(rows), per_row))


def drift(
    generator: np.random.Generator, hours: Floats, knot_hours: float, memory_hours: float
) -> Floats:
    """Nearly normal noise of unit variance, whose correlation fades as exp(-lag / memory).

    It is a moving average over knots fixed in time, joined by straight lines. A recursion would
    make each value depend on where the series starts.
    """
    weights = np.exp(-np.arange(0, _MEMORIES_KEPT * memory_hours, knot_hours) / memory_hours)
    first, last = int(hours[0] // knot_hours), int(hours[-1] // knot_hours) + 1
    rows = np.arange(first, last + len(weights))
    shocks = calendar_draws(generator, rows, 2) @ np.array([1.0, -1.0]) * np.sqrt(6)
    knots = np.convolve(shocks, weights / np.linalg.norm(weights), mode="valid")
    # Points between two knots vary less than the knots do.
    kept_variance = (2 + np.exp(-knot_hours / memory_hours)) / 3
    values: Floats = np.interp(
        hours, np.arange(first, last + 1) * knot_hours, knots / np.sqrt(kept_variance)
    )
    return values


def size_factor(draw: float, spread: float) -> float:
    """A log-normal factor of mean 1 from a uniform draw, without its outer 1 % at each end."""
    return float(np.exp(spread * NormalDist().inv_cdf(0.01 + 0.98 * draw) - 0.44 * spread**2))


def pick_quarters(habit: Floats, draws: Floats) -> Ints:
    """Quarters of the day from uniform draws, each as likely as `habit` is high."""
    total = habit.cumsum()
    picked: Ints = total.searchsorted(draws * total[-1])
    return picked
