"""The share of the batteries' saving that CSO and PSO take, on ordinary and extreme price days.

The saving is the planned cost with the batteries off, less the portfolio LP's optimum.
"""

import functools
import json

from harness import CHEAPEST, DEAREST, ORDINARY, case, print_table

import flexhive

# Case, price day, method, start and the number of seeds.
ROWS = [
    *(("building", day, "pso", "shaped", 5) for day in (ORDINARY, DEAREST, CHEAPEST)),
    ("building", ORDINARY, "pso", "random", 5),
    ("building", ORDINARY, "cso", "shaped", 5),
    ("homes_25", ORDINARY, "cso", "shaped", 3),
    ("homes_25", DEAREST, "cso", "shaped", 2),
    ("homes_25", CHEAPEST, "cso", "shaped", 2),
    ("homes_25", ORDINARY, "pso", "shaped", 1),
    ("homes_25", ORDINARY, "cso", "random", 1),
]


def run(name, day, seed=1, **aggregator):
    keys = {f"aggregator.{key}": value for key, value in aggregator.items()}
    keys |= {"time.start": day, "seed": seed, "aggregator.vss": False}
    return flexhive.run(case(name), set=keys)


@functools.cache
def idle_and_best_cost(name, day):
    runs = [run(name, day, strategy="portfolio", use_batteries=used) for used in (False, True)]
    return [results.days.planned_cost.sum() for results in runs]


def measure(name, day, method, start, seed):
    """The first particles' share and the final one, in percent; the iterations; the seconds."""
    idle, best = idle_and_best_cost(name, day)
    results = run(name, day, seed, optimizer=method, swarm={"start": start})
    (search,) = results.messages.query("kind == 'search'").data
    history = json.loads(search)["history"]
    costs = history[0], results.days.planned_cost.sum()
    shares = [100 * (idle - cost) / (idle - best) for cost in costs]
    return *shares, len(history) - 1, results.days.plan_seconds.sum()


def span(values):
    return " to ".join(dict.fromkeys(f"{value:.0f}" for value in (min(values), max(values))))


def table():
    figures = "First, %", "Final, %", "Iterations", "Seconds"
    yield "Case", "Prices of", "Method", "Start", "Seeds", *figures
    for *row, seeds in ROWS:
        columns = zip(*(measure(*row, seed) for seed in range(1, seeds + 1)), strict=True)
        yield *row, seeds, *map(span, columns)


if __name__ == "__main__":
    print_table(table())
