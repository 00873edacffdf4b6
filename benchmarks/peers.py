"""The peers' side of speed.py. It runs in their own environment, and never imports flexhive.

Reads a job as JSON on standard input, and writes each peer's seconds and costs as JSON to the file
named as its argument. Batteries start empty and have no wear. One kW is modelled as one MW.
"""

import json
import logging
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import energypylinear as epl
import numpy as np
import pypsa


def with_energypylinear(prices: list[float], batteries: list[dict[str, float]]) -> float:
    (battery,) = batteries
    # It takes the round trip's loss on charging, so its capacity is the energy that comes out.
    asset = epl.Battery(
        power_mw=battery["power_kw"],
        capacity_mwh=battery["capacity_kwh"] * battery["efficiency"],
        efficiency_pct=battery["efficiency"] ** 2,
        electricity_prices=prices,
        freq_mins=60,
        initial_charge_mwh=0,
        final_charge_mwh=0,
    )
    rows = asset.optimize(verbose=False).results
    return float((rows["site-import_power_mwh"] - rows["site-export_power_mwh"]) @ prices) / 1000


def with_pypsa(prices: list[float], batteries: list[dict[str, float]]) -> float:
    power, capacity, efficiency = (
        np.array([battery[key] for battery in batteries])
        for key in ("power_kw", "capacity_kwh", "efficiency")
    )
    network = pypsa.Network()
    network.set_snapshots(range(len(prices)))
    network.add("Bus", "bus")
    network.add("Generator", "grid", bus="bus", p_nom=1e6, p_min_pu=-1, marginal_cost=prices)
    network.add(
        "StorageUnit",
        [f"battery{i}" for i in range(len(batteries))],
        bus="bus",
        p_nom=power,
        max_hours=capacity / power,
        efficiency_store=efficiency,
        efficiency_dispatch=efficiency,
    )
    network.optimize(solver_name="highs", io_api="direct", log_to_console=False)
    return float(network.objective) / 1000


def main() -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    job, answers = json.load(sys.stdin), {}
    for name in job["peers"]:
        solve = {"energypylinear": with_energypylinear, "pypsa": with_pypsa}[name]
        solve(job["days"][0], job["batteries"][:1])  # So that lazy imports are not timed.
        started = time.perf_counter()
        costs = [solve(prices, job["batteries"]) for prices in job["days"]]
        seconds = (time.perf_counter() - started) / len(costs)
        answers[f"{name} {version(name)}"] = {"seconds": seconds, "costs": costs}
    Path(sys.argv[1]).write_text(json.dumps(answers))


if __name__ == "__main__":
    main()
