"""Devices and the connection, against arithmetic."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from sites import assert_balanced, car, cheap_at, detail, flow, lot, site

import parkwatt
from parkwatt.inputs.vehicles.taper import tapered_gain_kwh
from parkwatt.optim.schedule import Plan
from parkwatt.sim.results.by_day import days_table
from parkwatt.sim.results.ledger import Ledger

BATTERY = {
    "name": "battery",
    "capacity_kwh": 100,
    "initial_kwh": 50,
    "power_kw": 20,
    "efficiency": 1,
}


def load(power_kw, name="works", **keys):
    return [{"name": name, "power_kw": power_kw, **keys}]


def surprise(usual, hour, actual):
    return {"forecast": usual, "actual": [actual if h == hour else usual for h in range(24)]}


def simulate(**tables):
    return parkwatt.simulate(site(**tables))


@pytest.mark.parametrize("step_minutes", [60, 15, 5])
def test_the_step_changes_no_cost(step_minutes):
    results = simulate(time={"step_minutes": step_minutes}, load=load(10))
    assert results.summary["realised_cost"] == pytest.approx(24)


@pytest.mark.parametrize(("start", "steps"), [("2026-03-29", 92), ("2026-10-25", 100)])
def test_days_of_clock_changes_have_their_own_length(start, steps):
    time = {"start": start, "timezone": "Europe/Berlin", "step_minutes": 15}
    results = simulate(time=time, load=load(10), lot=lot(car("01:00", "04:00", 70)))
    assert len(results.steps) == steps
    assert results.summary["charged_kwh"] == pytest.approx(10 * (3 + (steps - 96) / 4))


def test_surplus_pv_is_curtailed_at_a_negative_sell_price():
    results = simulate(grid={"sell_price": -0.05}, load=load(10), pv=load(30, "roof"))
    assert results.summary["export_kwh"] == pytest.approx(0, abs=1e-6)
    assert flow(results, "roof") == pytest.approx(10)


def test_each_day_starts_from_the_last_days_level_with_no_sell_off():
    prices = cheap_at(20, 21, 22, 23)
    results = simulate(time={"days": 7}, grid={"buy_price": prices}, battery=[BATTERY])
    level, out = flow(results, "battery", "level_kwh"), flow(results, "battery")
    assert level == pytest.approx(50 - out.cumsum())
    assert (level[23::24] >= 50 - 1e-6).all()


def test_a_unit_started_at_eleven_is_still_on_at_half_past_one():
    unit = {"name": "unit", "min_kw": 10, "max_kw": 50, "cost_per_kwh": 0.3, "min_up_hours": 3}
    results = simulate(
        time={"days": 2, "step_minutes": 30},
        plan={"lookahead_hours": 0},
        grid={"buy_price": [0.1] * 23 + [2.0]},
        generator=[unit],
    )
    assert list(detail(results, "unit", "on")[45:53]) == [0, 1, 1, 1, 1, 1, 1, 0]


def test_load_beyond_the_connection_is_unserved_and_named():
    results = simulate(grid={"import_limit_kw": 100}, load=load(surprise(50, 18, 130), tariff=0.2))
    assert results.summary["unserved_kwh"] == pytest.approx(30)
    assert results.summary["cost_parts"]["customers"] == pytest.approx(-0.2 * (23 * 50 + 100))
    (warning,) = results.summary["warnings"]
    assert all(part in warning for part in ("30.0 kWh", "import_limit_kw = 100", "01T18:00"))


@pytest.mark.parametrize(
    ("load_kw", "battery_kw", "unit_kw", "car_kw", "unserved_kw"),
    [(105, 5, 10, 10, 0), (130, 20, 20, 10, 0), (146, 20, 30, 4, 0), (160, 20, 30, 0, 10)],
)
def test_on_a_schedule_an_overload_takes_stores_then_units_then_vehicles_then_load(
    load_kw, battery_kw, unit_kw, car_kw, unserved_kw
):
    unit = {"name": "unit", "min_kw": 10, "max_kw": 30, "cost_per_kwh": 1}
    results = simulate(
        grid={"import_limit_kw": 100},
        control={"stores": "schedule"},
        load=load(surprise(50, 8, load_kw)),
        battery=[BATTERY | {"efficiency": 0.9}],
        generator=[unit | {"initial_hours": 1, "min_up_hours": 48}],
        lot=lot(car()),
    )
    got = [flow(results, asset)[8] for asset in ("battery", "unit", "lot", "unserved")]
    assert got == pytest.approx([battery_kw, unit_kw, -car_kw, unserved_kw], abs=1e-6)


def test_a_surplus_fills_the_store_before_it_is_curtailed():
    results = simulate(
        grid={"export_limit_kw": 10},
        pv=load(surprise(0, 12, 50), "roof"),
        battery=[BATTERY | {"efficiency": 0.9}],
    )
    got = [flow(results, asset)[12] for asset in ("grid", "battery", "roof")]
    assert got == pytest.approx([-10, -20, 30])


def hub(heat_kw, **tables):
    return simulate(
        gas={"price": 0.1} | tables.pop("gas", {}),
        heat_load=load(heat_kw, "heating"),
        boiler=[{"name": "boiler", "max_kw": 100, "efficiency": 1}],
        chp=[{"name": "chp", "max_kw": 40, "electric_efficiency": 0.25, "heat_efficiency": 0.5}],
        **tables,
    )


@pytest.mark.parametrize(
    ("heat_kw", "expected"),
    [
        (60, [10, 50, 0, 0]),
        (100, [20, 80, 0, 0]),
        (150, [20, 100, 30, 0]),
        (210, [20, 100, 80, 10]),
    ],
)
def test_on_a_schedule_more_heat_comes_from_the_store_then_the_boiler_then_the_chp(
    heat_kw, expected
):
    tank = BATTERY | {"name": "tank", "efficiency": 0.9}
    results = hub(surprise(50, 6, heat_kw), heat_store=[tank], control={"stores": "schedule"})
    got = [flow(results, a, carrier="heat")[6] for a in ("tank", "boiler", "chp", "unserved")]
    assert got == pytest.approx(expected, abs=1e-6)
    assert_balanced(results)


def test_short_of_gas_the_chp_gives_way_to_the_boiler():
    results = hub(surprise(50, 6, 80), gas={"limit_kw": 100}, grid={"buy_price": 1.0})
    # Gas c + b = 100 and heat c / 2 + b = 80.
    assert [detail(results, a, "gas_kw")[6] for a in ("chp", "boiler")] == pytest.approx([40, 60])
    assert results.summary["unserved_kwh"] == 0


@pytest.mark.parametrize(("wind_kw", "called_kw"), [(90, 10), (50, 20), (120, 0)])
def test_reserve_is_called_for_missing_wind_up_to_what_is_held(wind_kw, called_kw):
    unit = {"name": "unit", "min_kw": 5, "max_kw": 60, "cost_per_kwh": 0.3, "initial_hours": 5}
    wind = load(surprise(100, 9, wind_kw), "turbine")
    results = simulate(reserve={"wind_share": 0.2}, wind=wind, generator=[unit])
    assert flow(results, "unit")[9] == pytest.approx(5 + called_kw)


def test_vehicles_give_reserve_too():
    giver = car("00:00", "12:00", arrival_kwh=70, target_kwh=10, discharge_kw=10, discharge_price=1)
    results = simulate(
        reserve={"wind_share": 0.02, "vehicle_share": 0.2},
        wind=load(
            {"forecast": [100, 0], "actual": [100] * 9 + [50, 100, 100] + [0] * 12}, "turbine"
        ),
        lot=lot(giver),
    )
    more_kw = flow(results, "lot") - flow(results, "lot", "planned_kw")
    assert more_kw[9] == pytest.approx(2)


def test_the_demand_charge_is_paid_as_each_months_peak_rises():
    grid = {"buy_price": 0, "demand_charge_per_kw": 10, "initial_peak_kw": 25, "import_fee": 0.01}
    results = simulate(time={"start": "2026-06-29", "days": 3}, grid=grid, load=load([20, 30]))
    assert list(results.days.demand_charge_cost) == pytest.approx([50, 0, 300])
    assert list(results.days.forecast_cost) == pytest.approx([56, 6, 306])


def test_method_none_takes_no_position_and_leaves_stores_idle():
    grid = {"buy_price": cheap_at(3), "settlement": "dual", "imbalance_fee": 1}
    results = simulate(plan={"method": "none"}, grid=grid, load=load(10), battery=[BATTERY])
    assert results.summary["forecast_cost"] is None
    assert results.summary["realised_cost"] == pytest.approx(10 * (23 * 0.2 + 0.05))
    assert results.steps.position_kw.isna().all() and not flow(results, "battery").any()


def test_a_day_without_a_solution_runs_on_least_laxity():
    case = site(grid={"buy_price": cheap_at(14, 15)}, lot=lot(car()))
    run = parkwatt.Model(case, planner=lambda p: Plan(p.window, "no_solution"))
    run.run_model()
    ledger = Ledger(run.record())
    assert list(np.flatnonzero(ledger.lot_kw("lot"))) == [8, 9]
    assert list(days_table(ledger, {}).status) == ["no_solution"]


def test_a_solver_out_of_time_is_flagged_and_the_cars_are_charged():
    changes = {"time.days": 1, "plan.method": "deterministic", "plan.time_limit_s": 1e-9}
    summary = parkwatt.simulate(parkwatt.load_case("large-consumer", changes)).summary
    assert "optimal" not in summary["solver_status"] and "solver" in str(summary["warnings"])
    assert summary["unmet_kwh"] < 0.02 * summary["charged_kwh"]


def test_an_early_gate_plans_from_the_projected_state():
    tables = {
        "time": {"days": 3},
        "grid": {"buy_price": cheap_at(21, 22, 23)},
        "battery": [BATTERY],
    }
    tables["lot"] = lot(car("20:00", "07:00", 40))
    results = simulate(plan={"gate_hours_before": 12}, **tables)
    planned = results.messages.query("kind == 'Planned'").time
    assert [str(time)[:13] for time in planned] == [
        f"2026-{d} 12" for d in ("05-31", "06-01", "06-02")
    ]
    assert list(results.days.realised_cost) == pytest.approx(list(results.days.forecast_cost))
    assert results.summary["realised_cost"] == pytest.approx(
        simulate(**tables).summary["realised_cost"]
    )


@pytest.mark.parametrize(
    ("room", "rate", "hours"), [(30, 10, 1), (14, 10, 2), (9, 3, 3), (2, 0.5, 1)]
)
def test_the_taper_matches_its_differential_equation(room, rate, hours):
    def power(_, gain):
        left = room - gain[0]
        return [min(rate, 10 * max(left / 10, 0.1)) * (left > 0)]

    solved = solve_ivp(power, (0, hours), [0], max_step=0.002).y[0, -1]
    assert tapered_gain_kwh(room, 10, rate, 10, hours) == pytest.approx(solved, abs=1e-3)
