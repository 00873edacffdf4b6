"""Symmetric positive definite band matrices, for compiled code, which cannot call SciPy's.

A matrix M is a flat array in which `band[j × width + k]` is M[j + k, j]. The band has `width` spare
columns at its end and a vector has `width` spare zeros, so that no loop needs a special last round.
Indices are unsigned because Numba then leaves out its test for negative ones.
"""

import numpy as np

from ...environment.arrays import Floats
from ...environment.compiled import law

ONE = np.uint64(1)


@law
def factorise(band: Floats, size: np.uint64, width: np.uint64, least_pivot: float) -> None:
    """Replace M by L and D⁻¹ of M = L·D·Lᵀ. A pivot that rounding has wiped out is raised."""
    for j in range(size):
        column = np.uint64(j) * width
        inverse = 1 / max(band[column], least_pivot)
        band[column] = inverse
        k = ONE
        while k < width:
            factor = band[column + k] * inverse
            if factor != 0:
                source, target, end = column + k, column + k * width, column + width
                while source < end:
                    band[target] -= factor * band[source]
                    source += ONE
                    target += ONE
                band[column + k] = factor
            k += ONE


@law
def substitute(band: Floats, size: np.uint64, width: np.uint64, vector: Floats) -> None:
    """Replace b by the solution of M·x = b, given the factors."""
    j = np.uint64(0)
    while j < size:
        value, k = vector[j], ONE
        while k < width:
            vector[j + k] -= band[j * width + k] * value
            k += ONE
        j += ONE
    while j > 0:
        j -= ONE
        value, k = vector[j] * band[j * width], width - ONE
        while k > 0:
            value -= band[j * width + k] * vector[j + k]
            k -= ONE
        vector[j] = value
