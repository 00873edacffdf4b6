"""Damaged results are refused by name, and a user's own files beside them are kept."""

import json
import shutil

import pandas as pd
import pytest
from examples import LI_ION, scenario

import flexhive
from flexhive import InputError
from flexhive.runs import recorder
from flexhive.runs.report import write_report

SCENARIO = scenario({"battery": LI_ION}, days=3)


@pytest.fixture(scope="module")
def whole():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recorder, "PART_HOME_DAYS", 1)
        return flexhive.run(SCENARIO)


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole.path, tmp_path / "results")


def lose(path):
    path.unlink()


def garble(path):
    data = path.read_bytes()
    path.write_bytes(data[:4] + b"\xff" * 300 + data[304:])


def add_table(path):
    pd.DataFrame({"a": [1]}).to_parquet(path)


def drop_totals(path):
    path.write_text(
        json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "totals"})
    )


@pytest.mark.parametrize(
    ("name", "harm", "words"),
    [
        ("steps.parquet/day-00001.parquet", lose, "is missing"),
        ("days.parquet/day-00000.parquet", lose, "is missing"),
        ("home_steps.parquet/day-00002.parquet", lose, "is missing"),
        ("messages.parquet/day-00001.parquet", lose, "is missing"),
        ("scenario.yaml", lose, "is missing"),
        ("steps.parquet/day-00001.parquet", garble, "is damaged"),
        ("steps.parquet/day-00001.parquet", add_table, "is not the table"),
        ("days.parquet/mine.parquet", add_table, "is no part"),
        ("summary.json", drop_totals, "lacks `totals`"),
    ],
)
def test_damage_is_named(folder, name, harm, words):
    harm(folder / name)
    with pytest.raises(InputError) as caught:
        write_report([flexhive.open_run(folder)], folder / "report.html")
    assert f"{folder / name} {words}" in str(caught.value)


def test_resuming_does_not_call_damaged_results_finished(folder):
    lose(folder / "home_days.parquet/day-00001.parquet")
    with pytest.raises(InputError, match="is missing"):
        flexhive.run(SCENARIO, folder, resume=True, report=False)
    (folder / "checkpoint.json").touch()
    with pytest.raises(InputError, match=r"checkpoint\.json is damaged"):
        flexhive.run(SCENARIO, folder, resume=True, report=False)


def test_overwriting_keeps_a_users_files_and_warns_of_an_old_export(folder, caplog):
    export = flexhive.open_run(folder).to_csv() / "days.csv"
    (folder / "study.yaml").write_text("mine")
    flexhive.run(SCENARIO, folder, overwrite=True, report=False)
    assert export.exists()
    assert "still holds the tables of the results that were replaced" in caplog.text
    with pytest.raises(InputError, match=r"its own study\.yaml"):
        flexhive.run_study({"scenario": SCENARIO}, folder, overwrite=True)
    assert (folder / "study.yaml").read_text() == "mine"


@pytest.mark.parametrize(("out", "place"), [("~/r", "home/r"), ("run:1", "run:1")])
def test_odd_names_of_folders(tmp_path, monkeypatch, out, place):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert flexhive.run(SCENARIO, out, report=False).path == tmp_path / place
    assert len(flexhive.open_run(out).days) == 3


def test_a_folder_that_cannot_be_made_is_bad_input(tmp_path):
    with pytest.raises(InputError, match="cannot hold results: it cannot be created"):
        flexhive.run(SCENARIO, tmp_path / ("x" * 300))
