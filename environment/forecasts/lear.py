"""The lear forecaster."""

from typing import Literal

from .method import Forecast, Forecaster, History, Kind, Past


class Lear(Forecaster):
    """The lear forecaster."""

    kinds = ("price",)
    costly = True

    method: Literal["lear"] = "lear"
    """The method's name."""

    def history_days(self, kind: Kind, gated: bool) -> History:
        return History(21, 1099)

    def predict(self, past: Past) -> Forecast:
        raise NotImplementedError
