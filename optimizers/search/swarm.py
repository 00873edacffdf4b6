"""What the swarm methods share: the problem they are given, and when they stop."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...environment.arrays import Floats

# Smaller gains than this are a solver's rounding, and must not keep a search going.
_ROUNDING = 1e-9


class Landscape(NamedTuple):
    """A function to minimise between `lowest` and `highest`.

    `costs_of(positions, to_beat)` prices positions, one a row. Where it can prove that a cost is
    above that row's `to_beat`, it may save the work and return infinity.
    """

    costs_of: Callable[[Floats, Floats], Floats]
    lowest: Floats
    highest: Floats


class Found(NamedTuple):
    """The best position found, and the best cost at the start and after each iteration."""

    best: Floats
    history: Floats


# A search under way: the best position and cost of its start, and then of each iteration.
Flight = Iterator[tuple[Floats, float]]


def fly(flight: Flight, iterations: int, patience: int) -> Found:
    """Search for `iterations`, or until `patience` of them in a row have found nothing better."""
    best, least = next(flight)
    history, stalled = [least], 0
    while len(history) <= iterations and stalled < patience:
        position, cost = next(flight)
        stalled = 0 if cost < least - _ROUNDING else stalled + 1
        if cost < least:
            best, least = position, cost
        history.append(least)
    return Found(best, np.array(history))


def leader(positions: Floats, costs: Floats) -> tuple[Floats, float]:
    """A copy of the cheapest position, and its cost."""
    first = int(np.argmin(costs))
    return positions[first].copy(), float(costs[first])
