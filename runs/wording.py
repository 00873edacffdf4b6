"""Numbers and names as the report and the terminal write them."""

import math
from collections.abc import Collection, Mapping
from typing import Any

# The kinds of cost, in the order in which they are stacked and listed.
COSTS = {
    "day_ahead_cost": "Day-ahead energy",
    "imbalance_cost": "Imbalance",
    "fee_cost": "Import fees",
    "wear_cost": "Battery wear",
    "curtailment_cost": "Curtailment penalty",
    "flexibility_revenue": "Flexibility revenue",
}
SERIES = {"price": "price", "load": "load", "pv": "PV"}


def amount(value: float | None, decimals: int = 2) -> str:
    """With separators and a true minus sign; a dash for what does not apply."""
    if value is None or math.isnan(value):
        return "–"
    return f"{value:z,.{decimals}f}".replace("-", "−")


def rough(value: float) -> str:
    """About three digits, for power and energy in a sentence."""
    size = abs(value)
    return amount(
        value, 0 if size >= 100 or size == 0 else 1 if size >= 1 else 2 if size >= 0.01 else 4
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def size_facts(summary: Mapping[str, Any]) -> list[str]:
    return [
        counted(summary["homes"], "home"),
        f"{counted(summary['days'], 'day')} from {summary['start']}",
        f"{summary['step_minutes']}-minute steps",
        summary["timezone"],
    ]


def short_keys(keys: Collection[str]) -> list[str]:
    """Each dotted key's last word, or two where that is as short as "sd"; all of it if in doubt."""
    words = [key.split(".") for key in keys]
    ends = [".".join(key[-2 if len(key[-1]) < 3 else -1 :]) for key in words]
    return [end if ends.count(end) == 1 else key for key, end in zip(keys, ends, strict=True)]
