"""Bills and shares whose right figure follows by arithmetic."""

import json
from datetime import datetime
from pathlib import Path

import pytest
from pytest import approx
from sites import car, lot, site

import parkwatt
from parkwatt.inputs import clock
from parkwatt.inputs.cases.data import load_data

FAULTS = Path(__file__).parents[1] / "faults"
NO_PLAN = {"method": "none"}
MONTHS_END = {"start": "2026-06-29", "days": 4}
SUN = {"otherwise": 0, "periods": [{"value": 40, "hours": "10:00-15:00"}]}
NETS = {"netting": "month", "buy_price": 0.2}
RATCHET = {"flatdemandstructure": [[{"rate": 10}]], "lookbackpercent": 0.8}


def fault(name, changes=None, **options):
    return parkwatt.simulate(parkwatt.load_case(FAULTS / name / "case.toml", changes), **options)


def by_month(otherwise, **values):
    months = {"jan": 1, "jun": 6, "jul": 7, "dec": 12}
    periods = [{"value": value, "months": [months[name]]} for name, value in values.items()]
    return {"otherwise": otherwise, "periods": periods}


def power(power_kw, name="works"):
    return [{"name": name, "power_kw": power_kw}]


def on_record(folder, fields, grid=(), **tables):
    hours = {f"energy{kind}schedule": [[0] * 24] * 12 for kind in ("weekday", "weekend")}
    record = {"energyratestructure": [[{"rate": 0.2, "sell": 0}]], **hours, **fields}
    (folder / "tariff.json").write_text(json.dumps(record))
    grid = {"buy_price": None, "tariff": {"file": "tariff.json"}, **dict(grid)}
    return site(None, folder, grid=grid, **tables)


def billed(case, **options):
    results = parkwatt.simulate(case, **options)
    grid_cost = results.days.grid_cost.sum() + results.days.demand_charge_cost.sum()
    assert results.bill.amount.sum() == approx(grid_cost, abs=1e-6)
    return results


def monthly(results):
    return results.bill.groupby("month").amount.sum().tolist()


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("initial-peak-is-a-community-saving", "community_saving", 0),
        ("peer-to-peer-ignores-home-charger", "peer_to_peer_kwh", 0),
        ("request-under-way-at-the-start", "total_cost", 12 - 20),
        ("net-metering", "realised_cost", 1200 * 0.2),
        ("sell-rate-of-zero", "realised_cost", 5700 * 0.2),
    ],
)
def test_a_case_gives_what_its_arithmetic_says(name, key, value):
    assert fault(name).summary[key] == approx(value, abs=1e-6)


@pytest.mark.parametrize("changes", [{"plan.method": "none"}, {"messages.delay_minutes": 1}])
def test_a_request_under_way_is_paid_however_the_operator_hears_of_it(changes):
    assert fault("request-under-way-at-the-start", changes).summary["total_cost"] == approx(-8)


def test_a_booking_that_queues_past_midnight_is_no_surprise():
    gap = fault("explain-blames-a-booked-queue", explain=True).summary["gap"]
    assert (gap["vehicles"], gap["model"]) == approx((0, 0))


def test_a_ratchet_is_paid_by_those_who_set_its_floor():
    members = fault("ratchet-billed-to-the-wrong-member").members.set_index("member")
    assert members.cost_together["flat:1"] == approx(48 * 0.1 + 10 + 8)


@pytest.mark.parametrize("initial_kw", [0, 80])
def test_a_ratchet_is_shared_in_a_month_without_import(tmp_path, initial_kw):
    homes = [{"name": name, "load_kw": by_month(0, jun=kw)} for name, kw in (("a", 30), ("b", 10))]
    grid = {"initial_peak_kw": initial_kw}
    case = on_record(tmp_path, RATCHET, grid, time=MONTHS_END, plan=NO_PLAN, prosumer=homes)
    total = 48 * 40 * 0.2 + (0.8 * 800 if initial_kw else 400 + 0.8 * 400)
    assert billed(case).members.cost_together.tolist() == approx([total * 3 / 4, total / 4])


@pytest.mark.parametrize(("rule", "count"), [("mid_market", 1), ("shapley", 1), ("shapley", 6)])
def test_steady_homes_save_nothing_by_a_peak_that_is_partly_paid(rule, count):
    homes = [{"name": name, "count": count, "load_kw": kw} for name, kw in (("a", 30), ("b", 10))]
    homes[0]["battery"] = {"capacity_kwh": 1, "initial_kwh": 0, "power_kw": 1}
    grid = {"demand_charge_per_kw": 10, "initial_peak_kw": 20 * count}
    sharing = {"rule": rule, "cost_alone": "always"}
    members = billed(site(grid=grid, prosumer=homes, sharing=sharing)).members
    each = [72 + 150] * count + [24 + 50] * count
    assert members.cost_alone.tolist() == approx(each)
    assert members.cost_together.tolist() == approx(each)


@pytest.mark.parametrize(
    ("pv_kw", "bills"),
    # A load of 10 kW costs 96 in each month's two days.
    [({"jun": 15}, [0, 96 - 48]), ({"jun": 30}, [0, 0]), ({"jul": 30}, [96, 0])],
)
def test_credit_rolls_forward_and_is_never_paid_out(pv_kw, bills):
    tables = {"load": power(10), "pv": power(by_month(0, **pv_kw), "roof")}
    results = billed(site(time=MONTHS_END, grid=NETS, **tables), hindsight=True)
    assert monthly(results) == approx(bills, abs=1e-6)
    assert results.summary["hindsight_cost"] == approx(sum(bills), abs=1e-4)
    assert results.summary["export_kwh"] == approx((max(pv_kw.values()) - 10) * 48)


def test_credit_pays_no_fee_and_no_demand_or_standing_charge():
    grid = NETS | {"import_fee": 0.01, "demand_charge_per_kw": 3, "fixed_per_day": 2}
    case = site(grid=grid, plan=NO_PLAN, load=power(5), pv=power(SUN, "roof"))
    assert monthly(billed(case)) == approx([19 * 5 * 0.01 + 5 * 3 + 2])


@pytest.mark.parametrize(
    ("fields", "grid", "cost"),
    # The day imports 190 kWh and exports 150.
    [
        ({"dgrules": "Net Metering"}, {}, 40 * 0.2),
        ({"usenetmetering": True}, {}, 40 * 0.2),
        ({}, {"netting": "month"}, 40 * 0.2),
        ({"dgrules": "Net Metering"}, {"netting": "none"}, 190 * 0.2),
        ({"dgrules": "Net Metering"}, {"sell_price": 0.1}, 190 * 0.2 - 150 * 0.1),
        ({"fueladjustmentsmonthly": [0.05] * 12}, {"netting": "month"}, 40 * 0.25),
        (
            {"energyratestructure": [[{"rate": 0.2, "max": 30}, {"rate": 0.5}]]},
            {"netting": "month"},
            30 * 0.2 + 10 * 0.5,
        ),
    ],
)
def test_net_metering_comes_from_the_record_or_the_case(tmp_path, fields, grid, cost):
    case = on_record(tmp_path, fields, grid, load=power(10), pv=power(SUN, "roof"))
    assert monthly(billed(case)) == approx([cost])


def test_netting_beside_a_price_for_exports_is_refused():
    with pytest.raises(parkwatt.InputError, match="credits exports at the buy price"):
        site(grid=NETS | {"sell_price": 0.05})


@pytest.mark.parametrize(
    ("rule", "grid", "minutes", "is_named"),
    [
        ("Net Metering", {}, 15, False),
        ("Net Metering", {"sell_price": 0.1}, 60, True),
        ("Net Billing Instantaneous", {}, 15, False),
        ("Net Billing Hourly", {}, 60, False),
        ("Net Billing Hourly", {}, 15, True),
        ("Buy All Sell All", {}, 60, True),
    ],
)
def test_a_rule_for_exports_that_is_not_billed_is_named(tmp_path, rule, grid, minutes, is_named):
    case = on_record(tmp_path, {"dgrules": rule}, grid, time={"step_minutes": minutes})
    assert [rule in warning for warning in load_data(case).warnings] == [True] * is_named


def test_a_ratchet_with_no_charge_to_hold_up_is_said_not_to_be_billed(tmp_path):
    (warning,) = load_data(on_record(tmp_path, {"lookbackpercent": 0.8})).warnings
    assert "lookbackpercent is not billed" in warning


@pytest.mark.parametrize("policy", ["follow", "mpc"])
def test_a_battery_does_not_waste_energy_that_the_grid_would_keep_for_nothing(tmp_path, policy):
    """Tiers count the net kWh, so an export is worth the dear tier, as an import costs it."""
    fields = {"energyratestructure": [[{"rate": 0.2, "max": 30}, {"rate": 0.5}]]}
    battery = [{"name": "store", "capacity_kwh": 50, "initial_kwh": 0, "power_kw": 20}]
    battery[0]["efficiency"], came = 0.9, [0] * 10 + [42] * 5 + [0] * 9
    tables = {"load": power(10), "pv": power({"forecast": SUN, "actual": came}, "roof")}
    control, time = {"policy": policy, "interval_minutes": 360}, {"start": "2026-06-29", "days": 2}
    case = on_record(
        tmp_path,
        fields,
        {"netting": "month"},
        time=time,
        control=control,
        battery=battery,
        **tables,
    )
    assert billed(case).summary["total_cost"] == approx(30 * 0.2 + 30 * 0.5)


@pytest.mark.parametrize(("days", "policy"), [(1, "follow"), (7, "follow"), (3, "mpc")])
def test_a_generator_earns_only_the_credit_that_the_run_can_use(days, policy):
    """Fuel at 0.12 beats 0.20, but a day at 20 kW covers two days' load and no more is paid."""
    unit = {"name": "unit", "min_kw": 0, "max_kw": 20, "cost_per_kwh": 0.12}
    time = {"start": "2026-06-27", "days": days}
    control = {"policy": policy, "interval_minutes": 360}
    case = site(time=time, grid=NETS, control=control, load=power(10), generator=[unit])
    summary, least = billed(case, hindsight=True).summary, days * 240 * 0.12
    assert (summary["total_cost"], summary["hindsight_cost"]) == approx((least, least))


def test_unused_credit_is_lost_by_the_member_who_earned_it():
    homes = [{"name": "sunny", "load_kw": 0, "pv_kw": SUN}, {"name": "shady", "load_kw": 5}]
    case = site(grid=NETS, plan=NO_PLAN, prosumer=homes, sharing={"rule": "mid_market"})
    members = billed(case).members
    assert members.cost_together.tolist() == approx([-24, 24])
    assert members.cost_alone.tolist() == approx([0, 24])


@pytest.mark.parametrize(
    ("start", "load_kw", "bills"),
    [
        ("2026-06-29", by_month(0, jun=10, jul=30), [100 * (10 - 4), 100 * (30 - 10)]),
        ("2026-06-29", by_month(0, jun=30, jul=10), [100 * (30 - 4), 0]),
        ("2026-12-30", by_month(0, dec=30, jan=10), [100 * (30 - 4), 100 * 10]),
    ],
)
def test_a_years_peak_is_paid_once(start, load_kw, bills):
    grid = {
        "buy_price": 0,
        "initial_peak_kw": 4,
        "demand_charge": [{"per_kw": 100, "period": "year"}],
    }
    case = site(time={"start": start, "days": 4}, grid=grid, load=power(load_kw))
    results = billed(case, hindsight=True)
    assert monthly(results) == approx(bills)
    for key in ("forecast_cost", "hindsight_cost"):
        assert results.summary[key] == approx(sum(bills))
    assert "whole year's demand charge" in results.summary["warnings"][0]


def test_a_years_peak_is_shared_by_who_drew_at_it():
    homes = [
        {"name": "a", "load_kw": by_month(0, jun=10)},
        {"name": "b", "load_kw": by_month(0, jul=30)},
    ]
    grid = {"buy_price": 0, "demand_charge": [{"per_kw": 100, "period": "year"}]}
    case = site(time=MONTHS_END, grid=grid, plan=NO_PLAN, prosumer=homes)
    assert billed(case).members.cost_together.tolist() == approx([0, 3000], abs=1e-6)


def test_a_years_peak_is_weighed_against_all_the_days_that_it_serves():
    """A kW more saves 2 kWh of 2 a day: 8 in June, which would not pay for 15, and 24 in all."""
    grid = {"demand_charge": [{"per_kw": 15, "period": "year"}]}
    case = site(time={"start": "2026-06-29", "days": 6}, grid=grid, lot=lot(car("08:00", "10:00")))
    assert billed(case).summary["total_cost"] == approx(6 * 20 * 0.1 + 10 * 15)


def test_local_times_before_1970_need_no_call_that_windows_refuses(monkeypatch):
    class OnWindows(datetime):
        fromtimestamp = None

    monkeypatch.setattr(clock, "datetime", OnWindows)
    model = parkwatt.Model(site(time={"start": "1960-01-04", "timezone": "Europe/Berlin"}))
    model.step()
    assert model.now.isoformat() == model.calendar.iso(3600) == "1960-01-04T01:00:00+01:00"
