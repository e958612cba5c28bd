"""Laws that hold on any site, whatever its tariff and its control."""

import numpy as np
import pytest
from billed_sites import billed_site
from pytest import approx
from sites import assert_balanced

import parkwatt

POLICIES = ("follow", "mpc", "least_laxity", "fixed_cap", "uncontrolled")
STORES = ("responsive", "responsive", "schedule", "self_consumption")
METHODS = (
    {"plan.method": "deterministic"},
    {"plan.method": "stochastic", "plan.scenarios": 2, "plan.scenario_errors": True},
    {"plan.method": "interval", "plan.points": 2},
)


def control(seed):
    return {
        "control.policy": POLICIES[seed % 5],
        "control.stores": STORES[seed % 4],
        "control.interval_minutes": 720,
    }


def cost(case, *changes):
    merged = {key: value for each in changes for key, value in each.items()}
    return parkwatt.simulate(parkwatt.load_case(case, merged)).summary["total_cost"]


@pytest.mark.parametrize("seed", range(12))
def test_the_books_add_up_and_no_control_beats_hindsight(tmp_path, seed):
    case = billed_site(seed, tmp_path, error=0.2)
    case = parkwatt.load_case(case, control(seed) | METHODS[seed % 3] | {"plan.gap": 1e-3})
    results = parkwatt.simulate(case, hindsight=True)
    summary = results.summary
    assert_balanced(results)
    assert sum(summary["cost_parts"].values()) == approx(summary["realised_cost"])
    assert results.days.total_cost.sum() == approx(summary["total_cost"])
    assert np.isfinite(results.flows.realised_kw).all()
    assert summary["hindsight_cost"] <= summary["total_cost"] + 1e-6


@pytest.mark.parametrize("seed", range(20, 25))
@pytest.mark.parametrize("nothing", ["limit", "battery", "request"])
def test_what_can_do_nothing_changes_nothing(tmp_path, seed, nothing):
    case = billed_site(seed, tmp_path, days=2)
    request = {"start": "2026-06-30T09:00", "hours": 2, "limit_kw": 500, "penalty_per_kwh": 1}
    asked = [each.model_dump(mode="json") for each in case.demand_response]
    change = {
        "limit": {"lot.0.limit_kw": 500},
        "battery": {"battery.empty": {"capacity_kwh": 0, "power_kw": 0}},
        "request": {"demand_response": [*asked, request | {"notice_hours": 40}]},
    }[nothing]
    assert cost(case, control(seed), change) == approx(cost(case, control(seed)), rel=1e-5)


@pytest.mark.parametrize("seed", range(30, 35))
def test_a_circuit_on_all_chargers_equals_the_lots_limit(tmp_path, seed):
    case = parkwatt.load_case(billed_site(seed, tmp_path, days=2), control(seed))
    on_all = [{"name": "all", "limit_kw": 9, "chargers": [1, 2, 3]}]
    as_limit = cost(case, {"lot.0.circuit": [], "lot.0.limit_kw": 9})
    assert cost(case, {"lot.0.circuit": on_all}) == approx(as_limit, rel=1e-5)


@pytest.mark.parametrize("seed", range(40, 45))
@pytest.mark.parametrize("scaled", ["money", "size"])
def test_scaling_prices_or_sizes_scales_cost(tmp_path, seed, scaled):
    base = cost(billed_site(seed, tmp_path, days=2), control(seed))
    larger = cost(billed_site(seed, tmp_path, days=2, **{scaled: 4.0}), control(seed))
    assert larger == approx(4 * base, rel=1e-5)


@pytest.mark.parametrize("seed", range(50, 56))
def test_with_nothing_uncertain_planning_never_loses_to_a_simple_rule(tmp_path, seed):
    case = billed_site(seed, tmp_path)
    rules = [{"control.policy": policy} for policy in POLICIES[2:]]
    simple = min(cost(case, rule, {"control.stores": "self_consumption"}) for rule in rules)
    assert cost(case) <= simple + 1e-6


@pytest.mark.parametrize("seed", range(2))
def test_a_known_month_is_near_hindsight_and_a_trace_of_error_changes_little(tmp_path, seed):
    known = billed_site(seed, tmp_path, days=10, plain=True)
    summary = parkwatt.simulate(known, hindsight=True).summary
    assert summary["total_cost"] <= 1.02 * summary["hindsight_cost"]
    noisy = cost(billed_site(seed, tmp_path, days=10, plain=True, error=1e-4))
    assert noisy == approx(summary["total_cost"], rel=0.01)
