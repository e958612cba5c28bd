"""Stays, queues and chargers, against arithmetic."""

import math

import numpy as np
import pytest
from sites import car, cheap_at, detail, flow, lot, site, write_log

import parkwatt

POLICIES = ["follow", "mpc", "least_laxity", "uncontrolled"]


def simulate(policy="follow", **tables):
    control = {"policy": policy, "interval_minutes": 240} | tables.pop("control", {})
    return parkwatt.simulate(site(control=control, **tables))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_need_out_of_reach_is_reported_and_the_others_are_served(policy):
    cars = car("08:00", "10:00", 30, charge_kw=7), car(need=20)
    results = simulate(policy, lot=lot(*cars))
    assert list(results.sessions.charged_kwh) == pytest.approx([14, 20])
    assert list(results.sessions.unmet_kwh) == pytest.approx([16, 0])


@pytest.mark.parametrize("policy", POLICIES)
def test_three_cars_share_a_limit_that_one_alone_would_fill(policy):
    cars = [car("08:00", "12:00", 20)] * 3
    results = simulate(policy, lot=lot(*cars, charge_kw=11, limit_kw=16))
    assert results.summary["unmet_kwh"] == 0
    assert max(-flow(results, "lot")) <= 16 + 1e-9


def test_a_battery_below_its_floor_is_taken_as_it_is_and_never_discharged_below_it():
    low = car(arrival_kwh=2, target_kwh=2, min_kwh=8, discharge_kw=10)
    prices = [0.5] * 9 + [0.01] * 2 + [0.5] * 13
    results = simulate(grid={"buy_price": prices}, lot=lot(low))
    (session,) = results.sessions.itertuples()
    assert (session.arrival_kwh, session.departure_kwh) == pytest.approx((2, 8))
    assert (session.charged_kwh, session.discharged_kwh) == pytest.approx((20, 14))


@pytest.mark.parametrize("policy", POLICIES)
def test_stays_of_minutes_of_nothing_of_a_night_and_of_days(policy, tmp_path):
    log = write_log(
        tmp_path,
        "2026-06-01 09:05,2026-06-01 09:12,5",
        "2026-06-01 10:00,2026-06-01 10:00,5",
        "2026-06-01 22:00,2026-06-02 07:00,50",
        "2026-06-01 23:00,2026-06-04 11:00,330",
    )
    results = simulate(policy, time={"days": 4}, lot=lot(sessions=log, charge_kw=6))
    assert list(results.sessions.charged_kwh) == pytest.approx([0.7, 0, 50, 330])
    assert list(results.days.unmet_kwh) == pytest.approx([4.3 + 5, 0, 0, 0])


def test_flat_prices_charge_early():
    results = simulate(lot=lot(car()))
    assert list(-flow(results, "lot")[8:11]) == pytest.approx([10, 10, 0], abs=1e-6)


def test_a_night_booking_is_carried_over_midnight_and_the_last_counts_no_unmet_energy():
    night = car("22:00", "07:00", 30)
    results = simulate(time={"days": 2}, grid={"buy_price": cheap_at(2, 3, 4)}, lot=lot(night))
    assert list(np.flatnonzero(flow(results, "lot") < -1e-6)[:3]) == [26, 27, 28]
    assert list(results.sessions.status) == ["completed", "plugged_in"]
    # Its cheap hours lie after the run.
    assert results.sessions.charged_kwh[1] == 0
    assert results.summary["unmet_kwh"] == 0


def test_a_queue_is_served_in_order_and_who_waits_in_vain_is_turned_away():
    cars = car("08:00", "12:00"), car("09:00", "15:00"), car("10:00", "11:00", 5)
    results = simulate(lot=lot(*cars, chargers=1))
    sessions = results.sessions
    assert list(sessions.status) == ["completed", "completed", "turned_away"]
    assert sessions.plug_in[1].hour == 12
    assert list(sessions.unmet_kwh) == pytest.approx([0, 0, 5])
    assert list(detail(results, "lot", "waiting")[8:13]) == [0, 1, 2, 1, 0]


@pytest.mark.parametrize("policy", ["follow", "mpc"])
def test_a_late_booking_is_still_charged_and_a_no_show_is_counted(policy):
    cars = car(actual_arrive="12:30"), car(no_show=True)
    results = simulate(policy, grid={"buy_price": cheap_at(9, 10)}, lot=lot(*cars))
    assert list(results.sessions.charged_kwh) == pytest.approx([20])
    assert results.summary["no_shows"] == 1


def test_the_margin_is_learned_from_how_early_owners_left():
    leaver = car(actual_depart="13:00")
    results = simulate(time={"days": 3}, grid={"buy_price": cheap_at(12, 13)}, lot=lot(leaver))
    assert list(results.days.unmet_kwh) == pytest.approx([10, 0, 0])


@pytest.mark.parametrize(("margin_hours", "unmet_kwh"), [(0, 10), (3, 0)])
def test_a_given_margin_holds_from_the_first_day(margin_hours, unmet_kwh):
    results = simulate(
        control={"margin_hours": margin_hours},
        grid={"buy_price": cheap_at(12, 13)},
        lot=lot(car(actual_depart="13:00")),
    )
    assert results.summary["unmet_kwh"] == pytest.approx(unmet_kwh)


def test_mpc_learns_that_an_owner_leaves_early():
    results = simulate(
        "mpc",
        control={"margin_hours": 0},
        time={"days": 2},
        grid={"buy_price": cheap_at(12, 13)},
        lot=lot(car(actual_depart="13:00")),
    )
    assert list(results.days.unmet_kwh) == pytest.approx([10, 0])


@pytest.mark.parametrize("policy", POLICIES)
def test_a_logged_vehicle_charges_on_past_what_it_stated(policy, tmp_path):
    row = "2026-06-01 08:00,2026-06-01 18:00,30,2026-06-01 10:00,5"
    log = write_log(tmp_path, row, header="arrive,depart,kwh,said,asked")
    log |= {"stated_depart": "said", "stated_energy": "asked"}
    results = simulate(policy, lot=lot(sessions=log, charge_efficiency=0.9))
    (session,) = results.sessions.itertuples()
    assert session.charged_kwh == pytest.approx(30)
    assert session.target_kwh - session.arrival_kwh == pytest.approx(27)


def test_least_laxity_serves_the_urgent_car_and_uncontrolled_scales_both_alike():
    cars = lot(car("08:00", "10:00", 20), car("08:00", "16:00", 20), limit_kw=10)
    assert simulate("least_laxity", lot=cars).summary["unmet_kwh"] == 0
    assert simulate("uncontrolled", lot=cars).summary["unmet_kwh"] == pytest.approx(10)


@pytest.mark.parametrize("step_minutes", [60, 5])
def test_the_taper_is_the_same_at_any_step(step_minutes):
    nearly_full = car("08:00", "09:00", capacity_kwh=50, arrival_kwh=40, target_kwh=50)
    results = simulate(
        time={"step_minutes": step_minutes}, lot=lot(nearly_full, taper_from_soc=0.8)
    )
    # 10 kWh of room at 10 kW decays with a time constant of one hour.
    assert results.summary["unmet_kwh"] == pytest.approx(10 * math.exp(-1))


def test_under_a_least_power_fewer_cars_run_instead_of_none():
    cars = lot(*[car("08:00", "09:00", 10)] * 4, limit_kw=9, min_charge_kw=4)
    charged = sorted(simulate("uncontrolled", lot=cars).sessions.charged_kwh)
    assert charged == pytest.approx([0, 0, 4, 5])


def test_two_lots_share_one_connection():
    lots = lot(car("08:00", "10:00", 20)) + lot(car("08:00", "10:00", 20), name="other")
    results = simulate("uncontrolled", grid={"import_limit_kw": 12}, lot=lots)
    assert list(results.sessions.charged_kwh) == pytest.approx([12, 12])
    assert results.summary["unserved_kwh"] == 0


def test_bills_and_wear_are_the_prices_times_the_energy_at_the_plug():
    trader = car("08:00", "10:00", 0, discharge_kw=10, charge_price=0.1, discharge_price=0.3)
    prices = [0.9] * 9 + [0.2] * 15
    results = simulate(grid={"buy_price": prices}, lot=lot(trader, wear_cost_per_kwh=0.05))
    assert results.sessions.bill[0] == pytest.approx(10 * 0.1 - 10 * 0.3)
    parts = results.summary["cost_parts"]
    assert (parts["grid"], parts["owners"], parts["wear"]) == pytest.approx((-7, 2, 0.5))


def test_following_a_plan_leaves_no_more_unmet_than_charging_at_once_on_a_crowded_connection():
    unmet = [
        parkwatt.simulate(
            parkwatt.load_case("community", {"time.days": 4, "control.policy": policy})
        ).summary["unmet_kwh"]
        for policy in ("follow", "uncontrolled")
    ]
    assert unmet[0] <= unmet[1]


@pytest.mark.parametrize("policy", ["follow", "mpc"])
def test_a_demand_charge_is_weighed_against_all_the_days_that_the_peak_serves(policy):
    # A kW costs 15 once, and saves 4 kWh of unmet energy, at 2 each, on each of three days.
    grid = {"demand_charge_per_kw": 15}
    results = simulate(policy, time={"days": 3}, grid=grid, lot=lot(car("08:00", "12:00", 20)))
    assert results.summary["unmet_kwh"] == 0
    assert results.summary["peak_import_kw"] == pytest.approx(5)


def test_a_booking_is_charged_ahead_of_its_course_once_load_has_been_seen_to_take_its_room():
    load = [{"name": "works", "power_kw": {"forecast": 10, "actual": [10] * 12 + [15] * 12}}]
    grid = {"buy_price": cheap_at(14, 15), "import_limit_kw": 20}
    results = simulate(time={"days": 2}, grid=grid, load=load, lot=lot(car()))
    assert results.days.unmet_kwh[0] == pytest.approx(10)
    assert results.days.unmet_kwh[1] == pytest.approx(0)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_lot_with_nothing_to_charge_holds_back_none_of_the_connection(policy):
    lots = lot(car("08:10", "10:10", 20), behaviour={"book_share": 0})
    lots += lot(car("00:00", "23:00", 5), name="other")
    results = simulate(policy, grid={"import_limit_kw": 10}, lot=lots)
    assert results.summary["unmet_kwh"] == 0


def test_slack_counts_across_lots():
    lots = lot(car("08:00", "16:00", 20)) + lot(car("08:00", "10:00", 20), name="other")
    assert (
        simulate("least_laxity", grid={"import_limit_kw": 10}, lot=lots).summary["unmet_kwh"] == 0
    )


def test_mpc_holds_no_peak_against_a_car_that_it_could_not_know():
    walk_in = lot(car("08:05", "08:55", 8), behaviour={"book_share": 0})
    results = simulate("mpc", time={"days": 2}, grid={"demand_charge_per_kw": 0.01}, lot=walk_in)
    assert results.summary["unmet_kwh"] == 0


@pytest.mark.parametrize("policy", ["least_laxity", "uncontrolled"])
def test_the_forecast_holds_the_charging_that_the_connection_delays(policy):
    load = [{"name": "works", "power_kw": 5}]
    results = simulate(policy, grid={"import_limit_kw": 10}, load=load, lot=lot(car()))
    assert results.summary["forecast_cost"] == pytest.approx(0.1 * (120 + 20))
    assert not results.summary["warnings"]


def test_an_early_gate_projects_charging_within_the_lots_limit():
    cars = lot(*[car("22:00", "06:00", 30)] * 2, limit_kw=10)
    results = simulate("least_laxity", time={"days": 2}, plan={"gate_hours_before": 12}, lot=cars)
    assert list(results.days.forecast_cost) == pytest.approx([2, 4 + 2])


def test_a_scripted_arrival_can_fall_on_the_evening_before():
    early = car("00:30", "06:00", actual_arrive="23:30")
    results = simulate(time={"days": 2}, lot=lot(early))
    assert [str(time)[8:16] for time in results.sessions.arrive] == ["01 00:00", "01 23:30"]
    assert results.summary["unmet_kwh"] == 0


def test_owners_whom_a_log_names_only_after_the_run_change_nothing(tmp_path):
    def run(*later):
        rows = [f"2026-06-01 08:00,2026-06-01 09:00,20,{name}" for name in "ab"]
        rows += [f"2026-06-20 08:00,2026-06-20 09:00,5,{name}" for name in later]
        log = write_log(tmp_path, *rows, header="arrive,depart,kwh,who") | {"owner": "who"}
        habits = {"late_share": 0.5, "late_hours": 0.1, "trust": {"unmet_loss": 1, "spread": 0.5}}
        return simulate(time={"days": 2}, lot=lot(sessions=log, behaviour=habits))

    few, many = run("c"), run(*"cdefghij")
    assert few.sessions.equals(many.sessions)
    assert few.summary["mean_trust"] == many.summary["mean_trust"] <= 0.5


def test_mpc_charges_on_at_once_when_a_logged_vehicle_takes_more_than_it_stated(tmp_path):
    def row(day, kwh):
        return f"{day} 08:00,{day} 18:00,{kwh},{day} 18:00,5"

    rows = [row(f"2026-05-{day}", 8) for day in range(20, 30)] + [row("2026-06-01", 60)]
    log = write_log(tmp_path, *rows, header="arrive,depart,kwh,said,asked")
    log |= {"stated_depart": "said", "stated_energy": "asked"}
    prices = [0.2] * 8 + [0.05] * 2 + [0.1] * 14
    results = simulate(
        "mpc",
        control={"interval_minutes": 15},
        time={"step_minutes": 15},
        grid={"buy_price": prices},
        lot=lot(sessions=log),
    )
    assert -flow(results, "lot")[32:56] == pytest.approx(10)
