"""Schedules, demand charges and standing charges, against arithmetic."""

from pathlib import Path

import numpy as np
import pytest
from sites import car, flow, lot, site

import parkwatt
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.series import Uncertain
from parkwatt.inputs.series.power_limits import known_by_step
from parkwatt.inputs.series.public import public_series
from parkwatt.inputs.tariffs.demand_charges import PeakMeter, demand_charges

FAULTS = Path(__file__).parent.parent / "faults"
NO_PLAN = {"method": "none"}


def load(power_kw, name="works"):
    return [{"name": name, "power_kw": power_kw}]


def schedule(otherwise, value, **when):
    return {"otherwise": otherwise, "periods": [{"value": value, **when}]}


def prices(source, **time):
    case = site(time=time, grid={"buy_price": source})
    calendar = Calendar(case.time)
    return public_series(case.blind(), calendar)["grid", "buy_price"]


@pytest.mark.parametrize(
    ("name", "cost"),
    [("weekday-tariff", 96), ("two-demand-charges", 197.3), ("demand-interval", 324.5)],
)
def test_an_ordinary_tariff_is_planned_and_billed_alike(name, cost):
    results = parkwatt.simulate(parkwatt.load_case(FAULTS / name / "case.toml"), hindsight=True)
    for figure in ("forecast_cost", "realised_cost", "hindsight_cost"):
        assert results.summary[figure] == pytest.approx(cost, abs=1e-3)
    assert results.bill.amount.sum() == pytest.approx(cost)


def test_the_first_period_that_fits_counts_and_hours_wrap_midnight():
    periods = [
        {"value": 9, "months": [7]},
        {"value": 3, "hours": ["23:00-01:00", "12:30-13:00"]},
        {"value": 2, "days": ["mon"]},
    ]
    day = prices({"otherwise": 1, "periods": periods}, days=2).reshape(2, 24)
    assert list(day[0]) == [3, *[2] * 11, 2.5, *[2] * 10, 3]
    assert list(day[1]) == [3, *[1] * 11, 2, *[1] * 10, 3]


def test_a_schedule_follows_the_local_clock_through_its_change():
    day = prices(schedule(0, 1, hours="02:00-04:00"), start="2026-10-25", timezone="Europe/Berlin")
    assert list(np.flatnonzero(day)) == [2, 3, 4]


def test_a_holiday_is_a_weekend_for_prices_and_for_fleets():
    time = {"days": 2, "holidays": ["2026-06-01"]}
    assert list(prices(schedule(1, 2, days="weekdays"), **time)[::24]) == [1, 2]
    changes = {"time.start": "2026-06-01", "time.days": 2, "time.holidays": time["holidays"]}
    changes |= {"plan.method": "none", "lot.0.fleet.weekend": {"visit_share": 0}}
    sessions = parkwatt.simulate(parkwatt.load_case("community", changes)).sessions
    assert set(sessions.arrive.dt.day) == {2}


@pytest.mark.parametrize(
    ("when", "says"),
    [
        ({"hours": "4pm-9pm"}, "no span of the 24-hour clock"),
        ({"hours": "16:00-20:59"}, "End it at 21:00"),
        ({"hours": "08:00-08:00"}, "ends as it begins"),
        ({"days": "workdays"}, "is no day"),
        ({"months": [13]}, "less than or equal to 12"),
        ({"months": []}, "never applies"),
    ],
)
def test_a_window_that_cannot_be_meant_is_refused(when, says):
    with pytest.raises(parkwatt.InputError, match=says):
        site(grid={"buy_price": schedule(0.1, 0.2, **when)})


def test_a_period_that_is_hidden_and_a_part_of_a_month_are_named():
    periods = [{"value": 0.2, "days": "weekdays"}, {"value": 0.3, "days": ["tue"]}]
    charge = {"per_kw": 1, "hours": "08:30-12:00", "interval_minutes": 15}
    grid = {"buy_price": {"otherwise": 0.1, "periods": periods}, "demand_charge": [charge]}
    said = " ".join(parkwatt.simulate(site(grid=grid, plan=NO_PLAN)).summary["warnings"])
    assert "grid.buy_price.periods.1 never counts" in said
    assert "1 of the 30 days of 2026-06, but bears a whole month's demand charge" in said
    assert "Set time.step_minutes = 15" in said
    assert "ends within an averaging interval" in said


@pytest.mark.parametrize("policy", ["follow", "mpc"])
@pytest.mark.parametrize(
    "grid",
    [
        {"import_fee": schedule(0, 0.2, hours="08:00-14:00")},
        {"demand_charge": [{"per_kw": 0.5, "hours": "08:00-14:00"}]},
    ],
)
def test_charging_keeps_out_of_a_window_with_a_fee_or_a_demand_charge(grid, policy):
    control = {"policy": policy, "margin_hours": 0}
    results = parkwatt.simulate(site(grid=grid, control=control, lot=lot(car(need=20))))
    assert list(flow(results, "grid")[8:16]) == pytest.approx([0] * 6 + [10, 10], abs=1e-4)
    assert results.summary["total_cost"] == pytest.approx(2, abs=1e-4)


def test_operators_know_a_fee_from_a_file_but_not_a_market_price(tmp_path):
    rows = [f"2026-06-01T{hour:02}:00Z,{hour / 100}" for hour in range(24)]
    (tmp_path / "fee.csv").write_text("\n".join(["time,fee", *rows]))
    source = {"file": "fee.csv", "unit": "per kWh"}
    case = site(folder=tmp_path, grid={"import_fee": source, "buy_price": source}, load=load(1))
    model = parkwatt.Model(case)
    blind = model.case.blind().grid
    assert known_by_step(blind.import_fee, model.calendar) == pytest.approx(np.arange(24) / 100)
    assert (blind.buy_price, blind.sell_price) == (Uncertain(forecast=0.0, actual=0.0), None)
    assert parkwatt.simulate(case).summary["realised_cost"] == pytest.approx(2 * 2.76)


def test_the_warm_up_is_on_no_bill_and_in_no_warning():
    grid = {"demand_charge_per_kw": 2, "fixed_per_day": 1}
    power_kw = schedule(50, 10, months=[6])
    case = site(time={"days": 30, "warmup_days": 2}, grid=grid, plan=NO_PLAN, load=load(power_kw))
    results = parkwatt.simulate(case)
    assert list(results.bill.amount) == pytest.approx([720, 20, 30])
    assert results.summary["warnings"] == []


def test_standing_charges_go_by_the_days_covered_and_are_forecast():
    grid = {"fixed_per_month": 930, "fixed_per_day": 2}
    case = site(time={"start": "2026-06-30", "days": 2}, grid=grid)
    results = parkwatt.simulate(case, hindsight=True)
    assert list(results.days.realised_cost) == list(results.days.forecast_cost) == [33, 32]
    assert results.summary["hindsight_cost"] == pytest.approx(65)
    assert list(results.bill.amount) == pytest.approx([2, 31, 2, 30])
    assert results.bill.note[0] == "partly covered: 1 of 30 days"


@pytest.mark.parametrize(
    ("rule", "lot_pays"),
    # Under Shapley the lot adds 10 kW to the evening's peak, in either order.
    [("pro_rata", 1 + 30 + 5), ("shapley", 1 + 30 + 5)],
)
def test_each_charge_is_shared_by_what_members_drew_at_its_own_peak(rule, lot_pays):
    grid = {"fixed_per_day": 10, "demand_charge": [{"per_kw": 3, "hours": "16:00-20:00"}]}
    case = site(
        grid=grid,
        plan=NO_PLAN,
        control={"policy": "uncontrolled"},
        sharing={"rule": rule},
        load=load(schedule(5, 90, hours="09:00-10:00")),
        lot=lot(car("17:00", "19:00", 10)),
    )
    members = parkwatt.simulate(case).members.set_index("member")
    assert members.cost_together["lot"] == pytest.approx(lot_pays)
    assert members.cost_together["site"] == pytest.approx(20.5 + 15 + 5)
    assert members.cost_alone["lot"] == pytest.approx(1 + 30 + 10)


def test_the_meter_leaves_the_rest_of_an_interval_what_its_start_did_not_use():
    grid = {"demand_charge": [{"per_kw": 1, "interval_minutes": 15, "hours": "00:00-00:30"}]}
    case = site(time={"step_minutes": 5}, grid=grid)
    calendar = Calendar(case.time)
    meter = PeakMeter(demand_charges(case.grid, calendar), calendar, initial_peak_kw=20)
    seen = []
    for grid_kw in (40, -5, 50, 30, 0, 0):
        seen.append(meter.headroom_kw(0, hold_kw=0))
        meter.record(np.array([grid_kw], dtype=float))
    assert seen == pytest.approx([20, 10, 20, 30, 30, 60])
    assert meter.headroom_kw(0, hold_kw=0) == np.inf
