"""Synthetic day-ahead prices: demand less sun and wind, through a merit-order curve."""

from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...environment.arrays import Floats
from ...environment.streams import Streams
from .draws import drift
from .quarters import Quarters, bump
from .source import Kind, Source
from .weather import clear_sky_share, climate_of, weather_of

# Demand, sun and wind are in units of the mean price that they add or take away.
_WEEKDAY = 0.42 * bump(8.0, 1.5) + 0.3 * bump(13.0, 3.0) + 0.5 * bump(19.3, 2.2)
_WEEKEND = 0.1 * bump(10.0, 3.0) + 0.42 * bump(19.5, 2.4) - 0.08
_SUN = 0.22
_WIND = 0.27
_BASE = 1.0

# Prices stick near zero, where renewables switch off, and soar when plants are scarce.
_NEED = (-3.0, -0.5, -0.15, 0.15, 0.7, 1.3, 1.7, 2.0, 2.3, 4.0)
_PRICE = (-5.0, -0.5, -0.03, 0.02, 0.75, 1.25, 1.75, 2.6, 4.5, 20.0)


class Prices(Source):
    """Prices per MWh, in a market with much sun and wind."""

    kind: ClassVar[Kind] = "price"

    synthetic: Literal["prices"] = "prices"
    """Day-ahead prices with daily and weekly shape, spikes and negative hours."""
    mean_per_mwh: float = Field(default=90.0, gt=0, le=1e9)
    """Mean over many years; a single week can be far from it."""
    volatility: float = Field(default=1.0, ge=0, le=5)
    """Scales every departure from the mean: 0 is a flat price, 1 is like Germany in 2024–2025."""

    def quarter_hours(self, quarters: Quarters, streams: Streams, name: str) -> Floats:
        weather = weather_of(quarters, streams)
        climate = climate_of(quarters, quarters.latitude, quarters.longitude)
        sun = climate.sun_height * clear_sky_share(weather, climate, quarters.latitude)
        need = _demand(quarters) - _SUN * sun / _mean_sun(quarters.latitude)
        need -= _WIND * (1 + 0.3 * climate.winter) * weather.wind
        need -= 0.012 * climate.cold_season * weather.warmth_c
        need += 0.08 * drift(streams.generator("prices", "outages"), quarters.utc_hours, 1, 3)
        fuel = 1 + 0.1 * drift(streams.generator("prices", "fuel"), quarters.utc_hours, 96, 1000)
        relative = fuel * np.interp(need, _NEED, _PRICE)
        return self.mean_per_mwh * (1 + self.volatility * (relative - 1))


@lru_cache(maxsize=4)
def _demand(quarters: Quarters) -> Floats:
    table = np.where(quarters.weekend[:, None], _WEEKEND, _WEEKDAY)
    demand: Floats = _BASE + table.ravel()[quarters.cells]
    return demand


def _mean_sun(latitude: float) -> float:
    """The yearly mean of the sun's height times the clear-sky share."""
    return 0.125
