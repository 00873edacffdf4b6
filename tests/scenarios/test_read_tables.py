"""The general table reader, on small files whose right reading is worked out on paper."""

import datetime as dt
import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from flexhive.environment.errors import InputError
from flexhive.scenarios.readers import read_series

BERLIN = "Europe/Berlin"
NAN = float("nan")


@pytest.fixture
def read(tmp_path):
    def read(text, kind="load", written_as="utf-8", **keys):
        path = tmp_path / "data.csv"
        path.write_bytes(text.encode(written_as))
        return read_series(path, kind, **keys)

    return read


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


@pytest.mark.parametrize(
    "pair",
    [
        ("2024-01-15 13:00", "2024-01-15 14:00"),
        ("15.01.2024 13:00:00", "15.01.2024 14:00:00"),
        ("15.1.24 13.00", "15.1.24 14.00"),
        ("1/15/2024 1:00 PM", "1/15/2024 2:00 PM"),
        ("Jan 15, 2024 1:00 p.m.", "Jan 15, 2024 2:00 p.m."),
        ("Mon, 15 January 2024 13:00", "Mon, 15 January 2024 14:00"),
        ("15. Jänner 2024 13:00 Uhr", "15. Jänner 2024 14:00 Uhr"),
        ("15 de enero de 2024 13:00", "15 de enero de 2024 14:00"),
        ("15 janv. 2024 13h00", "15 janv. 2024 14h00"),
        ("15JAN2024:13:00:00", "15JAN2024:14:00:00"),
        ("2024/01/15 13:00-14:00", "2024/01/15 14:00-15:00"),
        ("2024. 01. 15. 13:00", "2024. 01. 15. 14:00"),
        ("13:00 15/01/2024", "14:00 15/01/2024"),
        ("202401151300", "202401151400"),
        ("20240115T130000", "20240115T140000"),
        ("45306.5416667", "45306.5833333"),
        ("1705320000", "1705323600"),
        ("1705320000000", "1705323600000"),
        ("2024-01-15 12:59:59.997", "2024-01-15 14:00:02"),
        ("2024-01-15T11:00-01:00", "2024-01-15T12:00-01:00"),
        ("2024-01-15T17:30:00.000+0530", "2024-01-15T18:30:00.000+0530"),
        ("2024-01-15 07:00 EST", "2024-01-15 08:00 EST"),
    ],
)
def test_ways_to_write_a_time(read, pair):
    text = table("Time;kW", f"{pair[0]};1", f"{pair[1]};2")
    check(read(text, timezone=BERLIN), "2024-01-15 12:00", 60, [1, 2])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date;Time", "15/01/2024;00:00", "15/01/2024;01:00"),
        ("Date;Time", "15/01/2024;12:00 AM", ";1:00 AM"),
        ("Date;Hour", "2024-01-15;0", "2024-01-15;1"),
        ("Date;Hour", "2024-01-15 00:00:00;1", "2024-01-15 00:00:00;2"),
        ("Date;Hour ending", "20240115;01:00", "20240115;02:00"),
        ("Date;Hours", "15-01-2024;00 - 01", "15-01-2024;01 - 02"),
        ("Date;Start;End", "15-01-2024;00:00;00:59", "15-01-2024;01:00;01:59"),
        ("Bis;Von", "15.01.2024 01:00;15.01.2024", "15.01.2024 02:00;15.01.2024 01:00"),
        ("Date;Time;AM/PM", "2024-01-15;12:00;AM", "2024-01-15;1:00;AM"),
        ("Time;Zone", "2024-01-14 23:00;UTC", "2024-01-15 00:00;UTC"),
        ("Time;Zone", "2024-01-15 08:00;Asia/Tokyo", "2024-01-15 09:00;Asia/Tokyo"),
        ("Time;UTC offset", "2024-01-14 18:00;-05:00", "2024-01-14 19:00;-05:00"),
        ("Date;Time", "2024-01-15;00:59", "2024-01-15;01:59"),
        ("Times are the end of each interval\nDate;Time", "2024-01-15;1:00", "2024-01-15;2:00"),
        ("Year;Month;Day;Hour;Minute", "2024;1;15;0;0", "2024;1;15;1;0"),
        ("Exported;Time", "2024-03-01 09:30;2024-01-15 0:00", "2024-03-01 09:30;2024-01-15 1:00"),
    ],
)
def test_time_in_several_columns(read, header, first, second):
    text = table(f"{header};kWh", f"{first};1", f"{second};2")
    check(read(text, timezone=BERLIN), "2024-01-14 23:00", 60, [1, 2])


def test_day_or_month_first_is_asked_unless_the_days_show_it(read):
    one_day = table("Time;kW", "01/02/2024 00:00;1", "01/02/2024 01:00;2")
    with pytest.raises(InputError, match="`date_order` to dmy or mdy"):
        read(one_day, timezone="UTC")
    check(read(one_day, timezone="UTC", date_order="mdy"), "2024-01-02", 60, [1, 2])
    over_midnight = table("Time;kW", "02/01/2024 23:00;1", "02/02/2024 00:00;2")
    series = read(over_midnight, timezone="UTC", stamps="start")
    check(series, "2024-02-01 23:00", 60, [1, 2])
    assert "mdy" in notes(series)


def test_zone_comes_from_the_file_or_the_key_and_is_never_guessed(read):
    rows = ("2024-07-15 12:00;1", "2024-07-15 13:00;2")
    with pytest.raises(InputError, match="`timezone`"):
        read(table("Exported 2024-08-01 10:00 UTC", "Time;kW", *rows))
    for header, first in [
        ("Time (UTC);kW", "12:00"),
        ("Zeit (MEZ/MESZ);kW", "10:00"),
        ("Time (UTC+1);kW", "11:00"),
        ("Time zone: Europe/Lisbon\nTime;kW", "11:00"),
    ]:
        check(read(table(header, *rows)), f"2024-07-15 {first}", 60, [1, 2])
    finnish = read(table("Time (CET/CEST);kW", *rows), timezone="Europe/Helsinki")
    check(finnish, "2024-07-15 10:00", 60, [1, 2])
    fixed = read(table("Time (CET);kW", *rows), timezone="Etc/GMT-1")
    check(fixed, "2024-07-15 11:00", 60, [1, 2])


def day_of(date, labels, header="Date;Hour;kWh"):
    return table(header, *(f"{date};{label};{n}" for n, label in enumerate(labels, 1)))


def clock(hours):
    return [f"{hour:02}:00" for hour in hours]


@pytest.mark.parametrize(
    "labels",
    [
        range(1, 24),
        [1, 2, *range(4, 25)],
        [1, *range(3, 25)],
        [0, 1, *range(3, 24)],
        range(23),
        clock([0, 1, *range(3, 24)]),
        clock([1, 2, *range(4, 25)]),
        clock([1, *range(3, 25)]),
        [f"{hour:02}-{hour + 1:02}" for hour in (0, 1, *range(3, 24))],
    ],
)
def test_a_day_of_23_hours(read, labels):
    check(read(day_of("2024-03-31", labels), timezone=BERLIN), "2024-03-30 23:00", 60, range(1, 24))


@pytest.mark.parametrize(
    "labels",
    [
        range(1, 26),
        [1, 2, 3, *range(3, 25)],
        [1, 2, *range(2, 25)],
        [1, 2, "3A", "3B", *range(4, 25)],
        [0, 1, 2, *range(2, 24)],
        clock([0, 1, 2, *range(2, 24)]),
        clock(range(1, 26)),
        clock([1, 2, *range(2, 25)]),
    ],
)
def test_a_day_of_25_hours(read, labels):
    check(read(day_of("2024-10-27", labels), timezone=BERLIN), "2024-10-26 22:00", 60, range(1, 26))


def test_a_file_that_runs_backwards_through_the_repeated_hour(read):
    header, *rows = day_of("2024-10-27", clock([0, 1, 2, *range(2, 24)])).splitlines()
    series = read(table(header, *rows[::-1]), timezone=BERLIN)
    check(series, "2024-10-26 22:00", 60, range(1, 26))


def test_a_repeated_hour_given_once_leaves_a_gap(read):
    series = read(day_of("2024-10-27", clock(range(5))), timezone=BERLIN)
    check(series, "2024-10-26 22:00", 60, [1, 2, 3, NAN, 4, 5])


def test_a_value_in_the_skipped_hour_suggests_standard_time(read):
    text = day_of("2024-03-31", clock(range(24)))
    with pytest.raises(InputError, match=r"line 4 .* Etc/GMT-1"):
        read(text, timezone=BERLIN)
    check(read(text, timezone="Etc/GMT-1"), "2024-03-30 23:00", 60, range(1, 25))
    assert len(read(text.replace(";3\n", ";0\n"), timezone=BERLIN)) == 23


def test_a_midnight_that_comes_last_ends_its_date(read):
    series = read(day_of("2024-01-15", clock([*range(1, 24), 0])), timezone="UTC")
    check(series, "2024-01-15", 60, range(1, 25))


def test_quarters_numbered_within_their_hour(read):
    labels = [f"{hour};{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    series = read(day_of("2024-01-15", labels, "Date;Hour;Interval;kW"), timezone="UTC")
    check(series, "2024-01-15", 15, range(1, 97))


def test_end_stamps_are_seen_or_asked(read):
    def whole_day(minutes):
        ends = pd.date_range("2024-01-15", "2024-01-16", freq=f"{minutes}min")[1:]
        return table("Zeit;kW", *(f"{end};1" for end in ends))

    series = read(whole_day(15), timezone="UTC")
    check(series, "2024-01-15", 15, [1] * 96)
    assert "ends of intervals" in notes(series)
    with pytest.raises(InputError, match="`stamps`"):
        read(whole_day(60), timezone="UTC")
    check(read(whole_day(60), timezone="UTC", stamps="end"), "2024-01-15", 60, [1] * 24)


@pytest.mark.parametrize("stamps", ["start", "end"])
def test_hours_that_turn_into_quarters_keep_their_energy(read, stamps):
    edges = [*range(0, 300, 60), *range(300, 361, 15)]
    minutes = edges[:-1] if stamps == "start" else edges[1:]
    rows = (f"2025-10-01T{minute // 60:02}:{minute % 60:02}Z;2" for minute in minutes)
    series = read(table("time;kWh", *rows), stamps=stamps)
    check(series, "2025-10-01", 15, [2] * 20 + [8] * 4)


@pytest.mark.parametrize(
    "quarters", [[0, 1, 2, 3, 4, 6, 8, 10, 12, 13, 14, 15, 19], [*range(12), 13, 15, 17, 19]]
)
def test_missing_rows_are_gaps_and_not_a_longer_step(read, quarters):
    rows = (f"2025-10-01T{quarter // 4:02}:{quarter % 4 * 15:02}Z;1" for quarter in quarters)
    expected = [4 if quarter in quarters else NAN for quarter in range(20)]
    check(read(table("time;kWh", *rows)), "2025-10-01", 15, expected)


def test_a_time_may_come_twice_only_with_one_value(read):
    text = hourly("time;kW", [1, 2, 3])
    check(read(text + "2024-01-15T01:00Z;2\n"), "2024-01-15", 60, [1, 2, 3])
    with pytest.raises(
        InputError, match=r"two different values for 2024-01-15 01:00.*3 and line 5"
    ):
        read(text + "2024-01-15T01:00Z;7\n")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "-0,25", "7"], [1234.5, -0.25, 7]),
        (["1,234.5", "−0.25", "1e2"], [1234.5, -0.25, 100]),
        (["1\u202f234,5", "0,25-", "(7)"], [1234.5, -0.25, -7]),
        (["1'234.5", "+.5", "€ 7"], [1234.5, 0.5, 7]),
        (["1", "-", "n/e", "#N/A", "NaN", "", "-9999", "2"], [1, *[NAN] * 6, 2]),
        (["-600", "-999"], [-600, -999]),
    ],
)
def test_ways_to_write_a_number(read, cells, values):
    check(read(hourly("time;EUR/MWh", cells), "price"), "2024-01-15", 60, values)


@pytest.mark.parametrize("cell", ["about 5", "inf", "1e99", "1.2.3", "2,5", "5 apples"])
def test_a_cell_that_is_no_number_is_named(read, cell):
    with pytest.raises(InputError, match="line 3"):
        read(hourly("time;kW", ["0.5", cell, "1.5"]))


def test_thousands_or_decimals_is_asked(read):
    text = hourly("time;W", ["856", "1.234"])
    with pytest.raises(InputError, match="`decimal`"):
        read(text)
    check(read(text, decimal=","), "2024-01-15", 60, [0.856, 1.234])


def test_a_bare_decimal_comma_between_commas_is_refused(read):
    with pytest.raises(InputError, match="line 2 has more cells"):
        read(hourly("time;kW", ["1,5", "2,5"], ","))


@pytest.mark.parametrize(
    ("kind", "header", "value"),
    [
        ("load", "Power (W)", 0.002),
        ("load", "load_mw", 2000),
        ("load", "Verbrauch [kWh]", 4),
        ("load", "CONSUMO Wh", 0.004),
        ("load", "Consumption (K Wh)", 4),
        ("load", "Consumption (kW h)", 4),
        ("load", "energy(kWh/hh)", 4),
        ("load", "Forbruk kWh/h", 2),
        ("load", "Расход, кВт·ч", 4),
        ("pv", "Yield in kilowatt-hours", 4),
        ("price", "Price (€/kWh)", 2000),
        ("price", "Preis in ct/kWh", 20),
        ("price", "Unit rate (p/kWh)", 20),
        ("price", "price_eur_per_mwh", 2),
        ("price", "Price per kWh", 2000),
        ("price", "Price (p) per kWh", 20),
        ("pv", "PV (W/kWp)", 0.002),
        ("weather", "Temp (°F)", -50 / 3),
        ("weather", "temperature_k", -271.15),
        ("irradiance", "GHI (Wh/m²)", 4),
    ],
)
def test_units_in_headers(read, kind, header, value):
    text = table(f"time;{header}", "2024-01-15T00:00Z;2", "2024-01-15T00:30Z;2")
    check(read(text, kind), "2024-01-15", 30, [value] * 2)


@pytest.mark.parametrize(
    "text",
    [
        "Zeit;Wert\n;kWh\n{};2\n{};2",
        "Zeit;1001\n;kWh\n{};2\n{};2",
        "Zeit;Wert\nISO;kWh\n{};2\n{};2",
        "Zeit;Wert;Einheit\n{};2;kWh\n{};2;kWh",
        "Zeit;Wert\n{};2 kWh\n{};2 kWh",
        "All values in kWh\nContracted power: 6 kW\n\nZeit;Wert\n{};2\n{};2\nTotal;4",
    ],
)
def test_units_elsewhere(read, text):
    check(read(text.format("2024-01-15T00:00Z", "2024-01-15T00:30Z")), "2024-01-15", 30, [4, 4])


def test_a_unit_is_asked_unless_the_table_is_in_the_products_own_form(read):
    rows = ("2024-01-15T00:00Z;2", "2024-01-15T00:30Z;2")
    check(read(table("time;h01", *rows)), "2024-01-15", 30, [2, 2])
    for header in ("Zeit;Wert", "time;consumption", "Contracted power: 6 kW\nZeit;Wert"):
        with pytest.raises(InputError, match="`unit`"):
            read(table(header, *rows))
    check(read(table("Zeit;Wert", *rows), unit="kWh"), "2024-01-15", 30, [4, 4])
    for unit in ("EUR/MWh", "bushels"):
        with pytest.raises(InputError, match="not a unit of load"):
            read(table("Zeit;Wert", *rows), unit=unit)


@pytest.mark.parametrize(
    ("header", "currency"),
    [("time;DKK/MWh", "DKK"), ("time;THB/MWh", "THB"), ("Currency: NOK\ntime;Price", "NOK")],
)
def test_the_unit_key_cannot_hide_a_currency(read, header, currency):
    with pytest.raises(InputError, match=f"prices are in {currency}"):
        read(hourly(header, [1, 2]), "price", unit="EUR/MWh")


def test_cents_are_seen_or_asked(read):
    text = hourly("Prices per kWh\ntime;Price (ct)", [12, 13])
    check(read(text, "price"), "2024-01-15", 60, [120, 130])
    with pytest.raises(InputError, match="whether in cents"):
        read(text.replace(" (ct)", ""), "price")


def test_the_obvious_column_is_taken_and_said_and_a_tie_is_asked(read):
    meter = hourly("time;Meter ID;Export (kWh);Import (kWh);Cost", ["7;1;2;3", "7;4;5;6"])
    series = read(meter)
    check(series, "2024-01-15", 60, [2, 5])
    assert "Import (kWh)" in notes(series)
    check(read(meter, column=" export "), "2024-01-15", 60, [1, 4])
    with pytest.raises(InputError, match=r"Did you mean 'Import \(kWh\)'"):
        read(meter, column="Imprt (kWh)")
    with pytest.raises(InputError, match="`column` to one of: 'h01', 'h02'"):
        read(hourly("time;h01;h02", ["1;2", "3;4"]))


def test_a_neighbour_never_stands_in_for_an_empty_or_absent_column(read):
    with pytest.raises(InputError, match="has no values"):
        read(hourly("time;Import (kWh);Other (kWh)", [";1", ";2"]))
    with pytest.raises(InputError, match="no column looks like"):
        read(hourly("time;Export (kWh)", [1, 2]))


def test_a_long_table_has_a_series_for_each_label(read):
    rows = [
        f"{home};2024-01-15T0{hour}:00Z;{home * 10 + hour};{'ok' if hour else 'estimated'}"
        for home in (1, 2)
        for hour in range(3)
    ]
    text = table("Customer;time;kWh;Status", *rows)
    check(read(text, column="2"), "2024-01-15", 60, [20, 21, 22])
    with pytest.raises(InputError, match="one of: '1', '2'"):
        read(text)


def test_running_totals_and_tariff_registers(read):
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
def test_a_row_for_each_day(read, slots):
    rows = (";".join([f"2024-01-{15 + day}", *map(str, [day + 1] * 23), "9;99"]) for day in (0, 1))
    series = read(table(";".join(["Giorno", *slots, "Total"]), *rows), unit="kWh", timezone="UTC")
    check(series, "2024-01-15", 60, [1] * 23 + [9] + [2] * 23 + [9])


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "Tromsø"),
        ("utf-16", "Tromsø"),
        ("utf-16-be", "Tromsø"),
        ("cp1252", "Tromsø"),
        ("mac_roman", "Tromsø"),
        ("cp850", "Zähler"),
        ("cp1250", "Zużycie"),
    ],
)
def test_encodings(read, encoding, name):
    text = hourly(f"time;Oslo;{name}", ["1;2", "3;4"])
    check(read(text, written_as=encoding, column=name), "2024-01-15", 60, [2, 4])


def test_the_encoding_key(read):
    text = hourly("time;Дом;Сад", ["1;2", "3;4"])
    series = read(text, written_as="koi8-r", encoding="koi8-r", column="Сад")
    check(series, "2024-01-15", 60, [2, 4])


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
def test_rows_around_and_between_the_data(read, above):
    text = "Meter;Time;kW\n7;2024-01-15T00:00Z;1\n\nMeter;Time;kW\n7;2024-01-15T01:00Z;2\nSum;;3\n"
    check(read(above + text), "2024-01-15", 60, [1, 2])


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("time", ["2024-13-15T0{}:00Z", "2024-01-15T0{}:7xZ", "2024-01-1"])
def test_a_damaged_time_is_named_wherever_it_is(read, row, time):
    text = hourly("time;kW", range(1, 6)).replace(f"2024-01-15T0{row}:00Z", time.format(row))
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read(text)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made on", dt.datetime(2024, 2, 1)])
    for title, factor in (("Flat", 1), ("Shop", 10)):
        sheet = book.create_sheet(title)
        sheet.append(["Meter export"])
        sheet.append([None, "Date", "Time", "kWh"])
        for hour in range(1, 25):
            end = dt.time(hour) if hour < 24 else dt.timedelta(days=1)
            sheet.append([None, dt.datetime(2024, 1, 15), end, 1.234 * factor])
        book.save(tmp_path / f"{title}.xlsx")
    check(
        read_series(tmp_path / "Flat.xlsx", "load", timezone="UTC"), "2024-01-15", 60, [1.234] * 24
    )
    with pytest.raises(InputError, match="`sheet` to one of: 'Flat', 'Shop'"):
        read_series(tmp_path / "Shop.xlsx", "load", timezone="UTC")
    series = read_series(tmp_path / "Shop.xlsx", "load", timezone="UTC", sheet="shop")
    check(series, "2024-01-15", 60, [12.34] * 24)


def test_parquet_keeps_its_index_and_zone(tmp_path):
    times = pd.date_range("2024-10-27", periods=5, freq="h", tz=BERLIN)
    values = np.array([1.234, 2, NAN, 4, 5], dtype=np.float32)
    pd.DataFrame({"h01": values, "tags": [[1]] * 5}, times).to_parquet(tmp_path / "a.parquet")
    series = read_series(tmp_path / "a.parquet", "load")
    check(series, "2024-10-26 22:00", 60, [1.234, 2, NAN, 4, 5])
    assert str(series.index.tz) == BERLIN


def test_patterns_lists_and_archives_join_in_time_order(tmp_path):
    folder = tmp_path / "prices [2024]"
    folder.mkdir()
    early = table("time;EUR/MWh", "2024-01-15T00:00Z;1", "2024-01-15T01:00Z;2")
    late = table("time;ct/kWh", "2024-01-15T02:00Z;3", "2024-01-15T02:30Z;4")
    (folder / "b[1].csv").write_text(early)
    (folder / "a.csv").write_bytes(gzip.compress(late.encode()))
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("late.csv", late)
        archive.writestr("early.csv", early)
    for file in (folder / "*.csv", [folder / "a.csv", folder / "b[1].csv"], tmp_path / "both.zip"):
        check(read_series(file, "price"), "2024-01-15", 30, [1, 1, 2, 2, 30, 40])
    assert len(read_series(tmp_path / "both.zip", "price", sheet="late.csv")) == 2
    (folder / "c.csv").write_text(late.replace("ct/kWh", "DKK/MWh").replace("-15", "-16"))
    with pytest.raises(InputError, match="share a currency"):
        read_series(folder / "*.csv", "price")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timezone": "Europe/Atlantis"}, "`timezone`"),
        ({"timezone": "Europe"}, "`timezone`"),
        ({"encoding": "zlib"}, "`encoding`"),
        ({"colum": "a"}, "no such key"),
        ({"kind": "gas"}, "`kind`"),
    ],
)
def test_bad_keys(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(hourly("time;kW", [1, 2]), **keys)
