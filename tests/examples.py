"""Small scenarios as Python data, for tests to vary."""

import json

import flexhive

PRICES = [
    40,
    35,
    30,
    28,
    30,
    45,
    90,
    160,
    150,
    100,
    60,
    20,
    -10,
    -20,
    10,
    50,
    90,
    180,
    260,
    240,
    160,
    110,
    70,
    50,
]
DRAW = [0.05] * 6 + [0.6, 1.0, 0.5] + [0.15] * 9 + [0.5, 0.9, 0.6, 0.3, 0.1, 0.05]
LI_ION = {"type": "li_ion", "capacity_kwh": 10, "power_kw": 4, "cost_per_kwh": 300}
FULL_LI_ION = LI_ION | {
    "taper": 0.2,
    "calendar": {"life_years": 10, "base": 0.3, "slope": 1.7},
    "inverter_efficiency": [[0.2, 0.85], [1.0, 0.96], [4.0, 0.97]],
}
LEAD_ACID = {
    "type": "lead_acid",
    "c10_ah": 400,
    "cells_in_series": 24,
    "strings": 1,
    "converter_kw": 2.2,
}
TANK = {"capacity_kwh": 6, "power_kw": 2, "draw": DRAW}
METERED = {"load": {"synthetic": "household"}, "pv": {"synthetic": "pv"}}
IMPERFECT = {"price": "yesterday", "load": "last_week", "pv": "yesterday"}


def scenario(*homes, start="2025-05-12", days=1, step=60, market=None, **sections):
    return {
        "seed": 1,
        "time": {"start": start, "days": days, "timezone": "Europe/Berlin", "step_minutes": step},
        "market": {"day_ahead": PRICES} | (market or {}),
        "homes": [{"name": f"h{i}"} | home for i, home in enumerate(homes)],
    } | sections


def mixed_homes():
    """One home of each kind."""
    return [
        METERED | {"battery": LI_ION, "water_heaters": [TANK, TANK | {"capacity_kwh": 3}]},
        METERED | {"battery": FULL_LI_ION, "export_limit_kw": 2},
        METERED | {"battery": LEAD_ACID, "water_heaters": [TANK | {"controlled": False}]},
        METERED | {"water_heaters": [TANK | {"draw": {"synthetic": "hot_water"}}]},
    ]


def run(*homes, **options):
    return flexhive.run(scenario(*homes, **options))


def sent(results, kind):
    """The messages of one kind, each as its data with its sender, receiver and time."""
    rows = results.messages[results.messages.kind == kind]
    return [
        json.loads(row.data) | {"sender": row.sender, "receiver": row.receiver, "time": row.time}
        for row in rows.itertuples()
    ]


def write_series(path, times, values):
    rows = "".join(
        f"{time.isoformat()},{value}\n" for time, value in zip(times, values, strict=True)
    )
    path.write_text("time,value\n" + rows)
    return str(path)
