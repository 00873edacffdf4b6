"""The base of every class whose fields are keys of a scenario file."""

import datetime as dt
import re
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict
from pydantic_core import PydanticKnownError


def _written_date(value: object) -> object:
    """Refuse a number where a date is wanted: pydantic would count it in seconds from 1970."""
    if isinstance(value, int | float) or re.fullmatch(r"[-+]?[\d.]+", str(value)[:100]):
        raise PydanticKnownError("date_type")
    return value


Date = Annotated[dt.date, BeforeValidator(_written_date)]


class Parameters(BaseModel):
    """Immutable and checked. A field's docstring is its entry in the scenario reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
