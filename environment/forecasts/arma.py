"""The arma forecaster."""

from typing import Literal

from .method import Forecast, Forecaster, History, Kind, Past


class Arma(Forecaster):
    """The arma forecaster."""

    kinds = ("price", "load")
    costly = True

    method: Literal["arma"] = "arma"
    """The method's name."""

    def history_days(self, kind: Kind, gated: bool) -> History:
        return History(21, 62)

    def predict(self, past: Past) -> Forecast:
        raise NotImplementedError
