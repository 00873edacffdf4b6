"""A regularised regression for each hour's price, after the LEAR of Lago et al. (2021)."""

from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats
from .hourly import HOURS, hourly_means, in_slots
from .method import Forecast, Forecaster, History, Kind, Past

WEEK = 7
YEAR = 364
WINDOW_SHARES = (1 / 3, 1 / 2, 1)
"""Of the history, which is read up to three years back."""
SHORTEST_WINDOW_DAYS = 56
HALF_LIFE_SHARE = 0.4
"""A day's weight halves over this share of its window."""
ASINH_SCALE_MADS = 2.2
PENALTY = 25.0
OWN_HOUR_RELIEF = 15.0
"""How much lighter the penalty is on inputs at the very hour that is forecast."""

# An input's weight multiplies it, so its coefficient's penalty falls with the weight's square.
PRICE_LAG_WEIGHTS = {1: 1.0, 2: 0.4, 3: 0.4, 7: 0.4}
EXTRA_LAG_WEIGHTS = {0: 1.0, 1: 1.0, 7: 0.4}
WEEK_PROFILE_WEIGHT = 0.5
SEASON_WEIGHT = 2.0
WEEKDAY_WEIGHT = 3.0
SUMMARY_WEIGHT = 5.0
UNLIKE_WEEKDAYS = (0, 5, 6)
"""Monday, Saturday and Sunday follow from the day before in ways of their own."""


class Lear(Forecaster):
    """Regressions on the last days' prices and the weekday, averaged over three windows."""

    kinds = ("price",)
    costly = True

    method: Literal["lear"] = "lear"
    """The method's name."""

    def history_days(self, kind: Kind, gated: bool) -> History:
        return History(3 * WEEK, 3 * YEAR + WEEK)

    def predict(self, past: Past) -> Forecast:
        prices = hourly_means(past.values)
        extras = [hourly_means(extra) for extra in past.extras]
        longest = len(prices) - WEEK
        shortest = min(SHORTEST_WINDOW_DAYS, longest)
        windows = sorted({max(round(share * longest), shortest) for share in WINDOW_SHARES})
        forecasts = [
            _predict_from_window(
                prices[-days - WEEK :],
                [extra[-days - WEEK - 1 :] for extra in extras],
                past.date.weekday(),
            )
            for days in windows
        ]
        return Forecast.point(in_slots(np.mean(forecasts, axis=0), past.values))


class AsinhScale(NamedTuple):
    """asinh((x − centre) / width): linear for usual values, logarithmic for spikes."""

    centre: float
    width: float

    @staticmethod
    def of(values: Floats) -> "AsinhScale":
        centre = float(np.median(values))
        distance = np.abs(values - centre)
        # The median distance is zero where most values are equal, as for a solar forecast.
        spread = max(float(np.median(distance)), float(distance.mean()) / 2)
        return AsinhScale(centre, ASINH_SCALE_MADS * spread or 1.0)

    def apply(self, values: Floats) -> Floats:
        return np.arcsinh((values - self.centre) / self.width)

    def undo(self, scaled: Floats) -> Floats:
        return np.sinh(scaled) * self.width + self.centre


def _predict_from_window(prices: Floats, extras: list[Floats], weekday: int) -> Floats:
    scale = AsinhScale.of(prices)
    scaled = scale.apply(prices)
    profiles, others = _inputs(scaled, [AsinhScale.of(e).apply(e) for e in extras], weekday)
    inputs, targets = np.hstack(profiles + others), scaled[WEEK:]
    age_days = np.arange(len(targets))[::-1]
    weights = 0.5 ** (age_days / (HALF_LIFE_SHARE * len(targets)))
    fitted = ridge_by_hour(inputs, targets, weights, len(profiles))
    # Holidays and spikes cannot be foreseen from these inputs. One Huber step plays them down.
    misfit = np.abs(fitted[:-1] - targets).mean(axis=1) + 1e-12
    weights *= np.minimum(1, np.median(misfit) / misfit)
    return scale.undo(ridge_by_hour(inputs, targets, weights / weights.mean(), len(profiles))[-1])


def _inputs(
    prices: Floats, extras: list[Floats], weekday: int
) -> tuple[list[Floats], list[Floats]]:
    """Blocks of 24 hourly inputs, and other blocks. The last row is the forecast day's."""
    days = len(prices) - WEEK + 1

    def lagged(rows: Floats, lag: int) -> Floats:
        return rows[WEEK - lag :][:days]

    yesterday = lagged(prices, 1)
    ranked = np.sort([lagged(prices, lag) for lag in range(1, WEEK + 1)], axis=0)
    week = ranked.mean(axis=0)
    profiles = [weight * lagged(prices, lag) for lag, weight in PRICE_LAG_WEIGHTS.items()]
    # The week's median and second highest show a working day, whatever holiday or spike it held.
    profiles += [WEEK_PROFILE_WEIGHT * profile for profile in (week, ranked[3], ranked[5])]
    for extra in extras:
        profiles += [weight * lagged(extra, lag) for lag, weight in EXTRA_LAG_WEIGHTS.items()]

    summaries = [yesterday.min(axis=1), yesterday.max(axis=1), yesterday[:, -1]]
    summaries += [lagged(prices, lag).mean(axis=1) for lag in (1, 2, WEEK)]
    six_hourly = np.hstack([yesterday, week]).reshape(days, -1, 6).mean(axis=2)
    six_hourly -= six_hourly.mean(axis=0)
    weekdays = np.eye(WEEK)[(weekday - np.arange(days)[::-1]) % WEEK]
    others = [WEEKDAY_WEIGHT * weekdays, SUMMARY_WEIGHT * np.column_stack(summaries)]
    others += [six_hourly * weekdays[:, [day]] for day in UNLIKE_WEEKDAYS]
    if days > YEAR:
        others.append(SEASON_WEIGHT * _seasons(weekend=weekdays[:, 5:].sum(axis=1)))
    return profiles, others


def _seasons(weekend: Floats) -> Floats:
    """Yearly and half-yearly waves over consecutive days, and the same again for weekends."""
    angles = np.outer(np.arange(len(weekend)), (1, 2)) * 2 * np.pi / 365.25
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    return np.hstack([waves, waves * weekend[:, None]])


def ridge_by_hour(inputs: Floats, targets: Floats, weights: Floats, profiles: int) -> Floats:
    """Fitted values for every row of `inputs`, which has one more than `targets`.

    Each hour minimises Σ weight·error² + Σ penalty·coefficient², with a free intercept. Its
    penalty is lighter on its own column of each of the first `profiles` blocks of 24. Those few
    columns are a low-rank change, so one inverse serves all hours (Woodbury's identity).
    """
    centred = inputs - np.average(inputs[:-1], axis=0, weights=weights)
    intercepts = np.average(targets, axis=0, weights=weights)
    rooted = centred[:-1] * np.sqrt(weights)[:, None]
    inverse = np.linalg.inv(rooted.T @ rooted + PENALTY * np.eye(inputs.shape[1]))
    coefficients = inverse @ (rooted.T @ ((targets - intercepts) * np.sqrt(weights)[:, None]))

    hours = np.arange(HOURS)[:, None]
    own = hours + HOURS * np.arange(profiles)
    relief = PENALTY * (1 - 1 / OWN_HOUR_RELIEF)
    core = np.eye(profiles) / relief - inverse[own[:, :, None], own[:, None, :]]
    change = np.linalg.solve(core, coefficients[own, hours][:, :, None])[:, :, 0]
    coefficients += np.einsum("ihk,hk->ih", inverse[:, own], change)
    fitted: Floats = centred @ coefficients + intercepts
    return fitted
