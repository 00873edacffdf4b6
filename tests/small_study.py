"""A small study on a price file, and ways to watch and compare studies."""

import numpy as np
import pandas as pd
import yaml

from flexhive.runs.studies.parts import Parts

BANK = {"type": "lead_acid", "c10_ah": 400, "cells_in_series": 24, "strings": 1, "converter_kw": 2}
CURRENT = "homes.0.battery.max_current_a"


def write_study(folder, days=6, replicates=3):
    """Write prices.csv, base.yaml and swept.yaml, and return the last."""
    times = pd.date_range("2024-01-01", periods=24 * (days + 31), freq="h", tz="UTC")
    prices = 80 + 60 * np.sin(np.arange(len(times)) * np.pi / 12)
    prices += np.random.default_rng(0).normal(0, 15, len(times))
    table = pd.DataFrame({"time": times, "price_eur_per_mwh": prices.round(2)})
    table.to_csv(folder / "prices.csv", index=False)
    scenario = {
        "seed": 5,
        "time": {"start": "2024-02-01", "days": days},
        "market": {"day_ahead": {"file": "prices.csv"}, "imbalance": {"spread": 0.2}},
        "forecast": {"price": "yesterday", "load": "noisy"},
        "dno": {"capacity_kw": 2.3},
        "homes": [{"load": 0.6, "battery": BANK}],
    }
    study = {"scenario": "base.yaml", "sweep": {CURRENT: [15, 40]}, "replicates": replicates}
    (folder / "base.yaml").write_text(yaml.safe_dump(scenario))
    (folder / "swept.yaml").write_text(yaml.safe_dump(study))
    return folder / "swept.yaml"


def after_each_part(monkeypatch, action):
    """Call `action` with the number of simulations stored so far. Returns their jobs."""
    stored, write = [], Parts.write

    def watched(self, job, days):
        write(self, job, days)
        stored.append(job)
        action(len(stored))

    monkeypatch.setattr(Parts, "write", watched)
    return stored


def assert_same_study(found, expected):
    for table in ("days", "runs"):
        pair = (getattr(each, table).drop(columns="plan_seconds") for each in (found, expected))
        pd.testing.assert_frame_equal(*pair, check_exact=True)
    assert found.summary == expected.summary
