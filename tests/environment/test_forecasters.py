"""The fitted forecasters, against other implementations, known processes and real data."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.signal import lfilter

from flexhive.environment.clock import Clock
from flexhive.environment.forecasts import Arma, Feed, LastWeek, Lear, Quantile, Score, lear
from flexhive.environment.forecasts.arma import NormalScores
from flexhive.environment.forecasts.arma_process import Process, Regressions, ljung_box
from flexhive.environment.forecasts.method import LEVELS
from flexhive.environment.forecasts.spline_regression import ITERATIONS, minimise_pinball
from flexhive.environment.streams import Streams

CLOCK = Clock(dt.date(2024, 1, 20), 28, "UTC", 60, 100)
HOURS = np.arange(len(CLOCK.times))


def feed(method, kind, values, clock=CLOCK, **options):
    return Feed(method, kind, values, clock, Streams(0), name="x", **options)


def scores(method, kind, values, clock=CLOCK, stride=1, **options):
    forecasts, score = feed(method, kind, values, clock, **options), Score()
    for day in range(0, clock.days, stride):
        score.add(forecasts, day, forecasts.forecast(day))
    return score.summary()


def arma_2_1(count):
    return lfilter([1, 0.6], [1, -1.2, 0.5], np.random.default_rng(3).normal(size=count))


def test_hannan_rissanen_recovers_a_known_process():
    regressions = Regressions(arma_2_1(4000))
    assert regressions.best_orders()["bic"] == (2, 1)
    assert np.concatenate(regressions.fit(2, 1)) == pytest.approx([1.2, -0.5, 0.6], abs=0.05)


def test_an_explosive_fit_is_made_stationary():
    process = Regressions(1.01 ** np.arange(500)).fit(1, 0)
    assert 0.99 < process.ar[0] < 1


def test_arma_forecast_and_ljung_box_agree_with_statsmodels():
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.tsa.arima.model import ARIMA

    series, process = arma_2_1(744), Process(np.array([1.2, -0.5]), np.array([0.6]))
    shocks = process.shocks(series)
    expected = ARIMA(series, order=(2, 0, 1), trend="n").filter([1.2, -0.5, 0.6, shocks.var()])
    mean, sd = process.forecast(series, 24)
    assert mean == pytest.approx(expected.get_forecast(24).predicted_mean, abs=1e-6)
    assert sd == pytest.approx(expected.get_forecast(24).se_mean, rel=0.02)
    assert ljung_box(shocks, 223) == pytest.approx(acorr_ljungbox(shocks, [223]).lb_stat.item())


def test_normal_scores_are_gaussian_and_can_be_undone():
    rows = np.random.default_rng(0).lognormal(size=(31, 24)).round(1)
    normal = NormalScores(rows)
    anomalies = normal.anomalies.reshape(31, 24)
    assert anomalies.mean(axis=0) == pytest.approx(0, abs=1e-12)
    assert np.quantile(anomalies, [0.16, 0.5, 0.84]) == pytest.approx([-1, 0, 1], abs=0.1)
    assert normal.restore(anomalies) == pytest.approx(rows)


def test_arma_keeps_its_orders_through_a_month():
    # Strong dependence on the day before sets in during January.
    prices = arma_2_1(len(HOURS))
    for hour in range(CLOCK.span(-10).start, len(prices)):
        prices[hour] -= 0.9 * prices[hour - 24]
    forecasts = feed(Arma(), "price", prices)
    days = [forecasts.forecast(day).details for day in range(CLOCK.days)]
    orders = [(day["ar_order"], day["ma_order"]) for day in days]
    assert set(orders[:12]) == {orders[0]} != set(orders[12:]) == {orders[12]}
    assert days[0]["ljung_box"]["degrees_of_freedom"] == 223 - sum(orders[0])


@pytest.mark.parametrize("method", [Arma(), Lear()])
def test_a_fixed_quarter_hourly_tariff_is_forecast_exactly(method):
    clock = Clock(CLOCK.start, 1, "UTC", 15, 31)
    tariff = np.random.default_rng(0).normal(50, 40, 96)
    forecast = feed(method, "price", np.tile(tariff, 32), clock).forecast(0)
    assert forecast.median == pytest.approx(tariff, abs=1e-4)


def test_one_inverse_gives_each_hours_own_ridge_regression():
    rng = np.random.default_rng(0)
    inputs, targets, weights = rng.normal(size=(41, 55)), rng.normal(size=(40, 24)), rng.random(40)
    fitted = lear.ridge_by_hour(inputs, targets, weights, profiles=2)
    design = np.column_stack([inputs, np.ones(41)])
    for hour in range(24):
        penalties = np.append(np.full(55, lear.PENALTY), 0)
        penalties[[hour, 24 + hour]] /= lear.OWN_HOUR_RELIEF
        weighted = design[:-1].T * weights
        exact = np.linalg.solve(weighted @ design[:-1] + np.diag(penalties), weighted @ targets)
        assert fitted[:, hour] == pytest.approx(design @ exact[:, hour])


def test_lear_learns_a_weekday_effect_from_years_of_noise():
    clock = Clock(dt.date(2024, 1, 20), 56, "UTC", 60, 1099)
    noise = np.random.default_rng(0).normal(0, 8, len(clock.times))
    forecasts = feed(Lear(), "price", 50 - 20 * (clock.times.day_of_week == 6) + noise, clock)
    weekends = [[forecasts.forecast(day + i).median for i in (0, 1)] for day in range(0, 56, 7)]
    assert np.mean(weekends, axis=(0, 2)) == pytest.approx([50, 30], abs=2)


def test_lear_learns_from_an_extra_series_in_any_unit():
    rng = np.random.default_rng(0)
    demand = np.repeat(rng.normal(size=len(HOURS) // 4), 4)
    prices = 50 + 8 * demand + rng.normal(size=len(HOURS))
    alone, informed = (
        scores(Lear(), "price", prices, stride=3, extras=e) for e in ([], [1000 * demand])
    )
    assert informed["mae"] < 0.4 * alone["mae"]


def test_quantile_regression_reaches_the_optimum_of_its_linear_programme():
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(200), rng.random((200, 3))])
    targets = design[:, 1] + design[:, 2] * rng.exponential(size=200)
    fits = minimise_pinball(design, np.tile(targets[:, None], 9), np.full(4, 1e-9), ITERATIONS)
    for level, fit in zip(LEVELS, fits.T, strict=True):
        dual = linprog(-targets, A_eq=design.T, b_eq=np.zeros(4), bounds=(level - 1, level))
        misses = targets - design @ fit
        assert np.sum(misses * (level - (misses < 0))) == pytest.approx(-dual.fun, rel=0.01)


def test_load_quantiles_learn_a_bent_response_to_temperature():
    rng = np.random.default_rng(0)
    temperature = np.repeat(rng.normal(16, 6, len(HOURS) // 6), 6)
    load = 0.15 * np.abs(temperature - 16) + rng.exponential(0.2, len(HOURS))
    alone, informed = (scores(Quantile(), "load", load, extras=e) for e in ([], [temperature]))
    assert informed["pinball_loss"] < 0.5 * alone["pinball_loss"]
    assert 0.75 < informed["coverage"] < 0.85


@pytest.mark.parametrize("gate", [None, 720])
def test_pv_follows_the_sun_through_a_clock_change(gate):
    clock = Clock(dt.date(2024, 3, 30), 6, "Europe/Berlin", 60, 40)
    sun = np.maximum(np.sin((clock.times.tz_convert("UTC").hour.to_numpy() - 5.5) * np.pi / 12), 0)
    forecasts = feed(Quantile(), "pv", sun, clock, gate_closure_minutes=gate)
    for day in (0, 2, 3, 5):
        assert forecasts.forecast(day).median == pytest.approx(forecasts.actual(day), abs=0.02)


def read(reference, name, clock):
    table = pd.read_csv(reference / "data" / name, index_col=0)
    table.index = pd.to_datetime(table.index, utc=True, format="ISO8601")
    return table.resample("h").mean().interpolate().reindex(clock.times).to_numpy().T


def test_arma_errs_on_spanish_prices_as_in_the_paper(reference):
    clock = Clock(dt.date(2014, 2, 1), 699, "Europe/Madrid", 60, 61)
    (prices,) = read(reference, "prices/es_day_ahead_2014_2021.csv.gz", clock)
    summary = scores(Arma(), "price", prices, clock, stride=5)
    assert summary["sd"] == pytest.approx(9.52, rel=0.15)
    assert abs(summary["bias"]) < 1.5


def test_lear_beats_last_week_by_a_third_on_french_prices(reference):
    clock = Clock(dt.date(2015, 1, 4), 728, "Europe/Paris", 60, 1099)
    (prices,) = read(reference, "prices/fr_day_ahead_2011_2016.csv", clock)
    assert scores(LastWeek(), "price", prices, clock)["mae"] == pytest.approx(7.34, abs=0.005)
    assert scores(Lear(), "price", prices, clock, stride=15)["relative_mae"] < 2 / 3


def test_load_quantiles_beat_empirical_ones_on_london_meters(reference):
    clock = Clock(dt.date(2013, 3, 2), 56, "UTC", 60, 60)
    homes = read(reference, "homes/london_load_kw.csv.gz", clock)
    days = homes.reshape(len(homes), -1, 24)
    windows = np.lib.stride_tricks.sliding_window_view(days[:, 32:-1], 28, axis=1)
    misses = days[:, 60:] - np.quantile(windows, LEVELS, axis=3)
    empirical = np.mean(misses * (LEVELS[:, None, None, None] - (misses < 0)))
    ours = pd.DataFrame(scores(Quantile(), "load", load, clock) for load in homes).mean()
    assert ours.pinball_loss < empirical
    assert 0.75 < ours.coverage < 0.85
