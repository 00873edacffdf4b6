"""The general table reader: which rows and columns make a series."""

import numpy as np
import pytest
from small_tables import check, clock, hourly, notes, read, table

from flexhive.environment.errors import InputError


def test_the_obvious_column_is_taken_and_said_and_a_tie_is_asked():
    meter = hourly("time;Meter ID;Export (kWh);Import (kWh);Cost", ["7;1;2;3", "7;4;5;6"])
    series = read(meter)
    check(series, "2024-01-15", 60, [2, 5])
    assert "Import (kWh)" in notes(series)
    check(read(meter, column=" export "), "2024-01-15", 60, [1, 4])
    with pytest.raises(InputError, match=r"Did you mean 'Import \(kWh\)'"):
        read(meter, column="Imprt (kWh)")
    with pytest.raises(InputError, match="`column` to one of: 'h01', 'h02'"):
        read(hourly("time;h01;h02", ["1;2", "3;4"]))


def test_a_neighbour_never_stands_in_for_an_empty_or_absent_column():
    with pytest.raises(InputError, match="has no values"):
        read(hourly("time;Import (kWh);Other (kWh)", [";1", ";2"]))
    with pytest.raises(InputError, match="no column looks like"):
        read(hourly("time;Export (kWh)", [1, 2]))


def test_a_long_table_has_a_series_for_each_label():
    rows = [
        f"{home};2024-01-15T0{hour}:00Z;{home * 10 + hour};{'ok' if hour else 'estimated'}"
        for home in (1, 2)
        for hour in range(3)
    ]
    text = table("Customer;time;kWh;Status", *rows)
    check(read(text, column="2"), "2024-01-15", 60, [20, 21, 22])
    with pytest.raises(InputError, match="one of: '1', '2'"):
        read(text)


def test_running_totals_and_tariff_registers():
    day, night = np.cumsum([0, 1, 3, 2, 5, 1, 4, 2, 6, 1]), np.cumsum([0] * 8 + [1, 2])
    cells = [f"{5000 + one};{700 + other};9" for one, other in zip(day, night, strict=True)]
    text = hourly("time;Import T1 kWh;Import T2 kWh;Export T1 kWh", cells)
    with pytest.raises(InputError, match="`cumulative`"):
        read(text)
    check(read(text, cumulative=True), "2024-01-15", 60, [1, 3, 2, 5, 1, 4, 2, 7, 3])
    named = hourly("time;Zählerstand (kWh)", [100, 101, 103])
    check(read(named), "2024-01-15", 60, [1, 2])


@pytest.mark.parametrize(
    "slots",
    [
        [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in range(24)],
        [f"{hour % 24}:00" for hour in range(1, 25)],
        clock(range(24)),
        [f"Hour {hour}" for hour in range(1, 25)],
        [str(hour) for hour in range(1, 25)],
    ],
)
def test_a_row_for_each_day(slots):
    rows = (";".join([f"2024-01-{15 + day}", *map(str, [day + 1] * 23), "9;99"]) for day in (0, 1))
    series = read(table(";".join(["Giorno", *slots, "Total"]), *rows), unit="kWh", timezone="UTC")
    check(series, "2024-01-15", 60, [1] * 23 + [9] + [2] * 23 + [9])


@pytest.mark.parametrize(
    "above",
    [
        "My export\n\n",
        "From;2024-01-15\nTo;2024-01-16\n",
        "Meter;12345\nExported;2024-02-01T10:00Z\n;;\n",
        "sep=;\n",
        "# made by a logger, version 2\n",
    ],
)
def test_rows_around_and_between_the_data(above):
    text = "Meter;Time;kW\n7;2024-01-15T00:00Z;1\n\nMeter;Time;kW\n7;2024-01-15T01:00Z;2\nSum;;3\n"
    check(read(above + text), "2024-01-15", 60, [1, 2])
