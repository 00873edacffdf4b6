"""The forecasters that see only the past, by the name that a scenario gives them."""

from .arma import Arma
from .lear import Lear
from .method import Forecaster
from .persistence import LastWeek, Yesterday
from .quantile import Quantile

FORECASTERS: dict[str, type[Forecaster]] = {
    "yesterday": Yesterday,
    "last_week": LastWeek,
    "arma": Arma,
    "lear": Lear,
    "quantile": Quantile,
}
