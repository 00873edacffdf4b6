"""A convex programme written as a sum of terms, each a function of one linear expression.

    minimise  Σ slope·r + curvature/2·r² + weight·max(0, r),   each r = offset + Σ coefficient·x

A constraint r ≤ 0 is a heavy hinge, so no programme is infeasible.
"""

from typing import Any, NamedTuple

import numpy as np

from ...environment.arrays import Ints
from ...environment.compiled import law

ABSENT = -1
TERM = np.dtype((np.record, [(name, "f8") for name in ("offset", "slope", "curvature", "weight")]))
ENTRY = np.dtype((np.record, [("term", "u4"), ("variable", "u4"), ("coefficient", "f8")]))


class Programme(NamedTuple):
    """The terms, and their coefficients as a sparse matrix; `filled` counts those written."""

    terms: Any
    entries: Any
    filled: Ints


@law
def empty_programme(most_terms: int, most_entries: int) -> Programme:
    filled = np.empty(2, np.int64)
    filled[0] = filled[1] = 0
    return Programme(np.empty(most_terms, TERM), np.empty(most_entries + 1, ENTRY), filled)


@law
def put(programme: Programme, variable: int, coefficient: float) -> None:
    """Add coefficient × variable to the r of the next term. An `ABSENT` variable is zero."""
    entry = programme.entries[programme.filled[1]]
    entry.term, entry.variable = programme.filled[0], max(variable, 0)
    entry.coefficient = coefficient
    programme.filled[1] += (variable != ABSENT) & (coefficient != 0)


@law
def close_term(
    programme: Programme, offset: float, weight: float, slope: float, curvature: float
) -> None:
    """Finish the term whose coefficients were just put. Its weight must be above zero."""
    term = programme.terms[programme.filled[0]]
    term.offset, term.weight, term.slope, term.curvature = offset, weight, slope, curvature
    programme.filled[0] += 1
