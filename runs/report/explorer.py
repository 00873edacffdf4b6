"""The explorer's data: a compressed block for each day, opened when that day is chosen."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...agents.post import AGGREGATOR
from ...environment.arrays import Floats
from ..wording import COSTS
from .charts import Json, bound, numbers
from .conversation import Conversation, Said, messages_of
from .day_charts import admm_charts, negotiation_charts, search_chart
from .homes import HOME_COLUMNS, cycle_counts, cycles_chart, equipment, home_values
from .stored import StoredRun
from .timeline import home_charts, portfolio_charts, portfolio_columns
from .writing import packed

# A home's bill: the column, its label, and the sign that it is shown with.
BILL = (
    ("energy_cost", "Energy at day-ahead prices", 1),
    ("imbalance_share_cost", "Share of imbalance", 1),
    ("fee_cost", COSTS["fee_cost"], 1),
    ("wear_cost", COSTS["wear_cost"], 1),
    ("curtailment_cost", COSTS["curtailment_cost"], 1),
    ("flexibility_revenue", COSTS["flexibility_revenue"], -1),
    ("total_cost", "Total", 1),
    ("planned_cost", "Planned, before any revenue", 1),
    ("no_control_cost", "With no control", 1),
)
_BILL_DECIMALS = 4
_FINEST_SCALE = 1000
# A block holds these columns as what is left beyond a sum of others, which is mostly nothing.
_SUMS = {
    "net_kw": {"load_kw": 1, "pv_kw": -1, "battery_kw": 1, "heater_kw": 1},
    "planned_kw": {"load_forecast_kw": 1, "pv_forecast_kw": -1, "battery_kw": 1, "heater_kw": 1},
    "load_low_kw": {"load_forecast_kw": 1},
    "load_high_kw": {"load_forecast_kw": 1},
    "pv_low_kw": {"pv_forecast_kw": 1},
    "pv_high_kw": {"pv_forecast_kw": 1},
}


class StoredDay(NamedTuple):
    """`values` are `HOME_COLUMNS` × homes × edges of steps, and `bills` are homes × `BILL`."""

    number: int
    values: Floats
    bills: Floats
    messages: list[Said]


def stored_days(run: StoredRun, days: Collection[int]) -> Iterator[StoredDay]:
    sources = (home_values(run, days), run.by_day("home_days", days), run.by_day("messages", days))
    for (day, values), (_, accounts), (_, messages) in zip(*sources, strict=True):
        bills = np.column_stack([sign * accounts[key].to_numpy() for key, _, sign in BILL])
        yield StoredDay(day, values, bills, messages_of(run, day, messages))


def templates(run: StoredRun) -> dict[str, list[Json]]:
    """The charts that are the same for every home and day, but for their columns."""
    # A run of one day has these in its overview already.
    day = portfolio_charts(run, "day_") if len(run.dates) > 1 else []
    return {"home": [*home_charts(run), cycles_chart()], "day": day}


def day_content(run: StoredRun, day: StoredDay, homes: Sequence[int]) -> Json:
    """All of a day but the homes' own steps."""
    columns, names = portfolio_columns(run, run.span(day.number)), {run.homes[h] for h in homes}
    searches: dict[str, list[Said]] = {}
    for said in day.messages:
        if said.kind == "search" and (said.sender in names or said.sender == AGGREGATOR):
            searches.setdefault(said.sender, []).append(said)
    found = {name: [search_chart(run, own)] for name, own in searches.items()}
    return {
        "homes": list(homes),
        "columns": columns,
        "bills": day.bills[homes].round(_BILL_DECIMALS).tolist(),
        "conversation": Conversation(run, columns["time"], names).tell(day.messages),
        "negotiation": negotiation_charts(run, day.messages),
        "optimisers": [*found.pop(AGGREGATOR, []), *admm_charts(run, day.messages)],
        "searches": [found.get(run.homes[home], []) for home in homes],
    }


def explored_charts(run: StoredRun, home: int, day: int) -> list[Json]:
    """What the page draws for a home and a day."""
    (stored,) = stored_days(run, {day})
    content, charts = day_content(run, stored, [home]), templates(run)
    own = dict(zip(HOME_COLUMNS, numbers(stored.values[:, home]), strict=True))
    own["cycles"] = numbers(cycle_counts(run, [home])[0])
    return [
        *bound(charts["home"], content["columns"] | own),
        *bound(charts["day"], content["columns"]),
        *content["negotiation"],
        *content["optimisers"],
        *content["searches"][0],
    ]


def catalogue(run: StoredRun, homes: Sequence[int]) -> Json:
    """What the explorer knows before it opens a day. `homes` are those that any day holds."""
    totals = np.column_stack([sign * run.home_totals[key] for key, _, sign in BILL])
    bills, cycles = totals[homes].round(_BILL_DECIMALS).tolist(), cycle_counts(run, homes).tolist()
    return {
        "homes": run.homes,
        "dates": [
            [date.isoformat(), f"{date:%a} {date.day} {date:%b %Y}"] for date in run.days["date"]
        ],
        "currency": run.currency,
        "columns": HOME_COLUMNS,
        "sums": _SUMS,
        "bill": [[label, key.endswith("total_cost")] for key, label, _ in BILL],
        "templates": templates(run),
        "about": {
            home: {"equipment": equipment(run.entries[home]), "bill": bill, "cycles": counts}
            for home, bill, counts in zip(homes, bills, cycles, strict=True)
        },
    }


def day_blocks(run: StoredRun, homes_by_day: Mapping[int, Sequence[int]]) -> dict[str, str]:
    """The blocks of the days, by their ids in the page."""
    blocks = {}
    for day in stored_days(run, homes_by_day):
        homes = homes_by_day[day.number]
        scale, planes = _whole_numbers(day.values[:, homes])
        content = day_content(run, day, homes) | {"scale": scale}
        blocks[f"day-{day.number}"] = packed(content, planes)
    return blocks


def _whole_numbers(values: Floats) -> tuple[float, bytes]:
    """Thousandths as 32-bit codes: 0 is missing, then 0, −1, 1, −2 and so on.

    All first bytes come first, then all second bytes, so the high ones compress to almost nothing.
    """
    known = ~np.isnan(values)
    values = np.where(known, values, 0.0)
    scale = float(_FINEST_SCALE)
    while np.abs(values).max(initial=0) * scale >= 2**27:
        scale /= 10
    whole = np.rint(values * scale).astype("<i4")
    rows = dict(zip(HOME_COLUMNS, whole, strict=True))
    for name, terms in _SUMS.items():
        rows[name] -= sum(sign * rows[term] for term, sign in terms.items())
    codes = ((whole << 1) ^ (whole >> 31)) + known
    return scale, codes.astype("<i4").reshape(-1, 1).view(np.uint8).T.tobytes()
