"""Forecasting short steps with a model of whole hours."""

import numpy as np

from ..arrays import Floats

HOURS = 24
SHAPE_DAYS = 14


def hourly_means(rows: Floats) -> Floats:
    """Days by slots, as days by hours. An hour that is partly hidden is NaN."""
    means: Floats = rows.reshape(len(rows), HOURS, -1).mean(axis=2)
    return means


def in_slots(hourly: Floats, past_rows: Floats) -> Floats:
    """Spread hours over their slots, with the mean shape that each hour had on recent days."""
    per_hour = past_rows.shape[1] // HOURS
    if per_hour == 1:
        return hourly
    recent = past_rows[-SHAPE_DAYS:]
    shape = np.nanmean(recent - np.repeat(hourly_means(recent), per_hour, axis=1), axis=0)
    slots: Floats = np.repeat(hourly, per_hour, axis=-1) + shape
    return slots
