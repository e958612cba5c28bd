"""Small cases whose right cost follows by arithmetic, which each case file shows."""

from pathlib import Path

import pytest
from pytest import approx

import parkwatt

FAULTS = Path(__file__).parents[1] / "faults"
POLICIES = ("follow", "mpc")


def run(name, policy="follow"):
    changes = {"control.policy": policy}
    if name == "known-load-battery-never-shaves":
        changes["control.interval_minutes"] = 720
    return parkwatt.simulate(parkwatt.load_case(FAULTS / name / "case.toml", changes))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("name", "cost"),
    [
        ("battery-ignores-the-surplus", 0),
        ("car-ignores-the-surplus", 0),
        ("charges-on-sun-that-failed", 20 * 0.25),
        ("curtails-before-it-stores", 0),
        ("mpc-leaves-room-unused", (29 + 25) * 0.2),
        ("waits-for-room-below-least-power", 12 * 0.3 + 12 * 0.1),
        ("one-request-raises-the-peak", 960 * 0.2 + 20 * 15 + 40 - 20),
        ("rare-cheap-hours-raise-the-peak", 600 * 0.2 - 24 * 0.3 + 4 * 8),
        ("look-ahead-counted-twice", 10 * 20 * (4 * 0.1 + 20 * 0.3) + 20 * 15),
        ("last-evening-sets-the-peak", 3 * 120 * 0.1),
        ("last-evening-charged-at-the-dear-price", 7 * 40 * 0.05),
        ("full-battery-kept-from-the-car", 80 * 0.2),
        ("end-adjustment-ignores-limits", 20 * 0.1 + 40 * 2),
    ],
)
def test_a_case_costs_what_its_arithmetic_says(name, cost, policy):
    assert run(name, policy).summary["total_cost"] == approx(cost, abs=1e-4)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("taper-misses-the-target", 30 * 0.3),
        ("plans-at-a-tier-long-passed", 20 * 0.10 + (4 * 16.9 - 20) * 0.35),
        ("known-load-battery-never-shaves", 1776 * 1.02),
    ],
)
def test_a_case_costs_no_more_than_its_arithmetic_allows(name, most, policy):
    summary = run(name, policy).summary
    assert summary["total_cost"] <= most + 1e-6
    assert summary["unmet_kwh"] == 0


@pytest.mark.parametrize("policy", [*POLICIES, "uncontrolled"])
def test_a_charger_never_runs_on_a_circuit_below_its_least_power(policy):
    assert run("least-power-passes-a-circuit", policy).summary["charged_kwh"] == 0


@pytest.mark.parametrize("policy", POLICIES)
def test_a_stay_beyond_the_lookahead_waits_for_its_cheap_hours(policy):
    costs = run("stay-beyond-the-lookahead", policy).days["realised_cost"]
    assert costs.tolist() == approx([40 * 0.05] * 3)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("late-request-plans-uncontrolled-cars", 20 * 0.1), ("baseline-plan-ignores-circuits", 8)],
)
def test_a_plan_knows_what_uncontrolled_cars_will_draw(name, cost):
    assert run(name, "uncontrolled").summary["total_cost"] == approx(cost)
