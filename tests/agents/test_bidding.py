import numpy as np
import pytest
from audit import audit
from examples import IMPERFECT, LI_ION, METERED, PRICES, TANK, mixed_homes, run, sent
from pytest import approx

HOMES = [METERED | {"battery": LI_ION, "count": 2}, METERED | {"water_heaters": [TANK]}]
SPREAD = {"imbalance": {"spread": 0.4}}
SCALED = {kind: {"method": "scaled", "factors": [0.5, 1, 1.8]} for kind in ("load", "pv")}


def bid(homes=HOMES, market=SPREAD, forecast=SCALED, days=1, **settings):
    return run(
        *homes,
        market=market,
        forecast=forecast,
        days=days,
        aggregator={"strategy": "portfolio"} | settings,
    )


def test_one_outcome_is_the_deterministic_model():
    sites = run(*HOMES, market=SPREAD).days.planned_cost[0]
    for results in (bid(outcomes="median"), bid(probabilities=[0, 0, 0, 0, 1, 0, 0, 0, 0])):
        assert results.days.planned_cost[0] == approx(sites, abs=0.005)
        assert results.days.vss[0] == 0


def test_with_nothing_to_steer_the_bid_is_the_newsvendor_quantile():
    market = {"day_ahead": 100, "imbalance": {"short": 190, "long": 90}}
    results = bid([{"load": 2}], market)
    # Short costs 90 and long 10, so the bid covers the 90 % quantile.
    assert results.steps.bid_kw.tolist() == approx([3.6] * 24)
    expected = 24 * (2.2 * 0.1 + 0.01 * (2.6 + 1.6) / 3)
    on_median = 24 * (2.2 * 0.1 + (0.01 * 1 + 0.09 * 1.6) / 3)
    assert results.days.planned_cost[0] == approx(expected)
    assert results.days.vss[0] == approx(on_median - expected)


@pytest.mark.parametrize("outcomes", ["grid", "sampled"])
def test_every_plan_carries_its_proof(outcomes):
    forecast = SCALED if outcomes == "grid" else IMPERFECT
    results = bid(mixed_homes(), forecast=forecast, days=2, outcomes=outcomes)
    audit(results.path)
    gap = results.days.planned_cost - results.days.lower_bound
    assert (gap >= -1e-6).all() and (results.days.vss > 0).all()


def test_a_higher_risk_weight_never_raises_cvar():
    days = [bid(risk_weight=weight, vss=False).days.iloc[0] for weight in (0, 0.3, 0.9)]
    assert (np.diff([day.cvar for day in days]) <= 1e-4).all()
    assert days[-1].cvar < days[0].cvar and days[-1].planned_cost > days[0].planned_cost


@pytest.mark.parametrize("strategy", ["sites", "portfolio"])
@pytest.mark.parametrize("optimizer", ["milp", "cso", "pso"])
def test_other_optimizers_give_feasible_plans_no_better_than_the_bound(strategy, optimizer):
    homes, swarm = HOMES[:1], {"particles": 8, "iterations": 10}
    results = bid(homes, forecast={}, strategy=strategy, optimizer=optimizer, swarm=swarm)
    audit(results.path)
    assert results.days.planned_cost[0] >= bid(homes, forecast={}).days.lower_bound[0] - 1e-6
    assert {m["method"] for m in sent(results, "search")} == {optimizer} - {"milp"}


def test_imbalance_prices_out_of_order_are_planned_in_order_and_settled_as_they_are():
    market = {"imbalance": {"short": [p - 30 for p in PRICES], "long": [p + 30 for p in PRICES]}}
    results = bid(market=market, forecast=IMPERFECT, days=2)
    audit(results.path)
    assert results.steps.bid_kw.abs().max() < 30
    assert (results.steps.short_price_per_mwh < results.steps.price_per_mwh).all()


def test_rebalancing_steers_back_under_the_limit():
    # The load is forecast a third too low, so charging at the planned limit overloads the network.
    options = {"forecast": {"load": {"method": "scaled", "factors": [0.66] * 3}}}
    options |= {"dno": {"capacity_kw": 12, "reduction": "admm"}}
    follow, rebalance = (
        run({"load": 3, "battery": LI_ION, "count": 3}, aggregator={"delivery": way}, **options)
        for way in ("follow", "rebalance")
    )
    # It expects half of the last error to last, so it can avert up to half.
    assert 0.5 < rebalance.days.overload_kwh[0] / follow.days.overload_kwh[0] < 0.9


def test_rebalancing_lowers_the_cost_of_a_lasting_error_within_the_dnos_limits():
    options = {
        "days": 8,  # It acts on an expectation, so single days can go either way.
        "market": {"imbalance": {"spread": 1.5}},
        "forecast": {"load": {"method": "noisy", "sd": 0.6, "autocorrelation": 0.9}},
        "dno": {"capacity_kw": 11},
    }
    homes = [{"load": 1.5, "battery": LI_ION, "count": 3}]
    follow, rebalance = (
        run(*homes, aggregator={"delivery": way}, **options) for way in ("follow", "rebalance")
    )
    audit(rebalance.path)
    assert rebalance.steps.bid_kw[:24].tolist() == approx(follow.steps.bid_kw[:24].tolist())
    assert (
        rebalance.home_days.imbalance_share_cost.sum() < follow.home_days.imbalance_share_cost.sum()
    )
    assert rebalance.days.total_cost.sum() < follow.days.total_cost.sum()
    rows = rebalance.home_steps.assign(date=lambda t: t.time.dt.date).merge(
        rebalance.home_days, on=["date", "home"]
    )
    assert (
        rows.battery_kw.abs() <= 4 * rows.power_share + 1e-6
    ).all() and rows.power_share.max() < 1
