"""The general table reader: dates, zones, clock changes and steps."""

import pandas as pd
import pytest
from small_tables import BERLIN, NAN, check, clock, hourly, notes, read, table

from flexhive.environment.errors import InputError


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
def test_ways_to_write_a_time(pair):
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
def test_time_in_several_columns(header, first, second):
    text = table(f"{header};kWh", f"{first};1", f"{second};2")
    check(read(text, timezone=BERLIN), "2024-01-14 23:00", 60, [1, 2])


def test_day_or_month_first_is_asked_unless_the_days_show_it():
    one_day = table("Time;kW", "01/02/2024 00:00;1", "01/02/2024 01:00;2")
    with pytest.raises(InputError, match="`date_order` to dmy or mdy"):
        read(one_day, timezone="UTC")
    check(read(one_day, timezone="UTC", date_order="mdy"), "2024-01-02", 60, [1, 2])
    over_midnight = table("Time;kW", "02/01/2024 23:00;1", "02/02/2024 00:00;2")
    series = read(over_midnight, timezone="UTC", stamps="start")
    check(series, "2024-02-01 23:00", 60, [1, 2])
    assert "mdy" in notes(series)


def test_zone_comes_from_the_file_or_the_key_and_is_never_guessed():
    rows = ("2024-07-15 12:00;1", "2024-07-15 13:00;2")
    for header in ("Exported 2024-08-01 10:00 UTC\nTime;kW", "Time (UTC+5.5);kW"):
        with pytest.raises(InputError, match="`timezone`"):
            read(table(header, *rows))
    for header, first in [
        ("Time (UTC);kW", "12:00"),
        ("Zeit (MEZ/MESZ);kW", "10:00"),
        ("Time (UTC+1);kW", "11:00"),
        ("Time (UTC + 1);kW", "11:00"),
        ("Time (GMT+1h);kW", "11:00"),
        ("Time (UTC−05:00);kW", "17:00"),
        ("Time (Etc/GMT-1);kW", "11:00"),
        ("Time zone: Europe/Lisbon\nTime;kW", "11:00"),
    ]:
        check(read(table(header, *rows)), f"2024-07-15 {first}", 60, [1, 2])
    finnish = read(table("Time (CET/CEST);kW", *rows), timezone="Europe/Helsinki")
    check(finnish, "2024-07-15 10:00", 60, [1, 2])
    fixed = read(table("Time (CET);kW", *rows), timezone="Etc/GMT-1")
    check(fixed, "2024-07-15 11:00", 60, [1, 2])


def day_of(date, labels, header="Date;Hour;kWh"):
    return table(header, *(f"{date};{label};{n}" for n, label in enumerate(labels, 1)))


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
def test_a_day_of_23_hours(labels):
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
def test_a_day_of_25_hours(labels):
    check(read(day_of("2024-10-27", labels), timezone=BERLIN), "2024-10-26 22:00", 60, range(1, 26))


def test_a_file_that_runs_backwards_through_the_repeated_hour():
    header, *rows = day_of("2024-10-27", clock([0, 1, 2, *range(2, 24)])).splitlines()
    series = read(table(header, *rows[::-1]), timezone=BERLIN)
    check(series, "2024-10-26 22:00", 60, range(1, 26))


def test_a_repeated_hour_given_once_leaves_a_gap():
    series = read(day_of("2024-10-27", clock(range(5))), timezone=BERLIN)
    check(series, "2024-10-26 22:00", 60, [1, 2, 3, NAN, 4, 5])


def test_a_value_in_the_skipped_hour_suggests_standard_time():
    text = day_of("2024-03-31", clock(range(24)))
    with pytest.raises(InputError, match=r"line 4 .* Etc/GMT-1"):
        read(text, timezone=BERLIN)
    check(read(text, timezone="Etc/GMT-1"), "2024-03-30 23:00", 60, range(1, 25))
    assert len(read(text.replace(";3\n", ";0\n"), timezone=BERLIN)) == 23


def test_a_midnight_that_comes_last_ends_its_date():
    series = read(day_of("2024-01-15", clock([*range(1, 24), 0])), timezone="UTC")
    check(series, "2024-01-15", 60, range(1, 25))


def test_quarters_numbered_within_their_hour():
    labels = [f"{hour};{quarter}" for hour in range(1, 25) for quarter in range(1, 5)]
    series = read(day_of("2024-01-15", labels, "Date;Hour;Interval;kW"), timezone="UTC")
    check(series, "2024-01-15", 15, range(1, 97))


def test_end_stamps_are_seen_or_asked():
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
def test_hours_that_turn_into_quarters_keep_their_energy(stamps):
    edges = [*range(0, 300, 60), *range(300, 361, 15)]
    minutes = edges[:-1] if stamps == "start" else edges[1:]
    rows = (f"2025-10-01T{minute // 60:02}:{minute % 60:02}Z;2" for minute in minutes)
    series = read(table("time;kWh", *rows), stamps=stamps)
    check(series, "2025-10-01", 15, [2] * 20 + [8] * 4)


@pytest.mark.parametrize(
    "quarters", [[0, 1, 2, 3, 4, 6, 8, 10, 12, 13, 14, 15, 19], [*range(12), 13, 15, 17, 19]]
)
def test_missing_rows_are_gaps_and_not_a_longer_step(quarters):
    rows = (f"2025-10-01T{quarter // 4:02}:{quarter % 4 * 15:02}Z;1" for quarter in quarters)
    expected = [4 if quarter in quarters else NAN for quarter in range(20)]
    check(read(table("time;kWh", *rows)), "2025-10-01", 15, expected)


def test_a_time_may_come_twice_only_with_one_value():
    text = hourly("time;kW", [1, 2, 3])
    check(read(text + "2024-01-15T01:00Z;2\n"), "2024-01-15", 60, [1, 2, 3])
    with pytest.raises(
        InputError, match=r"two different values for 2024-01-15 01:00.*3 and line 5"
    ):
        read(text + "2024-01-15T01:00Z;7\n")


@pytest.mark.parametrize("row", [0, 2, 4])
@pytest.mark.parametrize("time", ["2024-13-15T0{}:00Z", "2024-01-15T0{}:7xZ", "2024-01-1"])
def test_a_damaged_time_is_named_wherever_it_is(row, time):
    text = hourly("time;kW", range(1, 6)).replace(f"2024-01-15T0{row}:00Z", time.format(row))
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read(text)
