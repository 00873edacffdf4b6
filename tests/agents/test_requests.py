import numpy as np
import pytest
from audit import audit
from examples import IMPERFECT, LEAD_ACID, LI_ION, METERED, TANK, run, sent
from pytest import approx

HOMES = [
    {"load": 1, "battery": LI_ION},
    {"load": 0.5, "battery": LI_ION | {"cost_per_kwh": 900}, "water_heaters": [TANK]},
    {"load": 2, "pv": [0] * 8 + [3] * 8 + [0] * 8, "battery": LI_ION | {"capacity_kwh": 6}},
]
UP = {"from": "dso", "at": "21:00", "hours": 2, "kwh": 6, "price_per_mwh": 300}
both_methods = pytest.mark.parametrize("method", ["admm", "central"])


def ask(*requests, method="admm", homes=HOMES, **options):
    return run(*homes, flexibility={"method": method, "requests": list(requests)}, **options)


def moved_kw(results):
    return (results.steps.baseline_kw - results.steps.net_kw).to_numpy()


@both_methods
@pytest.mark.parametrize("strategy", ["sites", "portfolio"])
@pytest.mark.parametrize("changes", [{}, {"kwh": -4}, {"announced": "17:00"}, {"kwh": [1, 4]}])
def test_a_request_is_delivered_paid_and_no_imbalance(method, strategy, changes):
    results = ask(
        UP | changes,
        method=method,
        aggregator={"strategy": strategy},
        market={"imbalance": {"spread": 0.5}},
    )
    audit(results.path)
    asked_kw = np.ones(2) * (UP | changes)["kwh"] / (1 if changes.get("kwh") == [1, 4] else 2)
    day, kwh = results.days.iloc[0], abs(asked_kw.sum())
    assert (np.sign(asked_kw) * (moved_kw(results)[21:23] - asked_kw) > -1e-3).all()
    assert (day.offered_kwh, day.flexibility_revenue) == approx((kwh, 0.3 * kwh))
    assert day.imbalance_cost == approx(0, abs=1e-6)
    assert day.total_cost == approx(day.planned_cost - day.flexibility_revenue)
    assert results.home_days.flexibility_cost.sum() == approx(day.planned_cost - day.baseline_cost)
    if "announced" in changes:
        assert moved_kw(results)[:17] == approx(0, abs=1e-5)


def test_the_conversation_is_recorded_in_order():
    kinds = ask(UP).messages.kind.drop_duplicates().tolist()
    wanted = ["baseline", "flexibility_request", "flexibility_offer", "flexibility_acceptance"]
    wanted += ["dispatch", "bid", "flexibility_delivery", "flexibility_payment"]
    assert [kind for kind in kinds if kind in wanted] == wanted


@both_methods
def test_an_offer_may_be_taken_in_part_or_declined(method):
    whole, half = ask(UP, method=method), ask(UP | {"accept_share": 0.5}, method=method)
    assert sent(half, "flexibility_acceptance")[0]["decision"] == "partial"
    assert half.days.delivered_kwh[0] == approx(3)
    assert half.days.planned_cost[0] < whole.days.planned_cost[0]
    declined = ask(UP | {"kwh": 500, "minimum_kwh": 400}, method=method)
    assert 0 < declined.days.offered_kwh[0] < 400
    assert moved_kw(declined) == approx(0, abs=1e-9)


@both_methods
def test_rebound_makes_no_new_peak_unless_allowed(method):
    flat, request = {"day_ahead": 50}, UP | {"at": "05:00", "kwh": 8}
    limited = ask(request, method=method, market=flat).steps
    assert limited.net_kw.max() <= limited.baseline_kw.max() + 1e-4
    request = request | {"at": "21:00", "limit_rebound": False}
    free = ask(request, method=method, market={"day_ahead": [50] * 23 + [48]}).steps
    assert free.net_kw.max() > free.baseline_kw.max() + 0.1


@both_methods
@pytest.mark.parametrize("announced", [{}, {"announced": "12:00"}])
def test_the_dso_comes_first_and_the_brp_is_told(method, announced):
    results = ask(UP | {"from": "brp", "kwh": -2}, UP | announced, method=method)
    paid = {m["sender"]: m["amount"] for m in sent(results, "flexibility_payment")}
    assert paid["dno"] == approx(1.8) and paid.get("brp", 0) == approx(0, abs=0.01)
    (lost,) = sent(results, "flexibility_lost")
    assert (lost["receiver"], lost["kwh"]) == ("brp", approx(2, abs=0.03))


def test_dated_requests_come_once_and_respect_the_limit():
    homes = [*HOMES, {"battery": LEAD_ACID}]
    results = ask(
        UP | {"date": "2025-05-13", "kwh": -80},
        homes=homes,
        days=3,
        step=30,
        dno={"capacity_kw": 9},
    )
    audit(results.path)
    assert (results.days.offered_kwh > 0).tolist() == [False, True, False]
    assert not results.steps.overload_kw.any()


def test_a_request_during_the_day_keeps_the_agreed_plan_within_the_limit():
    request = UP | {"at": "10:00", "announced": "09:00", "kwh": -50, "limit_rebound": False}
    forecast = {"load": {"method": "scaled", "factors": [2] * 3}}
    results = ask(request, forecast=forecast, dno={"capacity_kw": 12, "reduction": "admm"})
    assert results.steps.planned_kw[10] == approx(12, abs=0.05)
    assert results.steps.planned_kw.abs().max() <= 12 + 1e-4


def test_only_what_the_meters_show_is_paid():
    homes = [METERED | {"battery": LI_ION, "count": 3}]
    results = ask(UP | {"kwh": 2}, homes=homes, days=4, forecast=IMPERFECT)
    steps = results.steps[results.steps.time.dt.hour.isin([21, 22])]
    shown_kwh = (steps.baseline_kw - steps.net_kw).clip(0, 1).sum()
    assert results.days.flexibility_revenue.sum() == approx(0.3 * shown_kwh, abs=1e-3)
    assert shown_kwh < results.days.offered_kwh.sum()


def test_stopping_short_is_reported():
    results = ask(UP, aggregator={"admm": {"max_iterations": 1}})
    assert results.days.unconverged_solves[0] == 1
    assert "before converging" in results.summary["warnings"][-1]
