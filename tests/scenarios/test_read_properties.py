"""Series written in random layouts read back, and damaged files never give a traceback."""

import contextlib
import gzip
import io
import os
import random
import zipfile

import numpy as np
import pandas as pd
import pytest
from test_read_publishers import LAYOUTS

from flexhive.environment.errors import InputError
from flexhive.scenarios.readers import read_series

ROUNDS = int(os.environ.get("ROUNDS", 1))  # Raise it for a longer search.
ZONES = ["Europe/Madrid", "Europe/London", "America/New_York", "Australia/Sydney", "Asia/Kolkata"]
NEAR_CLOCK_CHANGES = ["03-09", "03-30", "04-06", "10-05", "10-26", "11-02", "02-28", "12-31"]
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
UNITS = {
    "load": {"kW": (1, 0), "W": (1e3, 0), "MW": (1e-3, 0), "kWh": (1, 1), "Wh": (1e3, 1)},
    "price": {"EUR/MWh": (1, 0), "€/kWh": (1e-3, 0), "ct/kWh": (0.1, 0)},
}


def time_cells(rng, starts, step):
    """Column names and their cells, and whether the rows may then be in any order."""
    date, clock, ends = rng.choice(DATES), rng.choice(CLOCKS), starts + step
    both = f"{date} {clock}"
    number = pd.Series(1, starts).groupby(starts.date).cumsum()
    return rng.choice(
        [
            lambda: ({"Time": [time.isoformat() for time in starts]}, True),
            lambda: ({"Interval end": [time.isoformat() for time in ends]}, True),
            lambda: ({"Time (UTC)": starts.tz_convert("UTC").strftime(both)}, True),
            lambda: ({"Date": starts.strftime(date), "Period": number.astype(str)}, True),
            lambda: ({"Time": starts.strftime(both)}, False),
            lambda: ({"End": ends.strftime(both)}, False),
            lambda: ({"End": (starts.tz_localize(None) + step).strftime(both)}, False),
            lambda: ({"From": starts.strftime(both), "To": ends.strftime(both)}, False),
            lambda: ({"Time": starts.strftime(both) + " - " + ends.strftime(both)}, False),
            lambda: ({"Date": starts.strftime(date), "Time": starts.strftime(clock)}, False),
            lambda: (
                {
                    "Day": starts.strftime(date),
                    "": starts.strftime("%H:%M-") + ends.strftime("%H:%M"),
                },
                False,
            ),
        ]
    )()


def random_file(rng):
    """The bytes of a file, its kind, its zone, and the series that it holds."""
    zone, kind = rng.choice(ZONES), rng.choice(list(UNITS))
    step = pd.Timedelta(minutes=rng.choice([15, 30, 60]))
    first = pd.Timestamp(f"2024-{rng.choice(NEAR_CLOCK_CHANGES)}")
    last = first + pd.Timedelta(days=3)
    starts = pd.date_range(first, last, freq=step, tz=zone, inclusive="left")
    values = np.array([rng.uniform(-50 * (kind == "price"), 300) for _ in starts])
    values[rng.sample(range(1, len(values) - 1), 3)] = np.nan

    unit, (factor, per_interval) = rng.choice(list(UNITS[kind].items()))
    written = values * factor * (step / pd.Timedelta(hours=1)) ** per_interval
    separator, mark, blank = rng.choice(",;\t|"), rng.choice(".,"), rng.choice(["", "-", "n/a"])
    numbers = [f"{value:,.9f}" if rng.random() < 0.5 else f"{value:.9f}" for value in written]
    marks = str.maketrans(".,", ".," if mark == "." else ",.")
    columns, any_order = time_cells(rng, starts, step)
    unit_row = rng.random() < 0.3
    name = rng.choice(["Value", "Zähler"]) + ("" if unit_row else f" ({unit})")
    columns[name] = [blank if cell == "nan" else cell.translate(marks) for cell in numbers]
    if rng.random() < 0.5:
        columns["Status"] = [rng.choice(["read", "estimated"]) for _ in starts]

    names = rng.sample(list(columns), len(columns))
    rows = [list(row) for row in zip(*(columns[name] for name in names), strict=True)]
    if any_order and rng.random() < 0.5:
        rng.shuffle(rows)
    elif rng.random() < 0.3:
        rows.reverse()
    rows.insert(rng.randrange(len(rows)), [])
    header = [[rng.choice([str, str.upper, str.lower])(name) for name in names]]
    header += [[unit if one == name else "" for one in names]] * unit_row
    above = rng.choice([[], [["Export of 1 March 2025"], []], [["Meter", "1234"], ["Tariff", "B"]]])
    below = rng.choice([[], [[], ["All rights reserved"]]])
    quote_all, pad = rng.random() < 0.3, rng.choice(["", " "])
    text = rng.choice(["\n", "\r\n", "\r"]).join(
        (separator + pad).join(
            f'"{cell}"' if quote_all or separator in cell else cell for cell in row
        )
        for row in (*above, *header, *rows, *below)
    )
    data = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return data, kind, zone, pd.Series(values, starts)


@pytest.mark.parametrize("seed", range(70 * ROUNDS))
def test_a_random_layout_reads_back(tmp_path, seed):
    data, kind, zone, expected = random_file(random.Random(seed))
    (tmp_path / "file").write_bytes(data)
    series = read_series(tmp_path / "file", kind, timezone=zone)
    assert list(series.index) == list(expected.index)
    np.testing.assert_allclose(series, expected, atol=1e-5)


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, size = rng.randrange(len(data) + 1), rng.choice([1, 1, 3, 20, 200])
        data[at : at + rng.choice([0, size])] = rng.choice(
            [
                b"",
                rng.randbytes(size),
                data[max(0, at - size) : at],
                rng.choice([b'"', b"\n", b";", b",", b"-", b":", b"0", b"9" * size, b"\0", b"<"]),
                rng.choice(["²", "٣", "1e400", " ", "24:00", "/"]).encode(),
            ]
        )
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data)


def result_or_refusal(path, kind, keys):
    with contextlib.suppress(InputError):
        series = read_series(path, kind, **keys)
        assert series.index.is_monotonic_increasing
        assert np.isfinite(series.dropna()).all()
        assert series.notna().any()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_download_gives_a_result_or_a_refusal(tmp_path, layout):
    text, (kind, keys, *_) = LAYOUTS[layout]
    rng = random.Random(layout)
    for _ in range(10 * ROUNDS):
        (tmp_path / "file").write_bytes(mutated(rng, text.encode()))
        result_or_refusal(tmp_path / "file", kind, keys)


@pytest.mark.parametrize("seed", range(20 * ROUNDS))
def test_a_damaged_random_layout_gives_a_result_or_a_refusal(tmp_path, seed):
    rng = random.Random(seed)
    data, kind, zone, _ = random_file(rng)
    (tmp_path / "file").write_bytes(mutated(rng, data))
    result_or_refusal(tmp_path / "file", kind, {"timezone": zone})


@pytest.mark.parametrize("packing", ["gzip", "zip", "xlsx", "parquet"])
def test_a_damaged_binary_file_gives_a_result_or_a_refusal(tmp_path, packing):
    table = pd.DataFrame({"time": pd.date_range("2024-01-15", periods=6, freq="h"), "kW": 1.5})
    buffer = io.BytesIO()
    if packing == "gzip":
        buffer.write(gzip.compress(table.to_csv().encode(), mtime=0))
    elif packing == "zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(zipfile.ZipInfo("a.csv"), table.to_csv(), zipfile.ZIP_DEFLATED)
    else:
        (table.to_excel if packing == "xlsx" else table.to_parquet)(buffer)
    (tmp_path / "file").write_bytes(buffer.getvalue())
    assert list(read_series(tmp_path / "file", "load", timezone="UTC")) == [1.5] * 6
    rng = random.Random(packing)
    for _ in range(20 * ROUNDS):
        data = bytearray(buffer.getvalue())
        data[rng.randrange(len(data))] = rng.randrange(256)
        (tmp_path / "file").write_bytes(rng.choice([data, mutated(rng, buffer.getvalue())]))
        result_or_refusal(tmp_path / "file", "load", {"timezone": "UTC"})
