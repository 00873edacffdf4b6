"""The base of every class whose fields are keys of a scenario file."""

from pydantic import BaseModel, ConfigDict


class Parameters(BaseModel):
    """Immutable and checked. A field's docstring is its entry in the scenario reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )
