"""Circuits, and limits that change by the hour. Expected values are worked out by hand."""

from pathlib import Path

import numpy as np
import pytest
from sites import car, cheap_at, detail, flow, lot, site, write_log

import parkwatt
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.errors import InputError
from parkwatt.report.run.limits import limits_answer
from parkwatt.report.run.series import RunSeries

FAULTS = Path(__file__).parents[1] / "faults"
POLICIES = ("follow", "mpc", "least_laxity", "uncontrolled")


def circuit(name, limit_kw, *chargers):
    return {"name": name, "limit_kw": limit_kw, "chargers": list(chargers)}


def logged(folder, *rows, **keys):
    """A lot whose log has rows of `arrive hour, depart hour, kWh, charger` on the run's day."""
    lines = [f"2026-06-01 {a:02}:00,2026-06-01 {d:02}:00,{kwh},{at}" for a, d, kwh, at in rows]
    log = write_log(folder, *lines, header="arrive,depart,kwh,evse") | {"charger": "evse"}
    return lot(sessions=log, **keys)


@pytest.mark.parametrize("policy", POLICIES)
def test_overlapping_circuits_hold_under_every_policy(policy):
    circuits = [circuit("a", 6, 1, 2), circuit("b", 6, 2, 3), circuit("c", 6, 3, 1)]
    cars = lot(*[car("08:00", "12:00", need=20)] * 3, chargers=3, circuit=circuits)
    results = parkwatt.simulate(site({"control.policy": policy}, lot=cars))
    loads = np.array([detail(results, f"lot/{name}", "circuit_kw") for name in "abc"])
    assert loads.max() == pytest.approx(6)
    # Each charger is on two of three circuits, so together they carry 3 * 6 / 2 = 9 kW.
    np.testing.assert_allclose(loads.sum(axis=0), -2 * flow(results, "lot"), atol=1e-6)
    assert results.summary["charged_kwh"] == pytest.approx(9 * 4)


def test_a_logged_charger_is_free_for_one_who_comes_as_the_last_leaves(tmp_path):
    rows = (8, 10, 20, "B"), (10, 12, 20, "B")
    cars = logged(tmp_path, *rows, chargers=2, circuit=[circuit("a", 9, "A"), circuit("b", 3, "B")])
    results = parkwatt.simulate(site({"control.policy": "uncontrolled"}, lot=cars))
    assert detail(results, "lot/b", "circuit_kw")[8:12] == pytest.approx([3] * 4)
    assert not detail(results, "lot/a", "circuit_kw").any()
    assert results.summary["warnings"] == []


def test_a_clash_in_the_log_is_reported_and_the_later_session_takes_a_free_charger(tmp_path):
    rows = (8, 12, 5, "A2"), (9, 11, 5, "A2"), (13, 14, 5, ""), (15, 16, 5, "A 10")
    cars = logged(tmp_path, *rows, chargers=3, circuit=[circuit("a", 9, "A2", "A10")])
    results = parkwatt.simulate(site({"control.policy": "uncontrolled"}, lot=cars))
    assert list(results.sessions.charger) == ["A2", "A10", "A2", "A 10"]
    said = " ".join(results.summary["warnings"])
    assert "no circuit names charger A 10," in said and "Did you mean 'A10'?" in said
    assert "name no charger, and take a free one: rows 4" in said
    assert "and take a free one: rows 3. The first is on A2 at 2026-06-01T09:00" in said
    assert "found the logged charger taken" in said


@pytest.mark.parametrize("method", ["deterministic", "stochastic", "interval", "igdt"])
def test_plans_and_hindsight_move_what_a_circuit_cannot_carry_to_a_dearer_hour(method):
    cars = lot(*[car(need=10)] * 3, chargers=3, circuit=[circuit("link", 12, 1, 2)])
    plan = {"method": method} | ({"budget": 0} if method == "igdt" else {})
    case = site(grid={"buy_price": cheap_at(10)}, plan=plan, lot=cars)
    summary = parkwatt.simulate(case, hindsight=True).summary
    for figure in ("forecast_cost", "realised_cost", "hindsight_cost"):
        assert summary[figure] == pytest.approx((12 + 10) * 0.05 + 8 * 0.2, abs=1e-4)


@pytest.mark.parametrize("model", ["envelope", "pooled"])
def test_a_lot_that_is_planned_as_one_store_keeps_overlapping_circuits(model):
    circuits = [circuit("a", 6, 1, 2), circuit("b", 6, 2, 3), circuit("c", 6, 3, 1)]
    cars = lot(*[car(need=10)] * 3, chargers=3, circuit=circuits)
    case = site(grid={"buy_price": cheap_at(10)}, plan={"lot_model": model}, lot=cars)
    assert parkwatt.simulate(case).summary["forecast_cost"] == pytest.approx(9 * 0.05 + 21 * 0.2)


def test_discharge_makes_no_room_on_a_circuit():
    full = car("10:00", "11:00", arrival_kwh=60, target_kwh=10, discharge_kw=10)
    cars = lot(car("10:00", "11:00", need=10), full, chargers=2, circuit=[circuit("a", 4, 1, 2)])
    summary = parkwatt.simulate(site(lot=cars), hindsight=True).summary
    assert (summary["charged_kwh"], summary["discharged_kwh"]) == pytest.approx((4, 4))
    assert summary["hindsight_cost"] == pytest.approx(6 * 2)


def test_the_report_names_the_limit_that_held_charging_back():
    circuits = [circuit("wide", 50, 1, 2), circuit("thin", 2, 2)]
    cars = lot(car(), car("09:00", "12:00"), chargers=2, limit_kw=30, circuit=circuits)
    results = parkwatt.simulate(site({"control.policy": "uncontrolled"}, lot=cars))
    limits = {limit["name"]: limit for limit in results.summary["limits"]}
    assert [limit["hours_at_limit"] for limit in limits.values()] == [0, 0, 0, 3]
    assert limits["lot/wide"]["peak_share"] == pytest.approx(12 / 50)
    assert limits_answer(RunSeries(results)) == (
        "Charging was held back longest by the circuit “lot/thin”, which was at its limit for "
        "3.0 h. Vehicles that met it at its limit went without 14.0 kWh."
    )
    assert "circuits" in parkwatt.figures(results)


@pytest.mark.parametrize(
    "text",
    [
        "circuit,limit_a,limit_kw,chargers\nleft,32,7.5,A B\nTotal,16,3,B C\n",
        'Name;Limit (kW);Chargers\nleft;7,5;"A; B"\nTotal;3;B, C\n',
    ],
)
def test_circuits_come_from_a_table(tmp_path, text):
    (tmp_path / "circuits.csv").write_text(text)
    case = site(folder=tmp_path, lot=lot(car(), chargers=3, circuit={"file": "circuits.csv"}))
    (read,) = load_data(case).completed(case).lot
    assert [(each.name, each.limit_kw, each.chargers) for each in read.circuit] == [
        ("left", 7.5, ("A", "B")),
        ("Total", 3, ("B", "C")),
    ]


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ([circuit("a", 5, 1, 4)], "names charger 4, but .* numbers 1 to 3"),
        ([circuit("a", 5, *"ABCD")], "name 4 chargers, but the lot has 3"),
        ([circuit("a", 5, 1), circuit("a", 5, 2)], "2 circuits have the name 'a'"),
        ([circuit("a", 5)], "lot.0.circuit.0.chargers: the list is empty"),
        ("circuit,limit_a,chargers\na,32,1 2\n", "no row names the columns"),
        ("circuit,limit_kw,chargers\na,5,1 2\nb,,3\n", "the limit in row 3"),
        ("circuit,limit_kw,chargers\na,5,1 2\nb,5,\n", "row 3 names no chargers"),
        ("circuit,limit_kw,chargers\na,5,1,2\n", "row 2 has more cells than the header"),
    ],
)
def test_circuits_that_cannot_be_are_refused(tmp_path, given, says):
    if isinstance(given, str):
        (tmp_path / "circuits.csv").write_text(given)
        given = {"file": "circuits.csv"}
    with pytest.raises(InputError, match=says):
        load_data(site(folder=tmp_path, lot=lot(car(), chargers=3, circuit=given)))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("whose", ["grid", "lot"])
def test_a_limit_that_falls_in_the_evening_is_known_in_advance(policy, whose):
    case = parkwatt.load_case(FAULTS / "limit-by-hour" / "case.toml", {"control.policy": policy})
    if whose == "lot":
        schedule = case.grid.import_limit_kw.model_dump(exclude_unset=True)
        case = parkwatt.load_case(case, {"grid.import_limit_kw": 50, "lot.0.limit_kw": schedule})
    summary = parkwatt.simulate(case, hindsight=True).summary
    assert (summary["realised_cost"], summary["unmet_kwh"]) == pytest.approx((27 * 0.2, 3))
    assert summary["hindsight_cost"] == pytest.approx(27 * 0.2 + 3 * 2)


def test_limits_come_from_a_file_and_are_never_negative(tmp_path):
    def with_export_limits(values):
        rows = [f"2026-06-01 {hour:02}:00,{kw}" for hour, kw in enumerate(values)]
        (tmp_path / "limit.csv").write_text("\n".join(["time,kW", *rows]))
        grid = {"export_limit_kw": {"file": "limit.csv"}}
        return site(folder=tmp_path, grid=grid, pv=[{"name": "roof", "power_kw": 10}])

    results = parkwatt.simulate(with_export_limits(range(24)))
    assert list(-results.steps.grid_kw) == pytest.approx(np.minimum(range(24), 10))
    with pytest.raises(InputError, match="export_limit_kw is below 0 at 2026-06-01T00:00"):
        parkwatt.simulate(with_export_limits(range(-1, 23)))
    with pytest.raises(InputError, match="import_limit_kw must be 0 or more"):
        site(grid={"import_limit_kw": [5, -5]})


def test_the_limits_of_warm_up_days_are_in_no_result(tmp_path):
    days = {"05-31": 30, "06-01": 4}
    rows = [f"2026-{day} {hour:02}:00,{kw}" for day, kw in days.items() for hour in range(24)]
    (tmp_path / "limit.csv").write_text("\n".join(["time,kW", *rows]))
    cars = lot(car(need=60), limit_kw={"file": "limit.csv"})
    results = parkwatt.simulate(site(folder=tmp_path, time={"warmup_days": 1}, lot=cars))
    own = results.summary["limits"][1]
    assert (own["highest_limit_kw"], own["hours_at_limit"]) == (4, 8)
