"""The lots' dispatch, the peak to hold and the site's reactions, against arithmetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from sites import car, cheap_at, detail, flow, lot, site, write_log

import parkwatt
from parkwatt.agents.limits import Limits, by_priority

FAULTS = Path(__file__).parents[1] / "faults"
PLANNING = ("follow", "mpc")
RULES = ("fixed_cap", "least_laxity", "uncontrolled")
CHARGE = {"demand_charge_per_kw": 15}


def simulate(policy="follow", changes=None, **tables):
    control = {"policy": policy, "interval_minutes": 240} | tables.pop("control", {})
    return parkwatt.simulate(site(changes, control=control, **tables))


def fault(name, policy):
    changes = {"control.policy": policy, "control.interval_minutes": 180}
    return parkwatt.simulate(parkwatt.load_case(FAULTS / name / "case.toml", changes)).summary


def daily_log(folder, *sessions, last="2026-06-01", extra=()):
    """Every day from 1 May, sessions of (arrive, depart, kWh, owner), and `extra` rows."""
    days = pd.date_range("2026-05-01", last).strftime("%Y-%m-%d")
    rows = [f"{d} {a},{d} {b},{kwh},{who}" for d in days for a, b, kwh, who in sessions]
    return write_log(folder, *rows, *extra, header="arrive,depart,kwh,who") | {"owner": "who"}


@pytest.mark.parametrize(
    ("name", "policies", "cost"),
    [
        ("pv-curtailed-while-importing", PLANNING, 20 * 10 * 0.3),
        ("export-at-negative-price", PLANNING, 20 * 10 * 0.3),
        ("least-power-shared-limit", PLANNING + RULES, 80 * 0.2),
        ("stay-outlasts-the-window", PLANNING, 36 * 0.1),
    ],
)
def test_a_reported_fault_has_its_right_cost(name, policies, cost):
    assert [fault(name, each)["total_cost"] for each in policies] == pytest.approx(
        [cost] * len(policies)
    )


@pytest.mark.parametrize("policy", PLANNING)
def test_a_battery_holds_the_peak_when_the_load_comes_higher(policy):
    # Without the battery: 1,620 kWh at 0.10, and 50 kW at 10.
    assert fault("battery-holds-the-peak", policy)["total_cost"] <= 500 < 162 + 500


@pytest.mark.parametrize("policy", ["follow", "least_laxity"])
def test_the_forecast_holds_what_a_shared_connection_delays(policy):
    summary = fault("two-lots-one-connection", policy)
    assert [summary["forecast_cost"], summary["realised_cost"]] == pytest.approx([11, 11])


def test_over_scenarios_too_the_forecast_holds_what_the_connection_delays():
    fleet = {"owners": 1, "arrive_hour": 8, "stay_hours": 8, "energy_kwh": 20}
    lots = lot(fleet=fleet) + lot(fleet=fleet, name="other")
    plan = {"method": "stochastic", "draws": 5}
    results = simulate("uncontrolled", grid={"import_limit_kw": 10}, plan=plan, lot=lots)
    assert results.summary["forecast_cost"] == pytest.approx(40 * 0.1)


def test_curtailed_pv_charges_a_car_that_did_not_book():
    sun = [{"name": "roof", "power_kw": [0] * 10 + [30] * 4 + [0] * 10}]
    walk_in = lot(car("10:00", "12:00", 20), behaviour={"book_share": 0})
    assert simulate(grid={"export_limit_kw": 0}, pv=sun, lot=walk_in).summary["import_kwh"] == 0


def test_a_booking_beyond_the_window_waits_for_the_cheap_hours_after_it():
    results = simulate(
        "mpc",
        control={"interval_minutes": 60},
        time={"days": 2},
        plan={"lookahead_hours": 0},
        grid={"buy_price": [0.1] * 18 + [0.3, 0.3, 0.3, 0.3, 0.3, 0.3]},
        lot=lot(car("18:00", "14:00", 20)),
    )
    assert -flow(results, "lot")[:24].sum() == 0
    assert results.summary["total_cost"] == pytest.approx(2 * 20 * 0.1)


@pytest.mark.parametrize("method", ["deterministic", "none"])
def test_a_fixed_cap_scales_all_cars_alike_under_the_sites_load(method):
    results = simulate(
        "fixed_cap",
        control={"cap_kw": 15},
        plan={"method": method},
        load=[{"name": "works", "power_kw": 5}],
        lot=lot(car("08:00", "10:00", 20), car("08:00", "16:00", 20)),
    )
    assert results.summary["peak_import_kw"] == pytest.approx(15)
    assert list(results.sessions.unmet_kwh) == pytest.approx([10, 0])
    assert results.summary["worst_served_share"] == pytest.approx(0.5)
    if method != "none":
        assert results.summary["forecast_cost"] == pytest.approx(0.1 * (120 + 30))


@pytest.mark.parametrize("policy", ["fixed_cap", "follow"])
@pytest.mark.parametrize(("per_kw", "peak_kw"), [(15, 10), (300, 0)])
def test_the_peak_is_the_one_that_pays_over_the_month(policy, per_kw, peak_kw, tmp_path):
    # 40 kWh in 4 hours need 10 kW. Each kW serves 4 kWh a day, worth 1.9 each: 228 a month.
    log = daily_log(tmp_path, ("08:00", "12:00", 20, "a"), ("08:00", "12:00", 20, "b"))
    results = simulate(policy, grid={"demand_charge_per_kw": per_kw}, lot=lot(sessions=log))
    assert results.summary["peak_import_kw"] == pytest.approx(peak_kw, abs=0.35)


def test_a_short_trial_runs_as_the_whole_month_would(tmp_path):
    log = daily_log(
        tmp_path, ("08:00", "12:00", 20, "a"), ("09:00", "17:00", 25, "b"), last="2026-06-09"
    )
    short, long = (
        simulate(time={"days": days}, grid=CHARGE, lot=lot(sessions=log)) for days in (2, 9)
    )
    np.testing.assert_allclose(short.steps.grid_kw, long.steps.grid_kw[:48], atol=1e-6)


@pytest.mark.parametrize(("day", "unmet_kwh"), [("2026-06-01", 0), ("2026-06-30", 20)])
def test_a_peak_is_raised_for_a_newcomer_only_while_that_pays(day, unmet_kwh):
    # 5 kW for 4 hours saves 40 in penalties. It costs 75, shared by the days that are left.
    walk_in = lot(car("08:00", "12:00", 20), behaviour={"book_share": 0})
    summary = simulate(time={"start": day}, grid=CHARGE, lot=walk_in).summary
    assert summary["unmet_kwh"] == pytest.approx(unmet_kwh, abs=1e-3)
    assert summary["peak_import_kw"] == pytest.approx((20 - unmet_kwh) / 4, abs=1e-3)


def test_an_owner_known_to_leave_early_goes_first_though_it_says_nothing(tmp_path):
    log = daily_log(tmp_path, ("08:00", "18:00", 20, "stays"), ("08:00", "10:00", 15, "leaves"))
    cars = lot(sessions=log, limit_kw=10)
    assert simulate(lot=cars).summary["unmet_kwh"] == pytest.approx(0, abs=1e-3)
    assert simulate("uncontrolled", lot=cars).summary["unmet_kwh"] == pytest.approx(15 - 10)


@pytest.mark.parametrize(("early_days", "hour"), [(0, 14), (8, 8)])
def test_a_car_waits_for_a_cheap_hour_only_if_the_saving_outweighs_the_risk(
    early_days, hour, tmp_path
):
    # Waiting saves 0.15 a kWh and risks 2, so it pays below a chance of 7.5%.
    rows = [
        f"{day:%Y-%m-%d} 08:00,{day:%Y-%m-%d} {10 if 20 <= n < 20 + early_days else 18}:00,10"
        for n, day in enumerate(pd.date_range("2026-05-01", "2026-06-01"))
    ]
    results = simulate(
        grid={"buy_price": cheap_at(14, 15)}, lot=lot(sessions=write_log(tmp_path, *rows))
    )
    assert list(np.flatnonzero(flow(results, "lot") < -1e-6)) == [hour]


def test_cars_do_not_all_wait_for_a_cheap_hour_that_has_room_for_one():
    walk_ins = lot(*[car("08:00", "12:00", 10)] * 3, limit_kw=10, behaviour={"book_share": 0})
    summary = simulate(grid={"buy_price": cheap_at(11)}, lot=walk_ins).summary
    assert summary["total_cost"] == pytest.approx(20 * 0.2 + 10 * 0.05, abs=1e-3)


@pytest.mark.parametrize("policy", PLANNING)
def test_a_battery_never_raises_the_cost_of_an_uncertain_load(policy):
    shape = [40] * 8 + [110, 140, 150, 150, 140, 110] + [50] * 10
    load = {"forecast": shape, "error": {"sigma": 0.1, "correlation_hours": 2}}
    tables = {"time": {"days": 5}, "grid": CHARGE, "load": [{"name": "works", "power_kw": load}]}
    battery = [{"name": "battery", "capacity_kwh": 100, "power_kw": 50}]
    without, with_one = (simulate(policy, battery=each, **tables) for each in ([], battery))
    assert with_one.summary["total_cost"] < without.summary["total_cost"]


def test_vehicles_get_the_battery_that_their_peak_was_chosen_with(tmp_path):
    # 40 kWh in 4 hours, of which the battery gives 20, need 5 kW from the grid.
    log = daily_log(tmp_path, ("08:00", "12:00", 20, "a"), ("08:00", "12:00", 20, "b"))
    battery = [{"name": "battery", "capacity_kwh": 20, "power_kw": 10, "efficiency": 1}]
    results = simulate(grid=CHARGE, battery=battery, lot=lot(sessions=log))
    assert results.summary["unmet_kwh"] == pytest.approx(0, abs=1e-3)
    assert detail(results, "grid", "peak_to_hold_kw") == pytest.approx(5, abs=0.35)


def test_a_battery_shaves_the_load_too_where_sessions_come_unannounced(tmp_path):
    # The battery takes 10 kW off the evening's hour of 30 kW. The morning's car needs only 5.
    log = daily_log(tmp_path, ("08:00", "12:00", 20, "a"))
    battery = [{"name": "battery", "capacity_kwh": 10, "power_kw": 25, "efficiency": 1}]
    load = [{"name": "works", "power_kw": [30 if hour == 19 else 0 for hour in range(24)]}]
    results = simulate(grid=CHARGE, battery=battery, load=load, lot=lot(sessions=log))
    assert results.summary["peak_import_kw"] == pytest.approx(20, abs=0.3)


def test_the_peak_leaves_a_battery_room_to_charge_in_cheap_hours_where_that_pays(tmp_path):
    # A kW more moves 4 kWh a day from 0.30 to 0.05, and costs 2 a month. So all 30 kW are used.
    results = simulate(
        grid={"demand_charge_per_kw": 2, "buy_price": cheap_at(0, 1, 2, 3, cheap=0.05, dear=0.3)},
        load=[{"name": "works", "power_kw": 20}],
        battery=[{"name": "battery", "capacity_kwh": 120, "power_kw": 30, "efficiency": 1}],
        lot=lot(sessions=daily_log(tmp_path, ("08:00", "12:00", 8, "a"))),
    )
    assert detail(results, "grid", "peak_to_hold_kw") == pytest.approx(20 + 30, abs=0.01)


@pytest.mark.parametrize("may_kw", [1, 40])
def test_a_months_level_is_its_own_however_near_or_far_the_last_one_was(tmp_path, may_kw):
    # 80 kWh in 8 hours need 10 kW, on top of a load that ends with May.
    log = daily_log(tmp_path, *(("08:00", "16:00", 20, who) for who in "abcd"))
    load = {"otherwise": 0, "periods": [{"value": may_kw, "months": [5]}]}
    results = simulate(
        time={"start": "2026-05-31", "days": 2},
        grid={"demand_charge_per_kw": 5},
        load=[{"name": "works", "power_kw": load}],
        lot=lot(sessions=log),
    )
    held_kw = detail(results, "grid", "peak_to_hold_kw")
    assert held_kw[[0, -1]] == pytest.approx([may_kw + 10, 10], abs=0.8)


def test_at_equal_prices_vehicles_charge_one_after_another_by_their_departures():
    cars = [car("00:00", f"{12 - place}:00".zfill(5), need=20) for place in range(4)]
    results = simulate(time={"step_minutes": 30}, lot=lot(*cars, limit_kw=10))
    turns = results.charging.merge(results.sessions[["id", "owner"]])["owner"].tolist()
    assert turns == [f"lot/{number}" for number in (4, 3, 2, 1) for _ in range(4)]


def test_a_policy_sees_the_circuits_as_linear_limits():
    seen = []

    class Watching:
        def set_chargers(self, view):
            seen.append([(x.name, x.members.tolist(), x.room_kw) for x in view.limits])
            return view.wanted_kw

    cars = lot(car(), car(), limit_kw=15, circuit=[{"name": "a", "limit_kw": 4, "chargers": [2]}])
    parkwatt.simulate(site(lot=cars), policy=Watching())
    assert seen[0] == [("lot", [True, True], 15), ("a", [False, True], 4)]


@pytest.mark.parametrize("seed", range(20))
def test_sharing_by_priority_is_optimal_under_nested_limits(seed):
    rng = np.random.default_rng(seed)
    wanted, priority = rng.random((2, 8))
    members = np.array([np.arange(8) < 8, np.arange(8) < 4, np.arange(8) >= 4])
    room = rng.random(3) * [3, 2, 2]
    best = linprog(-priority, A_ub=members, b_ub=room, bounds=[(0, most) for most in wanted])
    assert by_priority(wanted, priority, Limits(members, room)) == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize("policy", PLANNING + RULES)
def test_the_power_that_is_too_little_for_one_more_charger_is_not_wasted(policy):
    cars = lot(*[car(need=25)] * 3, limit_kw=11, charge_kw=7.4, min_charge_kw=4.14)
    assert simulate(policy, lot=cars).summary["unmet_kwh"] == pytest.approx(0, abs=1e-3)


def test_a_cap_chosen_without_sessions_to_go_by_holds_nobody_back():
    cars = lot(car(), car(), behaviour={"book_share": 0})
    load = [{"name": "works", "power_kw": 5}]
    assert simulate("fixed_cap", time={"days": 3}, load=load, lot=cars).summary["unmet_kwh"] == 0


def test_a_battery_does_not_charge_above_a_fixed_cap():
    results = simulate(
        "fixed_cap",
        control={"cap_kw": 10},
        grid={"buy_price": cheap_at(8, 9)},
        load=[{"name": "works", "power_kw": 5}],
        battery=[{"name": "battery", "capacity_kwh": 50, "power_kw": 25}],
        lot=lot(car(need=10)),
    )
    assert results.summary["peak_import_kw"] == pytest.approx(10)
    assert results.summary["unmet_kwh"] == 0


def test_a_plan_may_draw_unevenly_within_an_averaging_interval():
    results = simulate(
        time={"step_minutes": 30, "start": "2026-06-30"},
        grid={"demand_charge": [{"per_kw": 1.5, "interval_minutes": 60}]},
        load=[{"name": "works", "power_kw": 10}],
        lot=lot(car("08:00", "08:30", 5)),
    )
    assert results.summary["total_cost"] == pytest.approx(0.1 * 245 + 1.5 * 15, abs=1e-3)


def test_a_vehicle_does_not_export_at_a_negative_price_when_the_load_comes_lower():
    noon = [10 <= hour < 14 for hour in range(24)]
    grid = {"buy_price": [0.5 if n else 0.1 for n in noon], "sell_price": -0.2}
    load = {"forecast": 10, "actual": [5 if n else 10 for n in noon]}
    giver = car("06:00", "20:00", arrival_kwh=60, target_kwh=60, discharge_kw=10)
    summary = simulate(
        grid=grid, load=[{"name": "works", "power_kw": load}], lot=lot(giver)
    ).summary
    assert (summary["export_kwh"], summary["discharged_kwh"]) == pytest.approx((0, 20), abs=1e-6)


def test_one_day_of_unusual_prices_does_not_buy_a_peak_for_the_month(tmp_path):
    times = pd.date_range("2026-05-01", "2026-06-03", freq="h", tz="UTC")
    price = np.where(times.month == 6, np.where(times.hour < 3, 0.02, 0.3), 0.2)
    pd.DataFrame({"time": times, "price": price}).to_csv(tmp_path / "price.csv", index=False)
    results = simulate(
        grid={"buy_price": {"file": str(tmp_path / "price.csv")}, "demand_charge_per_kw": 10},
        load=[{"name": "works", "power_kw": 20}],
        battery=[{"name": "battery", "capacity_kwh": 60, "power_kw": 20}],
    )
    assert results.summary["peak_import_kw"] == pytest.approx(20)


@pytest.mark.parametrize(("model", "fills"), [("envelope", False), ("pooled", True)])
def test_only_the_papers_pool_is_planned_up_to_the_connection_limit(model, fills):
    changes = {"time.days": 1, "plan.lot_model": model, "grid.import_limit_kw": 300}
    results = parkwatt.simulate(parkwatt.load_case("community", changes))
    assert (flow(results, "grid", "planned_kw").max() > 300 - 1e-6) == fills
