"""The general table reader: numbers, units and currencies."""

import pytest
from small_tables import NAN, check, hourly, read, table

from flexhive.environment.errors import InputError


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
def test_ways_to_write_a_number(cells, values):
    check(read(hourly("time;EUR/MWh", cells), "price"), "2024-01-15", 60, values)


@pytest.mark.parametrize("cell", ["about 5", "inf", "1e99", "1.2.3", "2,5", "5 apples"])
def test_a_cell_that_is_no_number_is_named(cell):
    with pytest.raises(InputError, match="line 3"):
        read(hourly("time;kW", ["0.5", cell, "1.5"]))


def test_thousands_or_decimals_is_asked():
    text = hourly("time;W", ["856", "1.234"])
    with pytest.raises(InputError, match="`decimal`"):
        read(text)
    check(read(text, decimal=","), "2024-01-15", 60, [0.856, 1.234])


def test_a_bare_decimal_comma_between_commas_is_refused():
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
def test_units_in_headers(kind, header, value):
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
def test_units_elsewhere(text):
    check(read(text.format("2024-01-15T00:00Z", "2024-01-15T00:30Z")), "2024-01-15", 30, [4, 4])


def test_a_unit_is_asked_unless_the_table_is_in_the_products_own_form():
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
def test_the_unit_key_cannot_hide_a_currency(header, currency):
    with pytest.raises(InputError, match=f"prices are in {currency}"):
        read(hourly(header, [1, 2]), "price", unit="EUR/MWh")


def test_cents_are_seen_or_asked():
    text = hourly("Prices per kWh\ntime;Price (ct)", [12, 13])
    check(read(text, "price"), "2024-01-15", 60, [120, 130])
    with pytest.raises(InputError, match="whether in cents"):
        read(text.replace(" (ct)", ""), "price")
