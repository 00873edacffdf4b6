"""Requests by both methods, the ADMM variants, and ten times the homes.

`python benchmarks/flexibility.py [methods | variants | scale]` prints one table, or all.
"""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import flexhive

CASES = Path(os.environ["FLEXHIVE_REFERENCE_DATA"]) / "cases"
EVENING = {"from": "dso", "at": "20:00", "hours": 1, "kwh": 50, "limit_rebound": False}
LONG = {"from": "dso", "at": "17:00", "hours": 6, "kwh": 360}
Row = tuple[object, ...]


def solve(case: str, values: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The day's figures, and the aggregator's last report on coordinating the homes."""
    results = flexhive.run(CASES / f"{case}.yaml", set=values)
    reports = results.messages.data[results.messages.kind == "coordination"]
    return results.days.iloc[0], json.loads(reports.iloc[-1]) if len(reports) else {}


def iterations(report: dict[str, Any]) -> str:
    return f"{report['iterations']}{'' if report['converged'] else ' (not converged)'}"


def methods() -> Iterator[Row]:
    yield "Case", "Asked, kWh", "Method", "Offered, kWh", "Cost", "Gap", "Iterations", "Seconds"
    for case, kwh in ("sites_100", 50), ("sites_100", 1000), ("sites_100_inverter", 50):
        for method in "central", "admm":
            request = {"flexibility.requests": [EVENING | {"kwh": kwh}]}
            day, report = solve(case, request | {"flexibility.method": method})
            figures = f"{day.offered_kwh:.2f}", f"{day.planned_cost:.3f}"
            effort = "", iterations(report)
            if method == "central":
                gap = "unknown" if report["gap"] is None else f"{report['gap']:.3f}"
                effort = gap + " (time limit)" * report["timed_out"], ""
            yield case, kwh, method, *figures, *effort, f"{day.plan_seconds:.1f}"


def variants() -> Iterator[Row]:
    yield "Variant", "50 kWh at 20:00", "360 kWh, 17:00 to 23:00"
    trials = ("sites_100", EVENING), ("sites_100", LONG)
    for variant in "regular", "fast", "pj", "fast_pj", "two_step":
        settings = {"aggregator.admm": {"variant": variant, "max_iterations": 40}}
        runs = [solve(case, settings | {"flexibility.requests": [each]}) for case, each in trials]
        yield variant, *(f"{iterations(report)}; {day.planned_cost:.2f}" for day, report in runs)


def scale() -> Iterator[Row]:
    yield "Homes", "Iterations", "Cost", "Seconds"
    for times in 1, 10:
        counts = {f"homes.{i}.count": times for i in range(100)}
        request = {"flexibility.requests": [EVENING | {"kwh": 50 * times}]}
        day, report = solve("sites_100_inverter", counts | request)
        yield 100 * times, iterations(report), f"{day.planned_cost:.2f}", f"{day.plan_seconds:.1f}"


def main() -> None:
    tables = {table.__name__: table for table in (methods, variants, scale)}
    solve("sites_100_inverter", {"flexibility.requests": []})  # loads the compiled planners
    for name in sys.argv[1:] or tables:
        for number, row in enumerate(tables[name]()):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if number == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
