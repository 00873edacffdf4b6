"""The choices that make a battery convex: a part of its curve, and a side of its edges."""

from typing import NamedTuple

import numpy as np

from ...environment.arrays import Bools, Floats, Ints
from .packed import Home


class Pieces(NamedTuple):
    """For each step, the first and last point of the curve that it may use, and the edges it obeys.

    A battery beyond its floor or ceiling may stay there, but once back inside it cannot return.
    """

    first: Ints
    last: Ints
    floor_kwh: Floats
    ceiling_kwh: Floats


def all_pieces(home: Home) -> Pieces:
    """No choice made: every plan lies within these."""
    battery, start_kwh = home.task.battery, home.task.stored_kwh
    first, zeros = np.zeros(len(home.steps), np.int64), np.zeros(len(home.steps))
    return Pieces(
        first,
        first + (len(battery.curve_ac_kw) - 1),
        zeros + min(battery.floor_kwh, start_kwh),
        zeros + max(battery.ceiling_kwh, start_kwh),
    )


def pieces_around(home: Home, stored_kwh: Floats, burning: Bools) -> Pieces:
    """The convex stretch of the curve around each move of a trace; one piece only if `burning`."""
    battery, start_kwh = home.task.battery, home.task.stored_kwh
    xs, ys, before_kwh = battery.curve_stored_kw, battery.curve_ac_kw, stored_kwh[:-1]
    under, over = before_kwh < battery.floor_kwh - 1e-9, before_kwh > battery.ceiling_kwh + 1e-9
    rate_kw = (stored_kwh[1:] - before_kwh) / home.hours
    # A rest counts as charging, except above the ceiling.
    piece = xs[1:-1].searchsorted(rate_kw + np.where(over, -1e-9, 1e-9))
    slopes = (ys[1:] - ys[:-1]) / (xs[1:] - xs[:-1])
    stretch = np.append(0, (slopes[1:] < slopes[:-1] - 1e-12).cumsum())
    return Pieces(
        np.where(burning | under, piece, stretch.searchsorted(stretch[piece])),
        np.where(burning | over, piece + 1, stretch.searchsorted(stretch[piece], "right")),
        np.where(under, min(battery.floor_kwh, start_kwh), battery.floor_kwh),
        np.where(over, max(battery.ceiling_kwh, start_kwh), battery.ceiling_kwh),
    )
