"""Small files for the table reader, whose right reading is worked out on paper."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from flexhive.scenarios.readers import read_series

BERLIN = "Europe/Berlin"
NAN = float("nan")


def read(text, kind="load", written_as="utf-8", **keys):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        path.write_bytes(text.encode(written_as))
        return read_series(path, kind, **keys)


def check(series, first_utc, minutes, values):
    times = pd.date_range(first_utc, periods=len(values), freq=f"{minutes}min", tz="UTC")
    assert list(series.index) == list(times)
    np.testing.assert_allclose(series, values)


def table(header, *rows):
    return "\n".join((header, *rows)) + "\n"


def hourly(header, cells, separator=";"):
    rows = (f"2024-01-15T{hour:02}:00Z{separator}{cell}" for hour, cell in enumerate(cells))
    return table(header.replace(";", separator), *rows)


def notes(series):
    return " ".join(series.attrs["notes"])


def clock(hours):
    return [f"{hour:02}:00" for hour in hours]
