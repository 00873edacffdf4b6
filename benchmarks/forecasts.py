"""The forecasters' accuracy on real prices and meters.

Name `prices` or `homes` on the command line to measure only that table.
"""

import datetime as dt
from typing import Literal

import numpy as np
import pandas as pd
from harness import chosen, print_table, reference
from threadpoolctl import threadpool_limits

from flexhive.environment.clock import Clock
from flexhive.environment.forecasts import Arma, Feed, LastWeek, Lear, Quantile, Score, Yesterday
from flexhive.environment.forecasts.method import LEVELS, Forecast, Forecaster, History
from flexhive.environment.streams import Streams

NOON = 12 * 60


class Empirical(Forecaster):
    """The baseline: each hour's deciles over the last 28 days."""

    method: Literal["empirical"] = "empirical"

    def history_days(self, kind, gated):
        return History(28, 28)

    def predict(self, past):
        return Forecast.band(np.quantile(past.values, LEVELS, axis=0))


def read(name, clock):
    """A file's columns on the clock, with the few empty cells inside it interpolated."""
    table = pd.read_csv(reference("data", name), index_col=0)
    table.index = pd.to_datetime(table.index, utc=True)
    table = table.resample(f"{clock.step_minutes}min").mean().interpolate(limit_area="inside")
    return list(table.reindex(clock.times).to_numpy().T)


def measure(method, kind, columns, clock, **options):
    """The pooled scores, and every forecast's details."""
    score, details = Score(), []
    for values in columns:
        feed = Feed(method, kind, values, clock, Streams(0), name=kind, **options)
        for day in range(clock.days):
            forecast = feed.forecast(day)
            score.add(feed, day, forecast)
            details.append(forecast.details)
    return score.summary(), details


def period(first, last, zone, history_days):
    start = dt.date.fromisoformat(first)
    return Clock(start, (dt.date.fromisoformat(last) - start).days + 1, zone, 60, history_days)


def prices():
    markets = {
        "France": ("fr_day_ahead_2011_2016.csv", "2015-01-04", "2016-12-31", "Europe/Paris"),
        "Spain": ("es_day_ahead_2014_2021.csv.gz", "2014-02-01", "2015-12-31", "Europe/Madrid"),
    }
    yield "Market", "Method", "MAE", "Relative MAE", "Bias", "SD", "Passes Ljung–Box"
    for market, (name, *days) in markets.items():
        clock = period(*days, history_days=Lear().history_days("price", False).wanted)
        columns = read(f"prices/{name}", clock)
        for method in (LastWeek(), Arma(), Lear()):
            scores, details = measure(method, "price", columns, clock)
            passes = [day["ljung_box"]["p_value"] > 0.05 for day in details if day]
            yield (
                market,
                f"`{method.method}`",
                *(f"{scores[key]:.2f}" for key in ("mae", "relative_mae", "bias", "sd")),
                f"{np.mean(passes):.0%} of days" if passes else "",
            )


def homes():
    london = period("2013-03-02", "2013-12-31", "Europe/London", history_days=60)
    fontana = period("2016-09-30", "2017-07-31", "America/Los_Angeles", history_days=60)
    common = [
        ("`yesterday`", Yesterday(), {}),
        ("Deciles of the last 28 days", Empirical(), {}),
        ("`quantile`", Quantile(), {}),
        ("`quantile`, gate at 12:00", Quantile(), {"gate_closure_minutes": NOON}),
    ]
    temperature = {"extras": read("weather/london_2013.csv", london)}
    with_temperature = ("`quantile` with temperature", Quantile(), temperature)
    yield "Series", "Method", "Pinball loss, kW", "MAE, kW", "Coverage"
    for series, kind, name, clock, methods in (
        ("London load", "load", "london_load_kw.csv.gz", london, [*common, with_temperature]),
        ("Fontana PV", "pv", "fontana_pv_kw.csv", fontana, common),
    ):
        columns = read(f"homes/{name}", clock)
        for label, method, options in methods:
            scores, _ = measure(method, kind, columns, clock, **options)
            coverage = "" if scores["coverage"] is None else f"{scores['coverage']:.1%}"
            loss, mae = (f"{scores[key]:.4f}" for key in ("pinball_loss", "mae"))
            yield series, label, loss, mae, coverage


if __name__ == "__main__":
    with threadpool_limits(1):
        for table in chosen(prices, homes):
            print_table(table())
