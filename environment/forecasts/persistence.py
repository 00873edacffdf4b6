"""Forecasts that repeat an earlier day."""

from typing import Literal

import numpy as np

from .method import Forecast, Forecaster, History, Kind, Past, hidden_days


class Yesterday(Forecaster):
    """Yesterday's values. Those that the gate closure hides come from the day before."""

    kinds = ("price", "load", "pv", "weather")

    method: Literal["yesterday"] = "yesterday"
    """The method's name."""

    def history_days(self, kind: Kind, gated: bool) -> History:
        days = 1 + hidden_days(kind, gated)
        return History(days, days)

    def predict(self, past: Past) -> Forecast:
        yesterday = past.values[-1]
        if past.gated:
            yesterday = np.where(np.isnan(yesterday), past.values[-2], yesterday)
        return Forecast.point(yesterday)


class LastWeek(Forecaster):
    """The values of the same weekday, a week before."""

    method: Literal["last_week"] = "last_week"
    """The method's name."""

    def history_days(self, kind: Kind, gated: bool) -> History:
        return History(7, 7)

    def predict(self, past: Past) -> Forecast:
        return Forecast.point(past.values[-7])
