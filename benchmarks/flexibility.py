"""Requests by both methods, the ADMM variants, and ten times the homes.

`python benchmarks/flexibility.py [methods | variants | scale]` prints one table, or all.
"""

import json
from typing import Any

from harness import Table, case, chosen, print_table

import flexhive

EVENING = {"from": "dso", "at": "20:00", "hours": 1, "kwh": 50, "limit_rebound": False}
LONG = {"from": "dso", "at": "17:00", "hours": 6, "kwh": 360}


def solve(name: str, values: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The day's figures, and the aggregator's last report on coordinating the homes."""
    results = flexhive.run(case(name), set=values)
    reports = results.messages.data[results.messages.kind == "coordination"]
    return results.days.iloc[0], json.loads(reports.iloc[-1]) if len(reports) else {}


def iterations(report: dict[str, Any]) -> str:
    return f"{report['iterations']}{'' if report['converged'] else ' (not converged)'}"


def methods() -> Table:
    yield "Case", "Asked, kWh", "Method", "Offered, kWh", "Cost", "Gap", "Iterations", "Seconds"
    for name, kwh in ("sites_100", 50), ("sites_100", 1000), ("sites_100_inverter", 50):
        for method in "central", "admm":
            request = {"flexibility.requests": [EVENING | {"kwh": kwh}]}
            day, report = solve(name, request | {"flexibility.method": method})
            figures = f"{day.offered_kwh:.2f}", f"{day.planned_cost:.3f}"
            effort = "", iterations(report)
            if method == "central":
                gap = "unknown" if report["gap"] is None else f"{report['gap']:.3f}"
                effort = gap + " (time limit)" * report["timed_out"], ""
            yield name, kwh, method, *figures, *effort, f"{day.plan_seconds:.1f}"


def variants() -> Table:
    yield "Variant", "50 kWh at 20:00", "360 kWh, 17:00 to 23:00"
    trials = ("sites_100", EVENING), ("sites_100", LONG)
    for variant in "regular", "fast", "pj", "fast_pj", "two_step":
        settings = {"aggregator.admm": {"variant": variant, "max_iterations": 40}}
        runs = [solve(name, settings | {"flexibility.requests": [each]}) for name, each in trials]
        yield variant, *(f"{iterations(report)}; {day.planned_cost:.2f}" for day, report in runs)


def scale() -> Table:
    yield "Homes", "Iterations", "Cost", "Seconds"
    for times in 1, 10:
        counts = {f"homes.{i}.count": times for i in range(100)}
        request = {"flexibility.requests": [EVENING | {"kwh": 50 * times}]}
        day, report = solve("sites_100_inverter", counts | request)
        yield 100 * times, iterations(report), f"{day.planned_cost:.2f}", f"{day.plan_seconds:.1f}"


def main() -> None:
    tables = chosen(methods, variants, scale)
    solve("sites_100_inverter", {"flexibility.requests": []})  # loads the compiled planners
    for table in tables:
        print_table(table())


if __name__ == "__main__":
    main()
