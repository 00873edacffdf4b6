"""The quantile forecaster."""

from typing import Literal

from .method import Forecast, Forecaster, History, Kind, Past


class Quantile(Forecaster):
    """The quantile forecaster."""

    kinds = ("load", "pv")
    costly = True

    method: Literal["quantile"] = "quantile"
    """The method's name."""

    def history_days(self, kind: Kind, gated: bool) -> History:
        return History(14, 98)

    def predict(self, past: Past) -> Forecast:
        raise NotImplementedError
