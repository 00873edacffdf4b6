"""Seeded series that stand in for meters, weather and prices."""

from typing import Annotated

from pydantic import Field

from .hot_water import HotWater
from .household import Household
from .prices import Prices
from .pv import Pv
from .source import Source
from .temperature import Temperature

__all__ = ["Source", "SyntheticSeries"]

SyntheticSeries = Annotated[
    Household | Pv | HotWater | Temperature | Prices, Field(discriminator="synthetic")
]
