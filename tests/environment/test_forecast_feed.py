"""What holds for every method: no sight of the future, purity, clock changes, clear refusals."""

import datetime as dt
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from flexhive.environment.clock import Clock
from flexhive.environment.errors import InputError
from flexhive.environment.forecasts import (
    METHODS,
    Arma,
    Feed,
    LastWeek,
    Lear,
    Noisy,
    Perfect,
    Quantile,
    Resampled,
    Score,
    Yesterday,
)
from flexhive.environment.streams import Streams

NOON = 720
SPRING = Clock(dt.date(2024, 3, 30), 4, "Europe/Berlin", 60, 30)
AUTUMN = Clock(dt.date(2024, 10, 26), 4, "Europe/Berlin", 60, 30)
PAIRS = [
    pytest.param(method(), kind, id=f"{name}-{kind}")
    for name, method in METHODS.items()
    for kind in method.kinds
    if kind != "weather"
]


def series(clock, kind="load"):
    """Noisy values that depend on the instant alone, whatever clock holds them."""
    minutes = clock.times.as_unit("s").asi8 // 60
    noise = np.random.default_rng(0).random(100_003)[minutes % 100_003]
    wave = np.sin((clock.slots * clock.step_hours - 6) * np.pi / 12)
    shapes = {"price": 60 * wave + 40 * noise, "load": 1 + wave + noise, "pv": wave * (1 + noise)}
    return shapes[kind] if kind == "price" else np.maximum(shapes[kind], 0)


def feed(method, kind, clock, values=None, **options):
    values = series(clock, kind) if values is None else values
    return Feed(method, kind, values, clock, Streams(1), name="homes.0.x", **options)


def same(one, other):
    arrays = all(np.array_equal(a, b) for a, b in zip(one[:4], other[:4], strict=True))
    return arrays and one.details == other.details


def test_methods_are_registered_under_their_own_names():
    assert [method().method for method in METHODS.values()] == list(METHODS)


@pytest.mark.parametrize(("method", "kind"), PAIRS)
@pytest.mark.parametrize("gate", [None, NOON])
def test_later_values_leave_a_forecast_alone(method, kind, gate):
    day, clock = 2, SPRING
    values = series(clock, kind)
    changed = values.copy()
    changed[clock.span(day + 1 if method.sees_actuals else day).start :] += 5
    if gate and kind != "price":
        changed[clock.span(day - 1).stop - 12 : clock.span(day).start] += 5
    one, other = (
        feed(method, kind, clock, v, gate_closure_minutes=gate) for v in (values, changed)
    )
    assert same(one.forecast(day), other.forecast(day))
    np.testing.assert_equal(one.past_errors(day, 2), other.past_errors(day, 2))


@pytest.mark.parametrize(
    ("method", "kind"), [(Yesterday(), "load"), (Arma(), "load"), (Quantile(), "pv")]
)
def test_the_last_reading_before_the_gate_counts(method, kind):
    values = series(SPRING, kind)
    changed = values.copy()
    changed[SPRING.span(-1).start + 11] += 1
    one, other = (
        feed(method, kind, SPRING, v, gate_closure_minutes=NOON) for v in (values, changed)
    )
    assert not same(one.forecast(0), other.forecast(0))


@pytest.mark.parametrize(("method", "kind"), [(Lear(), "price"), (Quantile(), "load")])
def test_extras_are_seen_through_the_forecast_day_and_no_further(method, kind):
    def forecast(changed_from_day):
        extra = series(SPRING, "price")[::-1].copy()
        extra[SPRING.span(changed_from_day).start :] += 5
        return feed(method, kind, SPRING, extras=[extra]).forecast(0)

    assert same(forecast(1), forecast(2))
    assert not same(forecast(0), forecast(1))


@pytest.mark.parametrize(("method", "kind"), PAIRS)
def test_a_forecast_depends_on_the_date_not_on_the_run(method, kind):
    wanted = method.history_days(kind, True).wanted
    short = Clock(dt.date(2024, 4, 2), 1, "Europe/Berlin", 60, wanted)
    long = Clock(dt.date(2024, 3, 30), 9, "Europe/Berlin", 60, wanted + 20)
    stepped = feed(method, kind, long, gate_closure_minutes=NOON)
    for day in (8, 0, 3):
        stepped.forecast(day).median[:] = -1
    alone = feed(method, kind, short, gate_closure_minutes=NOON)
    assert same(stepped.forecast(3), alone.forecast(0))


@pytest.mark.parametrize(("method", "kind"), PAIRS)
@pytest.mark.parametrize(
    ("clock", "gate"),
    [
        (replace(SPRING, step_minutes=15), 750),
        (replace(AUTUMN, step_minutes=30), 0),
        (AUTUMN, None),
    ],
)
def test_forecasts_are_well_formed_from_the_least_history(method, kind, clock, gate):
    values = series(clock, kind)
    values[: clock.span(-method.history_days(kind, gate is not None).needed).start] = np.nan
    forecasts = feed(method, kind, clock, values, gate_closure_minutes=gate)
    for day in range(clock.days):
        forecast = forecasts.forecast(day)
        rows = forecast.median[None] if forecast.quantiles is None else forecast.quantiles
        hours = clock.slots[clock.span(day)] * clock.step_hours
        assert rows.shape[1] == len(hours)
        assert np.isfinite(rows).all()
        assert (np.diff(rows, axis=0) >= 0).all()
        assert np.array_equal(rows[[0, len(rows) // 2, -1]], [forecast[i] for i in (1, 0, 2)])
        assert kind == "price" or (rows >= 0).all()
        assert kind != "pv" or not rows[:, (hours < 4) | (hours > 20)].any()
        json.dumps(forecast.details, allow_nan=False)


@pytest.mark.parametrize(("method", "kind"), PAIRS)
def test_a_series_of_zeros_is_forecast_as_zero(method, kind):
    method = Noisy(sd=0) if (method.method, kind) == ("noisy", "price") else method
    forecast = feed(method, kind, SPRING, np.zeros(len(SPRING.times))).forecast(0)
    assert not np.any(forecast[:3])
    json.dumps(forecast.details, allow_nan=False)


def test_yesterday_matches_by_wall_clock():
    def medians(clock):
        steps = np.arange(len(clock.times), dtype=float) - clock.span(0).start
        forecasts = feed(Yesterday(), "price", clock, steps)
        return [forecasts.forecast(day).median[:5].tolist() for day in (1, 2)]

    assert medians(SPRING) == [[0, 1, 3, 4, 5], [24, 25, 25, 26, 27]]
    assert medians(AUTUMN) == [[0, 1, 2, 2, 3], [24, 25, 26.5, 28, 29]]


def test_the_gate_hides_meters_but_not_published_prices():
    days = np.floor((np.arange(len(AUTUMN.times)) - AUTUMN.span(0).start) / 24)
    load, price = (
        feed(Yesterday(), kind, AUTUMN, days, gate_closure_minutes=NOON + 30).forecast(0).median
        for kind in ("load", "price")
    )
    assert load.tolist() == [-1] * 12 + [-2] * 12
    assert price.tolist() == [-1] * 24


def test_a_skipped_midnight_does_not_leak_past_the_gate():
    clock = Clock(dt.date(2024, 9, 9), 1, "America/Santiago", 60, 2)
    values = np.repeat([0.0, 1, 2], [24, 23, 24])
    forecasts = feed(Yesterday(), "load", clock, values, gate_closure_minutes=60)
    assert not forecasts.forecast(0).median.any()


def test_past_errors_are_of_fully_known_days_on_the_asked_days_clock():
    values = series(AUTUMN)
    errors = feed(LastWeek(), "load", AUTUMN, gate_closure_minutes=NOON).past_errors(1, 100)
    assert list(errors) == list(range(-23, 0))
    expected = values[AUTUMN.span(-1)] - values[AUTUMN.span(-8)]
    assert errors[-1] == pytest.approx(np.insert(expected, 2, expected[2]))
    assert list(feed(LastWeek(), "load", AUTUMN).past_errors(1, 2)) == [-1, 0]


def test_precomputed_work_survives_pickling_and_serves_every_replicate(monkeypatch):
    method = Resampled(forecaster="lear")
    expected = feed(method, "price", SPRING).with_streams(Streams(1, 3)).forecast(2)
    shared = feed(method, "price", SPRING)
    shared.precompute()
    shared = pickle.loads(pickle.dumps(shared))
    monkeypatch.setattr(Lear, "predict", None)
    replicates = [shared.with_streams(Streams(1, k)).forecast(2) for k in range(4)]
    assert same(replicates[3], expected)
    assert not all(same(each, expected) for each in replicates)
    assert not shared.shareable
    assert feed(Lear(), "price", SPRING).shareable


def test_too_little_history_says_how_much_is_needed():
    values = series(SPRING)
    values[: SPRING.span(-6).start] = np.nan
    with pytest.raises(
        InputError, match=r"homes.0.x: `last_week` needs 7 days.* has 6.*2024-03-31"
    ):
        feed(LastWeek(), "load", SPRING, values)
    with pytest.raises(InputError, match="extra series has 6"):
        feed(Quantile(), "load", SPRING, extras=[values])


@pytest.mark.parametrize("method", [Lear(), Resampled(forecaster="lear")])
def test_a_method_refuses_a_kind_that_it_does_not_serve(method):
    with pytest.raises(InputError, match=r"homes.0.x: `lear` forecasts price, not pv"):
        feed(method, "pv", SPRING)


def test_scores_agree_with_their_definitions_across_a_checkpoint():
    clock = Clock(dt.date(2024, 5, 1), 12, "UTC", 60, 2)
    values = series(clock, "pv")
    forecasts = feed(Noisy(sd=0.3, bias=0.1), "pv", clock)
    score = Score()
    for day in range(clock.days):
        saved, score = json.dumps(score.state()), Score()
        score.restore(json.loads(saved))
        score.add(forecasts, day, forecasts.forecast(day))

    actual = values[48:]
    quantiles = np.hstack([forecasts.forecast(day).quantiles for day in range(clock.days)])
    errors, misses = quantiles[4] - actual, actual - quantiles
    levels = np.linspace(0.1, 0.9, 9)[:, None]
    assert score.summary() == pytest.approx(
        {
            "bias": errors.mean(),
            "sd": errors.std(),
            "mae": np.abs(errors).mean(),
            "relative_mae": np.abs(errors[120:]).sum() / np.abs(values[168:] - values[:-168]).sum(),
            "pinball_loss": np.maximum(levels * misses, (levels - 1) * misses).mean(),
            "coverage": ((misses[0] >= 0) & (misses[8] <= 0))[actual > 0].mean(),
        }
    )


def test_scores_that_do_not_apply_are_none():
    score = Score()
    assert set(score.summary().values()) == {None}
    forecasts = feed(Perfect(), "load", replace(SPRING, history_days=0))
    score.add(forecasts, 0, forecasts.forecast(0))
    summary = score.summary()
    assert (summary["mae"], summary["relative_mae"], summary["coverage"]) == (0, None, None)
