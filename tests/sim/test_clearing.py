"""Devices answer the meter and the price. Expected values follow by arithmetic."""

import numpy as np
import pytest
from pytest import approx
from sites import flow, site

import parkwatt
from parkwatt.agents.ladder import Ladder
from parkwatt.agents.site.worth import EXTREME_WEIGHT, Market, Pool, worth_of
from parkwatt.inputs.vehicles.taper import taper_delay_kwh

BATTERY = {"name": "store", "capacity_kwh": 10, "power_kw": 5, "efficiency": 1}
GRID = {"buy_price": 0.3, "sell_price": 0.05}


def surprise(usual, hour, value):
    return {"forecast": usual, "actual": [value if each == hour else usual for each in range(24)]}


def test_stored_energy_is_worth_the_dearest_import_that_it_can_still_replace():
    # After the first hour come 2 kWh at 0.5 and 3 kWh at 0.3. The rest can only be sold, at 0.05.
    ones, buy = np.ones(3), np.array([0.3, 0.3, 0.5])
    supply = Ladder.rising(-50 * ones, 50 * ones, 0.05 * ones, [(0.0, buy - 0.05)])
    sizes = 10 * ones, 0 * ones, 5 * ones
    pool = Pool(*sizes, ones, ones, 0 * ones, 1.0, 0.0, np.array([5.0]), 0.0, 0.0)
    market = Market(supply, np.array([[0.0, 3.0, 2.0]]), np.zeros((1, 3)), 0.0, 0.0, 10.0, 1.0)
    worth = worth_of(pool, market)
    slices = np.searchsorted(worth.shares[0], [0.12, 0.32, 0.72]) - 1
    assert worth.per_kwh[0, slices] == approx([0.5, 0.3, 0.05])


def test_a_kwh_that_one_outcome_in_two_needs_is_worth_half_its_price():
    ones = np.ones(2)
    supply = Ladder.rising(0 * ones, 50 * ones, 0.4 * ones)
    pool = Pool(10 * ones, 0 * ones, 5 * ones, ones, ones, 0 * ones, 1.0, 0.0, ones[:1], 0.0, 0.0)
    demand_kw = np.array([[0.0, 0.0], [0.0, 4.0]])
    worth = worth_of(pool, Market(supply, demand_kw, np.zeros((1, 2)), 0.0, 0.0, 10.0, 1.0))
    chance = (1 + EXTREME_WEIGHT) / (2 + EXTREME_WEIGHT)
    assert worth.per_kwh[0, np.searchsorted(worth.shares[0], 0.22) - 1] == approx(0.4 * chance)


@pytest.mark.parametrize(
    ("stores", "cost"),
    [("responsive", 20 * 0.3), ("self_consumption", 20 * 0.3), ("schedule", 23 * 0.3 - 3 * 0.05)],
)
def test_only_a_schedule_sells_a_surplus_that_nobody_forecast(stores, cost):
    case = site(
        grid=GRID,
        control={"stores": stores},
        load=[{"name": "home", "power_kw": 1}],
        pv=[{"name": "roof", "power_kw": surprise(0, 12, 4)}],
        battery=[BATTERY],
    )
    assert parkwatt.simulate(case).summary["total_cost"] == approx(cost)


def test_one_homes_surplus_fills_its_neighbours_batteries():
    battery = {key: value for key, value in BATTERY.items() if key != "name"}
    homes = [
        {"name": "stores", "count": 2, "load_kw": 1, "battery": battery},
        {"name": "sunny", "load_kw": 0, "pv_kw": surprise(0, 12, 10)},
    ]
    results = parkwatt.simulate(site(grid=GRID, prosumer=homes))
    assert results.summary["export_kwh"] == approx(0, abs=1e-6)
    assert results.summary["total_cost"] == approx((48 - 10) * 0.3)


def test_a_running_unit_covers_a_surprise_where_its_fuel_is_cheaper_than_the_grid():
    unit = {"name": "unit", "max_kw": 30, "cost_per_kwh": 0.2, "initial_hours": 5}
    case = site(
        grid=GRID, load=[{"name": "works", "power_kw": surprise(10, 9, 40)}], generator=[unit]
    )
    results = parkwatt.simulate(case)
    assert (flow(results, "unit")[9], flow(results, "grid")[9]) == approx((30, 10))


def test_a_unit_that_idles_for_nothing_is_on_for_a_surprise_that_no_plan_needs_it_for():
    grid = GRID | {"import_limit_kw": 20}
    unit = {"name": "unit", "max_kw": 30, "cost_per_kwh": 0.5}
    case = site(
        grid=grid, load=[{"name": "works", "power_kw": surprise(10, 9, 45)}], generator=[unit]
    )
    results = parkwatt.simulate(case)
    assert (flow(results, "unit")[9], results.summary["unserved_kwh"]) == approx((25, 0))


def test_a_battery_keeps_the_position_where_being_short_costs_more_than_its_losses():
    grid = GRID | {"sell_price": 0.3, "settlement": "dual", "imbalance_fee": 0.2}
    battery = BATTERY | {"initial_kwh": 5, "efficiency": 0.95}
    case = site(
        grid=grid, load=[{"name": "works", "power_kw": surprise(10, 9, 7)}], battery=[battery]
    )
    assert flow(parkwatt.simulate(case), "grid")[9] == approx(10)


def test_a_taper_delays_the_last_fifth_as_its_exponential_says():
    # 12 kWh of taper take as long as 12 * (ln 10 + 1) would at full power.
    delay = taper_delay_kwh(np.array([30.0]), np.array([30.0]), np.array([12.0]))
    assert delay == approx(12 * np.log(10))


def test_a_comparison_knows_the_inverters_rule_and_misses_it():
    case = site(grid=GRID, load=[{"name": "home", "power_kw": 1}], battery=[BATTERY])

    def notes(*stores):
        found = parkwatt.compare(case, vary={"control.stores": stores}, replications=1, workers=1)
        return " ".join(found.notes)

    assert "inverter" in notes("responsive", "schedule")
    assert "inverter" not in notes("responsive", "self_consumption")
