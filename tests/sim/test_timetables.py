"""Vehicles that keep their charge from tour to tour."""

from datetime import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from sites import car, cheap_at, lot, site

import parkwatt
from parkwatt import InputError, simulate
from parkwatt.inputs.cases.data import load_data
from parkwatt.report.run.series import RunSeries
from parkwatt.report.run.site_figures import vehicles_figure
from parkwatt.sim.results.tours import vehicle_levels

EXAMPLE = Path(__file__).parents[2] / "examples/depot/case.toml"
HEADER = "Van,Leaves,Returns,kWh"
TWO_TOURS = "A,06:00,10:00,30", "A,12:00,18:00,30"


@pytest.fixture
def depot(tmp_path):
    """Batteries of 50 kWh with a floor of 5, on lossless chargers of 10 kW."""

    def make(*rows, header=HEADER, changes=None, **keys):
        (tmp_path / "tours.csv").write_text("\n".join([header, *rows]) + "\n")
        table = {"file": str(tmp_path / "tours.csv"), "capacity_kwh": 50, **keys}
        return site(changes, lot=lot(timetable=table))

    return make


def tours_of(case):
    return load_data(case).tours["lot"]


@pytest.mark.parametrize("policy", ["follow", "mpc"])
def test_a_dear_break_gets_only_what_the_next_tour_needs(depot, policy):
    changes = {"grid.buy_price": cheap_at(0, 1, 2, 3, 4), "time.days": 2}
    changes |= {"control.policy": policy, "control.interval_minutes": 360}
    results = simulate(depot(*TWO_TOURS, changes=changes), hindsight=True)
    assert results.sessions.arrival_kwh.tolist() == pytest.approx([50, 20, 5, 20, 5])
    # Each day: 15 kWh in the break at 0.20, and 45 at night at 0.05.
    for figure in "total_cost", "hindsight_cost":
        assert results.summary[figure] == pytest.approx(2 * (15 * 0.2 + 45 * 0.05))


@pytest.mark.parametrize("policy", ["follow", "least_laxity"])
def test_the_breaks_count_towards_the_smallest_connection(depot, policy):
    # A day's 42 kWh have 14 hours at the charger, 12 of them at night.
    def unmet_kwh(limit_kw, **keys):
        changes = {"grid.import_limit_kw": limit_kw, "time.days": 2, "control.policy": policy}
        case = depot("A,06:00,10:00,20", "A,12:00,18:00,22", changes=changes, **keys)
        return simulate(case).sessions.unmet_kwh.tolist()

    assert sum(unmet_kwh(3)) == pytest.approx(0, abs=1e-6)
    assert unmet_kwh(2.9)[2] == pytest.approx(14 * 0.1)
    assert unmet_kwh(3, full_before="every_tour")[1] == pytest.approx(20 - 2 * 3)


def test_a_tour_that_leaves_short_is_named_and_drawn(depot, tmp_path):
    case = depot(*(x.replace("A", "<b>") for x in TWO_TOURS), changes={"lot.0.charge_kw": 5})
    results = simulate(case, hindsight=True)
    summary = results.summary
    assert (summary["tours"], summary["tours_at_risk"], summary["at_risk_share"]) == (2, 1, 0.5)
    assert summary["worst_tours"] == [
        {"vehicle": "lot/<b>", "leaves": "2026-06-01T12:00:00+00:00", "short_kwh": pytest.approx(5)}
    ]
    # 10 kWh in the break and 45 at night, with 5 unmet.
    assert summary["total_cost"] == pytest.approx(55 * 0.1 + 5 * 2)
    assert summary["hindsight_cost"] == pytest.approx(summary["total_cost"])
    saved = parkwatt.load_results(parkwatt.save_results(results, tmp_path / "run"))
    axes = vehicles_figure(RunSeries(saved)).axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[0.5, 0]]
    assert axes.collections[0].get_array().ravel()[11] == pytest.approx(100 * 30 / 50)


def test_levels_fall_evenly_on_a_tour_and_follow_the_meter_between(depot):
    results = simulate(depot(*TWO_TOURS, changes={"control.policy": "uncontrolled"}))
    times = pd.DatetimeIndex(results.steps.time)
    levels = vehicle_levels(results.sessions, results.charging, times, 3600)["lot/A"]
    day = [42.5, 35, 27.5, 20, 30, 40, 35, 30, 25, 20, 15, 10, 20, 30, 40, 50, 50, 50]
    assert levels.tolist() == pytest.approx([50] * 6 + day)


@pytest.mark.parametrize("warmup_days", [0, 1])
@pytest.mark.parametrize("policy", ["follow", "uncontrolled"])
@pytest.mark.parametrize("last", ["23:00,02:00", "20:00,22:00"])
def test_no_rule_gains_by_ending_the_run_with_emptier_vehicles(depot, policy, warmup_days, last):
    changes = {"control.policy": policy, "time.warmup_days": warmup_days}
    results = simulate(depot("A,10:00,14:00,20", f"A,{last},10", changes=changes), hindsight=True)
    for figure in "total_cost", "hindsight_cost":
        assert results.summary[figure] == pytest.approx(30 * 0.1)


def test_a_vehicle_without_a_charger_carries_its_lack_along(depot):
    changes = {"lot.0.chargers": 1, "time.days": 2}
    results = simulate(
        depot("A,08:00,16:00,20", "B,07:00,17:00,20", changes=changes), hindsight=True
    )
    second = results.sessions[results.sessions.owner == "lot/B"]
    assert second.arrival_kwh.tolist() == pytest.approx([50, 30, 10])
    assert results.summary["unmet_kwh"] == pytest.approx(20)
    assert results.summary["hindsight_cost"] <= results.summary["total_cost"] + 1e-6


def test_delays_and_consumption_are_drawn_alike_for_every_rule_and_hidden_from_the_plan(depot):
    rows = [f"V{n},08:00,12:00,20" for n in range(50)]

    def run(**changes):
        case = depot(*rows, changes=changes, late_minutes=30, consumption_error=0.1)
        return simulate(case)

    one, other = run(), run(**{"control.policy": "uncontrolled", "plan.method": "none"})
    back = one.sessions.iloc[50:]
    assert back.arrive.tolist() == other.sessions.arrive[50:100].tolist()
    late_minutes = (back.arrive - pd.Timestamp("2026-06-01 12:00Z")).dt.total_seconds() / 60
    assert late_minutes.mean() == pytest.approx(30, abs=3 * 30 / np.sqrt(50))
    assert back.arrival_kwh.std() == pytest.approx(2, abs=0.6)
    booked = one.messages[one.messages.kind == "Booked"].body
    assert {(x["arrive"][11:16], x["need_kwh"]) for x in booked} == {("00:00", 0), ("12:30", 20)}


def test_the_margin_is_charged_on_top_of_a_tour(depot):
    changes = {"grid.buy_price": cheap_at(0, 1, 2, 3, 4)}
    sessions = simulate(depot(*TWO_TOURS, changes=changes, margin=0.1)).sessions
    assert sessions.departure_kwh[1] == pytest.approx(5 + 33)


def test_a_homes_car_is_on_the_homes_bill(tmp_path, depot):
    tours = depot("Car,08:00,17:00,12").lot[0].timetable.model_dump(exclude_unset=True)
    home = {"name": "home", "load_kw": 1, "pv_kw": 0}
    case = site(
        {"control.policy": "uncontrolled"},
        prosumer=[home],
        lot=lot(timetable=tours, member="home"),
    )
    assert simulate(case).members.cost_together.tolist() == pytest.approx([(24 + 12) * 0.1])


def test_a_booking_keeps_to_its_days_and_a_holiday_is_a_sunday():
    changes = {"time.days": 7, "time.holidays": ["2026-06-03"], "plan.method": "none"}
    sessions = simulate(site(changes, lot=lot(car(days="weekdays")))).sessions
    assert sessions.arrive.dt.day.tolist() == [1, 2, 4, 5]


def test_tours_repeat_on_their_days_and_dated_ones_happen_once(depot):
    rows = "A,08:00,09:00,1,Sat-Mon", "B,08:00,09:00,1,", "C,2026-06-03 22:00,2026-06-05 01:00,1,"
    changes = {"time.days": 7, "plan.method": "none"}
    case = depot(*rows, header=f"{HEADER},Days", changes=changes, days=["tue", "thu"])
    left = simulate(case).sessions.dropna(subset="depart").groupby("owner").depart
    assert {name: x.dt.day.tolist() for name, x in left} == {
        "lot/A": [1, 6, 7],
        "lot/B": [2, 4],
        "lot/C": [3],
    }


def test_a_workbook_with_a_title_typed_times_and_distances_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in ["Tours"], [], ["Plate", "Departure", "Arrival", "Distance (km)"]:
        book.active.append(row)
    book.active.append([7, time(22, 30), time(4, 15), 100])
    book.save(tmp_path / "tours.xlsx")
    table = {"file": str(tmp_path / "tours.xlsx"), "capacity_kwh": 50, "kwh_per_km": 0.25}
    (tour,) = tours_of(site(lot=lot(timetable=table | {"columns": {"vehicle": "Plate"}})))
    assert tour[:5] == (4, "7", 22.5 * 3600, 28.25 * 3600, 25)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,09:00,11:00,5", "'A' leaves in row 3 before it has returned from the tour in row 2"),
        ("A,22:00,07:00,5", "leaves in row 2 before it has returned from the tour in row 3"),
        ("B,09:00,11:00,46", "row 3 has '46' under 'kWh'. The battery gives only 45 kWh"),
        ("A,14/06/2026 09:00,14/06/2026 11:00,5", "row 3 before it has returned"),
        ("B,09:00,11:00,", "row 3 has '' under 'kWh'"),
        ("B,0.25,0.5,5", "row 3 has '0.25' under 'Leaves'"),
        ("B,09:00,09:00,5", "row 3 .* must return after it leaves"),
        ("B,2026-06-01 09:00,11:00,5", "row 3 .* Give both times a date"),
        (",09:00,11:00,5", "row 3 .* Name a vehicle"),
        ("a,12:00,13:00,5", "row 3 has 'a' under 'Van'. Spell it as in the rows above"),
        ("B,1970-01-01 09:00,1970-01-01 11:00,5", "row 3 .* Write it like 06:30"),
        ("B,1900-01-01 09:00,1900-01-01 11:00,5", "row 3 .* Write it like 06:30"),
    ],
)
def test_a_bad_tour_is_refused_by_its_row(depot, row, message):
    with pytest.raises(InputError, match=f"tours.csv: .*{message}"):
        tours_of(depot("A,06:00,10:00,30", row))


def test_a_number_that_a_spreadsheet_saved_with_a_point_names_the_same_vehicle(depot):
    tours = tours_of(depot("7,06:00,10:00,30", "7.0,12:00,18:00,30", "7.1,12:00,18:00,30"))
    assert [tour.vehicle for tour in tours] == ["7", "7", "7.1"]


def test_a_spreadsheets_serial_days_are_read_as_stamps_and_refused_as_a_date(depot):
    (tour,) = tours_of(depot("A,46174.2708333333,46174.4583333333,30"))
    times = pd.to_datetime([tour.leaves_s, tour.returns_s], unit="s")
    assert list(map(str, times)) == ["2026-06-01 06:30:00", "2026-06-01 11:00:00"]
    with pytest.raises(InputError, match="row 2 has '46174' under 'Date'"):
        tours_of(depot("A,06:30,11:00,30,46174", header=f"{HEADER},Date"))


def test_a_vans_cycles_are_its_tours_over_its_capacity(depot):
    case = depot("van,08:00,12:00,20", ageing="lfp", changes={"time.days": 3})
    (van,) = parkwatt.simulate(
        parkwatt.load_case(case, {"control.policy": "uncontrolled"})
    ).summary["ageing"]
    assert van["full_cycles"] == pytest.approx(3 * 20 / 50)


def test_what_a_small_connection_cannot_deliver_is_not_blamed_on_the_penalty():
    changes = {"grid.import_limit_kw": 20, "time.days": 2, "time.step_minutes": 60}
    summary = simulate(parkwatt.load_case(EXAMPLE, changes)).summary
    assert summary["unmet_kwh"] > 0
    assert not any("could deliver" in warning for warning in summary["warnings"])
