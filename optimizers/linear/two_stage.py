"""Solve many outcomes of one model together, by an interior-point method that uses their shape."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array, hstack
from scipy.sparse.csgraph import connected_components

from ...environment.arrays import Floats, Ints
from .bordered import Bordered
from .interior import Program, minimise
from .model import Model, Solution

# Both were chosen for the fewest iterations on random portfolios.
_LARGE_COLUMN = 20.0
_START = 0.1


class Variant(NamedTuple):
    """One outcome's costs and bounds for a model's matrix. Every column's bounds are finite."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    offset: float


def variant_of(model: Model) -> Variant:
    """A copy of the model's present costs and bounds."""
    cost, lower, upper = (model.columns[name].copy() for name in ("cost", "lower", "upper"))
    row_lower, row_upper = (model.rows[name].copy() for name in ("lower", "upper"))
    return Variant(cost, lower, upper, row_lower, row_upper, model.offset)


def solve_two_stage(
    model: Model, variants: Iterable[Variant], links: Ints, shared: Ints, tolerance: float
) -> list[Solution]:
    """Minimise the variants' summed objective, to within `tolerance`, with `shared` columns equal.

    Without the rows `links`, the model should fall into small blocks whose rows reach only to
    neighbouring stages; the shared columns may be in no other rows. Each variant gets a solution,
    whose objective and bound are those of the whole.
    """
    order, matrix = _ordered(model, links)
    cost, lower, upper, row_lower, row_upper, offset = map(np.array, zip(*variants, strict=True))
    cost[:, shared] = cost[:, shared].mean(axis=0)
    row_lower, row_upper = row_lower[:, order], row_upper[:, order]

    # Shift each column to start at zero, and give each inequality a slack.
    at_lower, spans = (matrix @ lower.T).T, upper - lower
    rises, falls = ((part @ spans.T).T for part in (matrix.maximum(0), matrix.minimum(0)))
    least = np.maximum(row_lower - at_lower, falls)
    slack_spans = np.maximum(np.minimum(row_upper - at_lower, rises) - least, 0.0)
    moving, loose = np.flatnonzero(spans.any(axis=0)), np.flatnonzero(slack_spans.any(axis=0))
    places = (loose, np.arange(len(loose)))
    slacks = csr_array((-np.ones(len(loose)), places), shape=(len(order), len(loose)))
    matrix = hstack([matrix[:, moving], slacks], format="csr")
    constant = float(offset.sum() + np.einsum("sj,sj->", cost, lower))
    cost = np.ascontiguousarray(np.hstack([cost[:, moving], np.zeros((len(cost), len(loose)))]))
    spans = np.hstack([spans[:, moving], slack_spans[:, loose]])
    del upper, row_lower, row_upper, at_lower, slack_spans

    weights, mu = _barrier(matrix, cost, spans)
    program = Program(cost, spans, np.ascontiguousarray(least), rises - falls + 1e-3, weights)
    system = Bordered(matrix, len(links), np.flatnonzero(np.isin(moving, shared)), len(cost))
    found = minimise(system, program, tolerance, mu)
    lower[:, moving] += found.x[:, : len(moving)]
    objective = constant + float(np.einsum("sj,sj->", cost, found.x))
    return [
        Solution(values, duals, objective, constant + found.lower_bound, found.converged)
        for values, duals in zip(lower, found.y[:, np.argsort(order)], strict=True)
    ]


def _ordered(model: Model, links: Ints) -> tuple[Ints, csr_array]:
    """The rows by block and then by stage, the links last; and the matrix in that order."""
    rows, columns, values = model.entries()
    matrix = csr_array((values, (rows, columns)), shape=(model.row_count, model.column_count))
    matrix.eliminate_zeros()
    banded = np.setdiff1d(np.arange(model.row_count), links, assume_unique=True)
    graph = block_array(
        [[None, matrix[banded]], [csr_array((model.column_count, len(banded))), None]]
    )
    blocks = connected_components(graph, directed=False)[1][: len(banded)]
    order = np.concatenate([banded[np.lexsort((model.rows["stage"][banded], blocks))], links])
    return order, matrix[order]


def _barrier(matrix: csr_array, cost: Floats, spans: Floats) -> tuple[Floats, float]:
    """Each column's weight in the barrier, and where on the central path to start.

    A column that can move its rows far counts as much as the many small ones that it balances.
    """
    sizes = abs(matrix).max(axis=0).toarray().ravel() * spans.max(axis=0)
    weights = np.maximum(sizes / (_LARGE_COLUMN * np.median(sizes)), 1.0)
    at_stake = float((np.abs(cost).max(axis=0) * spans.max(axis=0)).sum())
    return weights, _START * at_stake / weights.sum() or 1.0
