"""Input that a lenient reading would turn into a wrong result, or a crash."""

import tracemalloc

import pandas as pd
import pytest
from examples import LI_ION, scenario

import flexhive
from flexhive import InputError
from flexhive.scenarios import validation
from flexhive.scenarios.catalogue import copy_bundled
from flexhive.scenarios.pieces import Cutter
from flexhive.scenarios.readers import library

BATTERY = {"battery": LI_ION}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"time.start": 0}, "time.start = 0: expected a date"),
        ({"time.start": "86400"}, "expected a date"),
        ({"homes.0.load": {"file": "a.csv", "starts_at": 0}}, "starts_at = 0: expected a date"),
        ({"homes.0.battery.capacity_kwh": 1e300}, "capacity_kwh = .* limit on a number's size"),
        ({"homes.0.battery.capacity_kwh": 1e-300}, "limit on a number's size"),
        ({"market.imbalance.spread": 1e308}, "limit on a number's size"),
        ({"time.timezone": "Australia/Lord_Howe", "time.start": "2025-10-05"}, "shorter time.step"),
        ({"time.timezone": "Pacific/Apia", "time.start": "2012-01-02"}, "skipped 2011-12-30"),
        (["time.days=1"], "expected a mapping of dotted keys"),
    ],
)
def test_refusals(values, words):
    with pytest.raises(InputError, match=words):
        flexhive.build_model(scenario(BATTERY | {"load": {"synthetic": "household"}}), values)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sweep": {"time": {"days": [1, 2]}}}, "join nested keys with dots"),
        ({"sweep": {"currency": ["EUR", "USD"]}}, "share one currency"),
        ({"format": 2}, "newer flexhive"),
    ],
)
def test_refused_studies(keys, words):
    with pytest.raises(InputError, match=words):
        flexhive.run_study({"scenario": scenario(BATTERY)} | keys)


def test_a_rule_without_a_limit_is_pointed_out():
    warnings = flexhive.run(scenario(BATTERY, dno={"reduction": "admm"})).summary["warnings"]
    assert warnings == ["dno.reduction has no effect without dno.capacity_kw"]


def test_a_new_file_needs_a_name():
    with pytest.raises(InputError, match="names no file"):
        copy_bundled("", None)


def test_a_fault_repeated_by_aliases_is_refused_in_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "MAX_FAULTS", 5000)
    keys = ", ".join(f"k{i}: 1" for i in range(190))
    (tmp_path / "s.yaml").write_text(f"homes: [&a {{{keys}}}{', *a' * 14_000}]")
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"limit of 5,000 keys and values are wrong.* k0"):
            flexhive.load_scenario(tmp_path / "s.yaml")
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_pieces_are_small_and_hold_every_value_once():
    data = {"type": "x", "a": [{"b": list(range(i, i + 50))} for i in range(0, 500, 50)]}
    pieces = list(Cutter(20).pieces(data))
    lists = [item.get("b", []) for piece in pieces for item in piece.get("a", [])]
    assert [number for each in lists for number in each] == list(range(500))
    assert max(map(len, lists)) <= 20
    assert {piece["type"] for piece in pieces} == {"x"}


@pytest.fixture
def fleet(tmp_path):
    def make(text, **entry):
        (tmp_path / "fleet.csv").write_bytes(text.encode("utf-8", "surrogateescape"))
        return scenario({"table": str(tmp_path / "fleet.csv")} | entry)

    return make


def test_an_empty_cell_for_a_mere_setting_keeps_the_device(fleet):
    text = "name,battery.soc_min,load.scale\na,0.1,2\n,,3\nc,,\n"
    homes = flexhive.load_scenario(fleet(text, load={"file": "m.csv"}, **BATTERY)).homes
    assert [(home.name, home.battery.soc_min, home.load.scale) for home in homes] == [
        ("a", 0.1, 2),
        ("h0-2", 0, 3),
        ("c", 0, None),
    ]


@pytest.mark.parametrize(
    ("text", "entry", "words"),
    [
        ("name,load\na,1\nb,2\nTotal,3\n", {}, "line 4 is named 'Total'"),
        ("name,load\nMüller Bäcker,1\nS\udcfcd,2\n", {}, "line 3.*garbled"),
        ("name,load,load.column\na,1,\n", {}, "both load and load.column"),
        ("name,table\na,b.csv\n", {}, "cannot name other tables"),
        ("name\na\n", {"load": {"file": "m.csv", "column": "*"}}, "not both"),
        ("load\n1\n", {"name": None}, "name = null: expected text"),
    ],
)
def test_refused_tables(fleet, text, entry, words):
    with pytest.raises(InputError, match=words):
        flexhive.load_scenario(fleet(text, **entry))


def test_what_is_set_goes_before_a_table_in_a_stored_study_too(fleet):
    source = fleet("battery.power_kw\n1\n", **BATTERY)
    assert flexhive.load_scenario(source, {"homes.0.battery": None}).homes[0].battery is None
    first = flexhive.run_study({"scenario": source}, set={"homes.0.battery.power_kw": 3}, workers=1)
    again = flexhive.run_study(first.path / "study.yaml", workers=1)
    assert flexhive.load_scenario(again.path / "scenario.yaml").homes[0].battery.power_kw == 3


def test_a_wide_file_is_parsed_once_unless_it_changes(tmp_path, monkeypatch):
    parses, read_table = [], library.read_table
    monkeypatch.setattr(
        library, "read_table", lambda *given: parses.append(1) or read_table(*given)
    )
    path, times = tmp_path / "wide.csv", pd.date_range("2025-05-11", periods=72, freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, "a": 0.25, "b": 0.5, "c": None})
    table.to_csv(path, index=False)
    loaded = flexhive.load_scenario(scenario({"load": {"file": str(path), "column": "*"}}))
    assert "left out the columns with no value" in flexhive.run(loaded).summary["notes"][0]
    assert len(parses) == 1
    table.assign(b=0.75).to_csv(path, index=False)
    assert flexhive.run(loaded).home_steps.load_kw.max() == 0.75


def test_settings_reach_into_a_roof_or_replace_it():
    source = scenario({"pv": {"weather": "site.epw", "peak_kw": 5}})
    roof = flexhive.load_scenario(source, {"homes.0.pv.weather.gaps": "interpolate"}).homes[0].pv
    assert (roof.weather.file.endswith("site.epw"), roof.weather.gaps) == (True, "interpolate")
    metered = flexhive.load_scenario(source, {"homes.0.pv.file": "pv.csv"}).homes[0].pv
    assert metered.file.endswith("pv.csv")
