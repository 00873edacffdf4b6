"""Local market days of 23, 24 or 25 hours, cut into equal steps."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .arrays import Ints
from .errors import InputError

MINUTES_PER_DAY = 1440


@dataclass(frozen=True)
class Clock:
    """The steps of a run, preceded by the days of history that forecasters read.

    Day 0 is the run's first day and history has negative day numbers. Every series "on the clock"
    is an array with one value for each of `times`.
    """

    start: dt.date
    days: int
    timezone: str
    step_minutes: int = 60
    history_days: int = 0

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def slots_per_day(self) -> int:
        """The number of steps in a 24-hour day."""
        return MINUTES_PER_DAY // self.step_minutes

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of every step, history included, in the local zone."""
        step = pd.Timedelta(minutes=self.step_minutes)
        return pd.date_range(self._midnights[0], periods=self._day_starts[-1], freq=step)

    @cached_property
    def slots(self) -> Ints:
        """Each step's place on the wall clock: 0 at midnight, up to `slots_per_day` - 1."""
        minutes = self.times.hour * 60 + self.times.minute
        return np.asarray(minutes // self.step_minutes, dtype=np.int64)

    def span(self, day: int) -> slice:
        """The steps of one day."""
        if not -self.history_days <= day < self.days:
            raise IndexError(f"day {day} is not on the clock")
        row = day + self.history_days
        return slice(self._day_starts[row], self._day_starts[row + 1])

    def date(self, day: int) -> dt.date:
        return self.start + dt.timedelta(days=day)

    @cached_property
    def _midnights(self) -> pd.DatetimeIndex:
        count = self.history_days + self.days + 1
        dates = pd.date_range(self.date(-self.history_days), periods=count, freq="D")
        # Some zones change their clocks at midnight: the day then starts at its first instant.
        return dates.tz_localize(
            self.timezone, ambiguous=np.ones(count, dtype=bool), nonexistent="shift_forward"
        )

    @cached_property
    def _day_starts(self) -> list[int]:
        elapsed = self._midnights - self._midnights[0]
        steps = np.asarray(elapsed / pd.Timedelta(minutes=self.step_minutes))
        uneven = np.flatnonzero(steps % 1)
        if uneven.size:
            raise InputError(
                f"{self.timezone} changes its clocks by part of a {self.step_minutes}-minute step "
                f"on {self.date(int(uneven[0]) - 1 - self.history_days)}; "
                "use a shorter time.step_minutes"
            )
        return [int(step) for step in steps]
