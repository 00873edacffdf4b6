import numpy as np
import pytest
from audit import audit
from examples import LEAD_ACID, LI_ION, TANK, run, sent
from pytest import approx

STORES = [
    {"battery": LI_ION},
    {"battery": LI_ION | {"capacity_kwh": 5}, "water_heaters": [TANK]},
    {"battery": LEAD_ACID},
]


@pytest.mark.parametrize("strategy", ["sites", "portfolio"])
@pytest.mark.parametrize(
    ("rule", "cuts"), [("prc", np.array([10, 5, 19.2]) / 40.2), ("upr", np.full(3, 1 / 4))]
)
def test_rounds_cut_each_store_by_its_weight(rule, cuts, strategy):
    results = run(
        *STORES, dno={"capacity_kw": 5, "reduction": rule}, aggregator={"strategy": strategy}
    )
    audit(results.path)
    rounds = results.days.dno_rounds[0]
    assert [order["round"] for order in sent(results, "reduction_order")] == [*range(1, rounds + 1)]
    assert results.home_days.power_share.tolist() == approx((1 - cuts) ** rounds)
    assert results.steps.net_kw.abs().max() <= 5 < results.steps.baseline_kw.abs().max()
    assert results.days.planned_cost[0] > results.days.baseline_cost[0]


def test_admm_keeps_the_limit_for_less_than_either_rule():
    costs = {}
    for rule in ("prc", "upr", "admm"):
        results = run(*STORES, dno={"capacity_kw": 5, "reduction": rule})
        assert not results.steps.overload_kw.any()
        costs[rule] = results.days.total_cost[0]
    assert costs["admm"] < min(costs["prc"], costs["upr"])


def test_a_lone_battery_loses_half_in_a_round():
    assert run({"battery": LI_ION}, dno={"capacity_kw": 1.5}).home_days.power_share[0] == 0.25


def test_tanks_are_slowed_but_still_serve_their_draw():
    results = run({"count": 8, "water_heaters": [TANK]}, dno={"capacity_kw": 5, "reduction": "upr"})
    assert results.steps.baseline_kw.max() == approx(16)
    assert results.steps.net_kw.max() <= 5 and not results.summary["warnings"]


def test_many_homes_need_few_trials():
    results = run({"count": 120, "battery": LI_ION}, dno={"capacity_kw": 100, "reduction": "upr"})
    assert results.days.dno_rounds[0] == np.ceil(np.log(100 / 480) / np.log(1 - 1 / 120))
    assert len(sent(results, "reduction_order")) < 12


@pytest.mark.parametrize("rule", ["prc", "upr", "admm"])
def test_load_that_is_over_the_limit_by_itself_is_reported(rule):
    results = run(
        {"load": [2] * 3 + [12] + [2] * 20},
        {"water_heaters": [TANK]},
        dno={"capacity_kw": 10, "reduction": rule},
    )
    assert 2 - 1e-6 <= sent(results, "capacity_verdict")[0]["overload_kw"] <= 4
    assert results.steps.overload_kw.gt(0).sum() == 1
    assert "overload left" in results.summary["warnings"][0]
