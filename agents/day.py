"""The market day that the agents are living through."""

import datetime as dt
from typing import NamedTuple

from ..environment.arrays import Ints
from ..environment.clock import Clock


class Day(NamedTuple):
    """A day of the run. Within it, a step is known by its number `t`, from 0."""

    number: int
    date: dt.date
    span: slice
    steps: int
    hours: float
    slots: Ints

    @staticmethod
    def of(clock: Clock, number: int) -> "Day":
        span = clock.span(number)
        steps = span.stop - span.start
        return Day(number, clock.date(number), span, steps, clock.step_hours, clock.slots[span])

    def step_at(self, minutes: int) -> int:
        """The first step that starts at this wall-clock time or later."""
        later = self.slots * (60 * self.hours) >= minutes
        return int(later.argmax()) if later.any() else self.steps
