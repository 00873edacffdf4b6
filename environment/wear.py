"""What using a li-ion battery costs: rainflow cycle wear and calendar wear."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .compiled import kernel, law

HOURS_PER_YEAR = 8760


class Wear(NamedTuple):
    """A battery's wear prices. A full cycle of x kWh costs `cycle_cost` × x ** `exponent`."""

    cycle_cost: float
    exponent: float
    calendar_per_hour: float
    calendar_per_kwh_hour: float


NO_WEAR = Wear(0.0, 1.0, 0.0, 0.0)


@law
def close_cycles(trace_kwh: Floats, exponent: float, turns: Floats) -> tuple[float, int]:
    """Take the closed cycles out of a trace, by the four-point rainflow rule.

    Returns the sum of their ranges ** `exponent`, and the number of turning points left open, which
    are written to the front of `turns`. With those as half cycles, the total is ASTM E1049's.
    """
    closed, count = 0.0, 0
    for value in trace_kwh:
        if count > 0 and value == turns[count - 1]:
            continue
        if count > 1 and (value > turns[count - 1]) == (turns[count - 1] > turns[count - 2]):
            count -= 1
        turns[count] = value
        count += 1
        while count > 3:
            inner = abs(turns[count - 2] - turns[count - 3])
            before = abs(turns[count - 3] - turns[count - 4])
            if inner > before or inner > abs(value - turns[count - 2]):
                break
            closed += inner**exponent
            count -= 2
            turns[count - 1] = value
    return closed, count


@law
def half_cycles(turns: Floats, count: int, exponent: float) -> float:
    total = 0.0
    for i in range(1, count):
        total += 0.5 * abs(turns[i] - turns[i - 1]) ** exponent
    return total


@law
def cycle_cost(wear: Wear, trace_kwh: Floats, scratch: Floats) -> float:
    """The rainflow cost of a trace of stored energy (Correa-Florez et al. 2018, equation 17).

    `scratch` is working space, at least as long as the trace.
    """
    closed, count = close_cycles(trace_kwh, wear.exponent, scratch)
    return wear.cycle_cost * (closed + half_cycles(scratch, count, wear.exponent))


@law
def calendar_cost(wear: Wear, trace_kwh: Floats, hours: float) -> float:
    """Ageing with time, faster when full (Olivella-Rosell et al., equation 12)."""
    total = 0.0
    for t in range(1, len(trace_kwh)):
        mean_kwh = 0.5 * (trace_kwh[t - 1] + trace_kwh[t])
        total += hours * (wear.calendar_per_hour + wear.calendar_per_kwh_hour * mean_kwh)
    return total


@kernel
def wear_cost(wear: Wear, trace_kwh: Floats, hours: float) -> float:
    """Cycle and calendar wear of a trace on its own; the trace includes its starting point."""
    scratch = np.empty(len(trace_kwh))
    return cycle_cost(wear, trace_kwh, scratch) + calendar_cost(wear, trace_kwh, hours)


@kernel
def added_cycle_cost(wear: Wear, open_kwh: Floats, joined_kwh: Floats) -> tuple[float, Floats]:
    """What a day adds to the rainflow cost of the whole past, and the turning points then open.

    `joined_kwh` is the points that were open, `open_kwh`, followed by the day's trace.
    """
    turns = np.empty(len(joined_kwh))
    closed, count = close_cycles(joined_kwh, wear.exponent, turns)
    already = half_cycles(open_kwh, len(open_kwh), wear.exponent)
    added = closed + half_cycles(turns, count, wear.exponent) - already
    return wear.cycle_cost * added, turns[:count]
