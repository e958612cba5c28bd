"""Buildings with heat pumps, on their own and behind homes' meters."""

import math

import numpy as np
import pandas as pd
import pytest
from device_rules import assert_every_rule_holds
from random_sites import random_site
from scipy.optimize import linprog
from sites import assert_balanced, car, detail, flow, lot, site

import parkwatt
from parkwatt.experiments.compare.variants import _investment
from parkwatt.experiments.ready import ready_path
from parkwatt.inputs.schema.building import HeatPump

LOSS, CAPACITY = 0.22, 6.7
COP = 6.81 - 0.121 * 38 + 0.000630 * 38**2
STEADY_KW = LOSS * 18 / COP
EVENING = [0.15] * 16 + [0.45] * 4 + [0.15] * 4
THERMOSTAT = {"control.heating": "thermostat"}
DOUBTFUL_LOAD = [{"name": "lamp", "power_kw": {"forecast": 1e-3, "error": {"sigma": 0.3}}}]


def mass(**keys):
    table = {"heat_loss_kw_per_k": LOSS, "heat_capacity_kwh_per_k": CAPACITY, "outdoor_c": 2}
    return table | {"min_c": 20, "max_c": 22, "heat_pump": {"max_kw": 3, "flow_c": 40}} | keys


def house(changes=None, price=EVENING, load=(), **keys):
    building = [{"name": "house", **mass(**keys)}]
    return site(changes, grid={"buy_price": price}, building=building, load=list(load))


def street(changes=None, count=4, **keys):
    homes = {"name": "homes", "count": count, "load_kw": 0, "building": mass()} | keys
    return site(changes, grid={"buy_price": EVENING}, prosumer=[homes])


def least_cost(price, hours=1.0, capacity=CAPACITY):
    """The day as a linear programme in the intake alone, with the temperatures written out."""
    price = np.repeat(price, round(1 / hours))
    kept, steps = math.exp(-LOSS * hours / capacity), np.arange(len(price))
    rise = np.tril(kept ** np.subtract.outer(steps, steps).clip(min=0)) * (1 - kept) * COP / LOSS
    idle = 2 + 18 * kept ** (steps + 1)
    band = np.vstack([rise, -rise]), np.append(22 - idle, idle - 20)
    return linprog(price * hours, *band, bounds=(0, 3)).fun


@pytest.mark.parametrize("minutes", [60, 15])
def test_a_thermostat_pays_for_the_steady_loss_and_a_plan_pays_the_least(minutes):
    step = {"time.step_minutes": minutes}
    held = parkwatt.simulate(house(step | THERMOSTAT)).summary
    planned = parkwatt.simulate(house(step)).summary
    for figure in ("forecast_cost", "total_cost"):
        assert held[figure] == pytest.approx(STEADY_KW * sum(EVENING))
        assert planned[figure] == pytest.approx(least_cost(EVENING, minutes / 60))
    assert planned["cold_degree_hours"] == 0


@pytest.mark.parametrize("capacity", [CAPACITY, 0.9])
@pytest.mark.parametrize("price", [[0.2] * 24, EVENING, [-0.05] * 3 + [0.2] * 21])
def test_a_building_that_answers_prices_does_as_well_as_the_best_plan(price, capacity):
    case = house({"time.step_minutes": 15}, price, DOUBTFUL_LOAD, heat_capacity_kwh_per_k=capacity)
    intake_kw = -flow(parkwatt.simulate(case), "house")
    cost = intake_kw @ np.repeat(price, 4) / 4
    assert cost == pytest.approx(least_cost(price, 0.25, capacity), rel=2e-3)


def test_a_surplus_that_nobody_forecast_warms_the_house_unless_the_run_is_ending():
    sun = {"forecast": 0, "actual": [0] * 10 + [5] + [0] * 12 + [5]}
    changes = {"grid.sell_price": 0.01, "pv.roof": {"power_kw": sun}}
    intake_kw = -flow(parkwatt.simulate(house(changes, 0.3)), "house")
    assert intake_kw[[9, 10, 11, 23]] == pytest.approx([STEADY_KW, 3, 0, STEADY_KW])


@pytest.mark.parametrize("method", ["deterministic", "stochastic", "interval", "igdt", "none"])
def test_a_pump_that_is_too_small_gives_a_cold_house_and_a_warning(method):
    case = house({"plan.method": method, "plan.points": 2}, heat_pump={"max_kw": 1, "cop": 3})
    summary = parkwatt.simulate(case, hindsight=True).summary
    lacking_k = 18 - 3 / LOSS
    cold = lacking_k * (1 - np.exp(-np.arange(1, 25) * LOSS / CAPACITY)).sum()
    assert summary["cold_degree_hours"] == pytest.approx(cold)
    assert summary["total_cost"] == pytest.approx(sum(EVENING) + 2 * cold)
    assert summary["hindsight_cost"] == pytest.approx(summary["total_cost"])
    assert summary["forecast_cost"] == (None if method == "none" else pytest.approx(sum(EVENING)))
    assert [text for text in summary["warnings"] if "colder than min_c" in text and "house" in text]


@pytest.mark.parametrize("heating", ["planned", "thermostat"])
def test_on_a_small_connection_the_house_goes_cold_before_load_is_shed(heating):
    changes = {"grid.import_limit_kw": 1.5, "control.heating": heating}
    results = parkwatt.simulate(house(changes, load=[{"name": "lamp", "power_kw": 1}]))
    assert flow(results, "house") == pytest.approx(np.full(24, -0.5), abs=1e-4)
    assert results.summary["unserved_kwh"] == 0
    assert results.summary["solver_status"] == {"optimal": 1}


def test_a_car_takes_no_power_that_the_house_needs():
    changes = {"grid.import_limit_kw": 5, "control.policy": "uncontrolled"}
    case = site(changes, building=[{"name": "house", **mass()}], lot=lot(car()))
    summary = parkwatt.simulate(case).summary
    assert (summary["cold_degree_hours"], summary["unmet_kwh"]) == (0, 0)


def test_a_plan_warms_up_before_the_band_rises_and_a_thermostat_lags():
    min_c = [17] * 7 + [20] * 17
    planned, held = (parkwatt.simulate(house(x, 0.15, min_c=min_c)) for x in ({}, THERMOSTAT))
    assert detail(planned, "house", "indoor_c")[7] == pytest.approx(20)
    kept = math.exp(-LOSS / CAPACITY)
    at_full_power_c = 17 * kept + (1 - kept) * (2 + 3 * COP / LOSS)
    assert detail(held, "house", "indoor_c")[7] == pytest.approx(at_full_power_c)


def test_on_a_hot_day_the_pump_is_off_even_at_a_negative_price():
    results = parkwatt.simulate(house(price=-0.1, outdoor_c=35, max_c=20))
    assert results.summary["import_kwh"] == 0
    assert results.summary["forecast_cost"] == pytest.approx(0, abs=1e-6)
    warmest_c = 35 - 15 * math.exp(-24 * LOSS / CAPACITY)
    assert detail(results, "house", "indoor_c")[-1] == pytest.approx(warmest_c)


def test_a_plan_made_before_midnight_does_not_know_the_evenings_weather():
    def second_plan(evening_c):
        outdoor_c = {"forecast": 2, "actual": [2] * 18 + [evening_c] * 6}
        case = house({"time.days": 2, "plan.gate_hours_before": 8}, outdoor_c=outdoor_c)
        return flow(parkwatt.simulate(case), "house", "planned_kw")[24:]

    np.testing.assert_array_equal(second_plan(-30), second_plan(30))


def test_homes_that_keep_their_thermostat_pay_its_cost_and_the_others_the_plans():
    results = parkwatt.simulate(street(thermostat_share=0.25), hindsight=True)
    costs = [least_cost(EVENING)] * 3 + [STEADY_KW * sum(EVENING)]
    for column in ("cost_alone", "cost_together"):
        assert sorted(results.members[column]) == pytest.approx(costs)
    assert results.summary["forecast_cost"] == pytest.approx(sum(costs))
    assert results.summary["hindsight_cost"] == pytest.approx(4 * costs[0])
    assert detail(results, "homes:thermostat", "indoor_c") == pytest.approx(np.full(24, 20))
    assert detail(results, "homes:heat pump", "indoor_c").max() == pytest.approx(22)
    assert_balanced(results)


def test_a_home_that_is_colder_in_the_community_counts_that_against_its_saving():
    members = parkwatt.simulate(street({"grid.import_limit_kw": 2} | THERMOSTAT, count=2)).members
    cold = (18 - COP / LOSS) * (1 - np.exp(-np.arange(1, 25) * LOSS / CAPACITY)).sum()
    assert members["cold_degree_hours"].tolist() == pytest.approx([cold, cold])
    assert members["cold_alone_degree_hours"].tolist() == [0, 0]
    alone = STEADY_KW * sum(EVENING) - 2 * cold
    assert members["cost_alone"].tolist() == pytest.approx([alone, alone])


def test_a_table_of_households_gives_each_home_its_building_or_none(tmp_path):
    (tmp_path / "homes.csv").write_text("name,loss,pump\nA,0.1,3\nB,0.2,3\nC,,\n")
    building = mass(heat_loss_kw_per_k="{loss}", heat_pump={"max_kw": "{pump}", "cop": 3})
    households = {"file": "homes.csv", "load_kw": 0, "building": building}
    results = parkwatt.simulate(site(THERMOSTAT, tmp_path, households=households))
    assert results.members["import_kwh"].tolist() == pytest.approx([14.4, 28.8, 0])
    titles = [axes.get_title("left") for axes in parkwatt.figures(results)["comfort"].axes]
    assert sorted(titles) == ["A:heat pump", "B:heat pump"]


def test_a_building_keeps_its_rules_on_a_crowded_site_in_uncertain_weather():
    outdoor_c = {"forecast": [-12, -3, 10, 25, 4, 2], "error": {"sigma": 0.4}}
    band = {"min_c": [17, 20, 20, 18], "max_c": [19, 22, 23, 22]}
    hall = mass(outdoor_c=outdoor_c, heat_pump={"max_kw": 2, "cop": 3}, **band)
    results = parkwatt.simulate(random_site(7, **{"building.hall": hall}), hindsight=True)
    assert_every_rule_holds(results)
    assert results.summary["hindsight_cost"] <= results.summary["total_cost"]


def test_each_home_invests_in_its_own_heat_pump():
    building = mass(investment={"fixed": 1000, "per_kw": 500, "years": 10})
    assert _investment(street({"discount_rate": 0}, building=building)) == (10_000, 1000)


def test_unannounced_cars_get_room_beside_planned_heating_under_a_demand_charge():
    case = parkwatt.load_case(ready_path("street"), {"plan.draws": 50})
    planned = parkwatt.simulate(case, hindsight=True).summary
    held = parkwatt.simulate(parkwatt.load_case(case, THERMOSTAT)).summary
    at_stake = held["total_cost"] - planned["hindsight_cost"]
    assert 0.5 * at_stake < held["total_cost"] - planned["total_cost"] <= at_stake


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_c": [20, 23]}, r"building.0.min_c is above building.0.max_c at 2026-06-01T12"),
        ({"heat_loss_kw_per_k": 220}, "Check the units"),
        ({"heat_pump": {"max_kw": 3}}, "exactly one of cop, flow_c"),
        ({"heat_pump": {"max_kw": 3, "cop": 3, "ground_c": 8}}, "ground_c has no effect"),
    ],
)
def test_a_building_that_cannot_be_is_refused(keys, message):
    with pytest.raises(parkwatt.InputError, match=message):
        parkwatt.simulate(house(**keys))


def test_a_ground_source_does_not_feel_the_weather():
    cop = HeatPump(max_kw=1, flow_c=40, ground_c=10).cop_at(np.array([-10.0, 15.0]))
    assert cop == pytest.approx([8.77 - 0.150 * 30 + 0.000734 * 900] * 2)


def test_the_cop_is_near_that_of_metered_homes(data_dir):
    homes = pd.read_csv(data_dir / "heat" / "heatpumpmonitor_air_source_year.csv")
    ours = [
        HeatPump(max_kw=1, flow_c=home.weighted_flowT).cop_at(np.array(home.weighted_outsideT))
        for home in homes.itertuples()
    ]
    assert np.abs(np.array(ours) - homes["combined_cop"]).mean() < 0.28


def test_a_building_that_keeps_its_thermostat_pays_for_the_steady_loss_under_a_plan():
    summary = parkwatt.simulate(house(keeps_thermostat=True)).summary
    assert summary["total_cost"] == pytest.approx(STEADY_KW * sum(EVENING))


def test_a_low_penalty_prices_the_cold_but_does_not_stop_the_heating():
    case = house({"penalty.cold_per_degree_hour": 0.001}, heat_pump={"max_kw": 1, "cop": 3})
    cold = (18 - 3 / LOSS) * (1 - np.exp(-np.arange(1, 25) * LOSS / CAPACITY)).sum()
    total = parkwatt.simulate(case).summary["total_cost"]
    assert total == pytest.approx(sum(EVENING) + 0.001 * cold)
