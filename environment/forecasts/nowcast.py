"""A day-ahead forecast, corrected during the day by the last measured error."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats

# The share of an error that is expected to remain an hour later. A household's surprises are
# mostly single appliances and pass quickly; cloud stays longer.
LOAD_PERSISTENCE = 0.5
PV_PERSISTENCE = 0.75


def load_outlook_kw(forecast_kw: Floats, measured_kw: Sequence[float], hours: float) -> Floats:
    """The load expected in the steps after those measured."""
    if not measured_kw:
        return forecast_kw
    t = len(measured_kw)
    rest_kw, error_kw = forecast_kw[t:], measured_kw[-1] - forecast_kw[t - 1]
    outlook_kw = rest_kw + error_kw * _fading(LOAD_PERSISTENCE, len(rest_kw), hours)
    return np.asarray(np.maximum(outlook_kw, np.minimum(rest_kw, 0.0)))


def pv_outlook_kw(forecast_kw: Floats, measured_kw: Sequence[float], hours: float) -> Floats:
    """The PV power expected in the steps after those measured."""
    t = len(measured_kw)
    # Near dawn the ratio of two tiny numbers says nothing of the cloud.
    if not t or forecast_kw[t - 1] <= 0.1 * forecast_kw.max():
        return forecast_kw[t:]
    surprise = min(measured_kw[-1] / forecast_kw[t - 1] - 1, 1.0)
    return np.asarray(
        forecast_kw[t:] * (1 + surprise * _fading(PV_PERSISTENCE, len(forecast_kw) - t, hours))
    )


def _fading(persistence: float, steps: int, hours: float) -> Floats:
    return np.asarray(persistence ** (hours * np.arange(1, steps + 1)))
