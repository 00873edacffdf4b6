"""What every synthetic source is."""

from abc import abstractmethod
from typing import ClassVar, Literal

from ...environment.arrays import Floats
from ...environment.clock import Clock
from ...environment.parameters import Parameters
from ...environment.streams import Streams
from .quarters import Quarters, quarters_of

Kind = Literal["load", "pv", "weather", "price"]


class Source(Parameters):
    """A series made from the seed."""

    kind: ClassVar[Kind]

    def generate(self, clock: Clock, streams: Streams, name: str) -> Floats:
        """The mean over each of `clock.times`, in kW, °C or money per MWh.

        Sources given the same `streams` share their weather; `name` tells one home's series from
        another's. A value does not depend on where the clock starts or ends.
        """
        values = self.quarter_hours(quarters_of(clock), streams.under("synthetic"), name)
        per_step = clock.step_minutes // 15
        means: Floats = values.reshape(-1, per_step).sum(axis=1) / per_step
        return means

    @abstractmethod
    def quarter_hours(self, quarters: Quarters, streams: Streams, name: str) -> Floats:
        """The mean over each quarter of an hour."""
