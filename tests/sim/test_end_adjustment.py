"""Accounts that no policy can game: the end adjustment, and the bound in hindsight."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from random_sites import random_site
from sites import car, cheap_at, lot, site

import parkwatt

FAULTS = Path(__file__).parents[1] / "faults"
POLICIES = ("follow", "mpc", "least_laxity", "uncontrolled")
BATTERY = {"name": "battery", "capacity_kwh": 20, "power_kw": 20}


def summary(case, policy="follow", hindsight=False, **changes):
    changes |= {"control.policy": policy, "control.interval_minutes": 360}
    return parkwatt.simulate(parkwatt.load_case(case, changes), hindsight=hindsight).summary


@pytest.mark.parametrize("policy", POLICIES)
def test_a_car_unfinished_at_midnight_is_paid_for(policy):
    found = summary(FAULTS / "car-unfinished-at-the-end/case.toml", policy, hindsight=True)
    assert (found["total_cost"], found["hindsight_cost"]) == approx((20 * 0.3, 20 * 0.3))


def test_energy_owed_is_bought_at_the_plug_with_fees_and_billed_to_its_owner():
    late = lot(car("23:00", "07:00", need=24), charge_efficiency=0.8, charge_price=0.04)
    results = parkwatt.simulate(
        site({"control.policy": "uncontrolled"}, grid={"import_fee": 0.05}, lot=late)
    )
    # It needs 30 kWh at the plug, and has had 10.
    assert results.summary["end_adjustment"] == approx(20 * (0.1 + 0.05 - 0.04))
    assert results.days.total_cost.sum() == approx(30 * (0.1 + 0.05 - 0.04))


def test_an_owners_price_that_changes_with_time_is_that_of_the_hours_of_charging():
    late = lot(car("23:00", "07:00", need=30), charge_price=[0.02, 0.06])
    assert summary(site(lot=late), "uncontrolled")["end_adjustment"] == approx(20 * (0.1 - 0.02))


def test_what_can_no_longer_be_delivered_is_unmet_and_not_merely_owed():
    case = site(lot=lot(car("23:00", "00:30", need=20)))
    found = summary(case, "uncontrolled", hindsight=True)
    assert (found["unmet_kwh"], found["end_adjustment"]) == approx((5, 5 * 0.1))
    assert found["hindsight_cost"] == approx(found["total_cost"]) == 15 * 0.1 + 5 * 2


def test_a_drained_battery_is_refilled_through_its_losses():
    battery = BATTERY | {"initial_kwh": 20, "efficiency": 0.8}
    load = [{"name": "works", "power_kw": [10] * 23 + [58]}]
    case = site({"plan.method": "none"}, grid={"import_limit_kw": 50}, load=load, battery=[battery])
    # The last hour's overload takes 8 kWh from the battery, which is 10 of its level.
    assert parkwatt.simulate(case).summary["end_adjustment"] == approx(10 / 0.8 * 0.1)


def test_a_filled_battery_is_worth_what_it_can_give_back():
    case = site(
        grid={"buy_price": cheap_at(23, cheap=-0.2)}, battery=[BATTERY | {"efficiency": 0.8}]
    )
    mean_price = (23 * 0.2 - 0.2) / 24
    assert parkwatt.simulate(case).summary["end_adjustment"] == approx(-16 * 0.8 * mean_price)


def test_shifted_load_that_was_not_made_up_is_paid_for():
    power_kw = {"forecast": 10, "actual": [10] * 12 + [0] * 12}
    load = [{"name": "works", "power_kw": power_kw, "shift_down": 0.5, "shift_up": 0.5}]
    case = site(grid={"buy_price": cheap_at(*range(12, 24), cheap=0.1, dear=0.3)}, load=load)
    found = summary(case, hindsight=True)
    assert found["end_adjustment_parts"] == approx({"vehicles": 0, "stores": 0, "shifted_load": 12})
    assert found["hindsight_cost"] <= found["total_cost"] + 1e-9


def flat_price_site(seed):
    """Feasible stays around the clock, a battery and a load that shifts, all without losses."""
    rng = np.random.default_rng(seed)
    cars = []
    for arrive, hours in zip(rng.integers(12, 24, 5), rng.integers(4, 20, 5), strict=True):
        times = (f"{arrive:02}:20", f"{(arrive + hours) % 24:02}:20")
        cars.append(car(*times, need=float(rng.uniform(5, 25)), min_kwh=4))
    price = float(rng.uniform(0.1, 0.4))
    owners_pay = float(rng.uniform(0, price))
    power_kw = {"forecast": 10, "error": {"sigma": 0.3}}
    case = site(
        seed=seed,
        time={"days": int(rng.integers(1, 4))},
        grid={"buy_price": price},
        lot=lot(*cars, discharge_kw=7, charge_price=owners_pay, discharge_price=owners_pay),
        battery=[BATTERY | {"initial_kwh": 10, "efficiency": 1}],
        load=[{"name": "works", "power_kw": power_kw, "shift_down": 0.2, "shift_up": 0.2}],
    )
    return case, price, owners_pay


@pytest.mark.parametrize("seed", range(4))
def test_at_one_flat_price_every_policy_costs_the_same_wherever_the_run_ends(seed):
    case, price, owners_pay = flat_price_site(seed)
    unplanned = parkwatt.simulate(parkwatt.load_case(case, {"plan.method": "none"}))
    load_kwh = -unplanned.flows.query("asset == 'works'").realised_kw.sum()
    need_kwh = sum(each.target_kwh - 10 for each in case.lot[0].vehicles) * case.time.days
    for policy in POLICIES:
        found = summary(case, policy)
        assert found["unmet_kwh"] == approx(0, abs=1e-6)
        assert found["total_cost"] == approx(load_kwh * price + need_kwh * (price - owners_pay))


def test_the_bound_sheds_no_load_to_shave_a_peak():
    found = summary(FAULTS / "hindsight-sheds-load/case.toml", hindsight=True)
    assert (found["total_cost"], found["hindsight_cost"]) == approx((324.5, 324.5))


def test_the_bound_sheds_load_only_with_the_connection_at_its_limit():
    grid = {"import_limit_kw": 50, "demand_charge_per_kw": 100}
    load = [{"name": "works", "power_kw": [0] * 12 + [80] + [0] * 11}]
    case = site(grid=grid, load=load, battery=[BATTERY | {"efficiency": 1}])
    # The battery gives 20 kW and 10 are shed. Shedding 30 would lower the peak, but no site would.
    assert summary(case, hindsight=True)["hindsight_cost"] == approx(70 * 0.1 + 50 * 100 + 10 * 10)


@pytest.mark.parametrize("seed", [5, 8, 11])
def test_the_bound_is_the_same_for_every_policy(seed):
    case = random_site(seed, **{"time.days": 1})
    runs = [summary(case, policy, hindsight=True) for policy in ("follow", "uncontrolled")]
    assert runs[0]["hindsight_cost"] == approx(runs[1]["hindsight_cost"])
    assert runs[0]["hindsight_cost"] <= min(run["total_cost"] for run in runs) + 1e-6
