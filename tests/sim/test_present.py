"""A schedule from a real site's present state, and its OCPP profiles."""

import json
from datetime import datetime, timedelta
from decimal import Decimal
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from sites import car, cheap_at, flow, lot, site, write_log

import parkwatt
from parkwatt import InputError
from parkwatt.cli import main
from parkwatt.inputs.cases.case_file import case_text

NOW = "2026-06-01T17:00:00"
NIGHT = {"grid.buy_price": cheap_at(1, 2, 3)}
STORE = [{"name": "store", "capacity_kwh": 40, "power_kw": 10, "efficiency": 1}]


def plugged(charger=1, need=22, depart="2026-06-02T07:00:00", **keys):
    return {"lot": "lot", "charger": charger, "depart": depart, "need_kwh": need, **keys}


def power(made, asset, charger=None):
    rows = made.table[made.table.asset == asset]
    rows = rows if charger is None else rows[rows.charger == charger]
    return rows.groupby("time").power_kw.sum()


@pytest.mark.parametrize("policy", ["follow", "mpc"])
def test_a_vehicle_charges_on_its_own_charger_in_the_cheap_hours(policy):
    case = site(NIGHT | {"control.policy": policy}, lot=lot(vehicles=[]))
    made = parkwatt.schedule(case, {"now": NOW, "vehicle": [plugged(charger=3)]})
    kw = power(made, "lot", "3")
    assert kw.index[0] == pd.Timestamp(f"{NOW}Z")
    assert kw[kw.index.hour.isin([1, 2, 3])].sum() == pytest.approx(22) == kw.sum()
    assert made.unmet.empty


def test_a_booked_arrival_is_left_its_room():
    # The booking needs all of the cheap hours' 10 kW.
    case = site(NIGHT, lot=lot(car("01:00", "04:00", need=30), limit_kw=10))
    made = parkwatt.schedule(case, {"now": NOW, "vehicle": [plugged(charger=2)]})
    kw = power(made, "lot", "2")
    assert (kw[kw.index.hour.isin([1, 2, 3])].sum(), kw.sum()) == pytest.approx((0, 22))
    assert made.unmet.empty


def test_the_profiles_name_the_first_arrival_that_they_cannot_order():
    state = {"now": NOW, "vehicle": [plugged(charger=3)]}
    said = []
    for cars in [car("04:00", "08:00"), car("01:00", "04:00")], []:
        made = parkwatt.schedule(site(NIGHT, lot=lot(vehicles=cars)), state)
        said.append(" ".join(parkwatt.ocpp_profiles(made, "1.6").warnings))
    assert "The first is lot/2/2026-06-02, at 2026-06-02T01:00:00+00:00" in said[0]
    assert "no profile" not in said[1]


def test_a_store_starts_from_its_level_and_the_peak_so_far_is_free():
    changes = NIGHT | {"grid.demand_charge_per_kw": 50}
    case = site(changes, lot=lot(vehicles=[]))
    state = {"now": NOW, "peak_kw": 8, "vehicle": [plugged(need=24)]}
    kw = power(parkwatt.schedule(case, state), "lot")
    assert kw[kw > 1e-6].tolist() == pytest.approx([8, 8, 8])

    case = site(
        {"control.stores": "self_consumption"}, battery=STORE, load=[{"name": "l", "power_kw": 5}]
    )
    kw = power(parkwatt.schedule(case, {"now": NOW, "level_kwh": {"store": 12}}), "store")
    assert kw.tolist()[:4] == pytest.approx([-5, -5, -2, 0])


def test_what_will_really_happen_does_not_reach_the_schedule():
    surprise = [{"name": "l", "power_kw": {"forecast": 5, "actual": 9}}]
    case = site(load=surprise, lot=lot(car("20:00", "22:00", no_show=True)))
    grid_kw = power(parkwatt.schedule(case, {"now": NOW}), "grid")
    assert grid_kw.sum() == pytest.approx(24 * 5 + 20)


def test_a_log_that_ends_before_today_serves(tmp_path):
    log = write_log(tmp_path, *(f"2026-05-{day} 08:00,2026-05-{day} 16:00,9" for day in (30, 31)))
    made = parkwatt.schedule(site(lot=lot(sessions=log)), {"now": NOW, "vehicle": [plugged()]})
    assert power(made, "lot").sum() == pytest.approx(22)


def test_from_a_runs_midnight_the_schedule_is_that_runs_next_day(tmp_path):
    rows = "A,06:00,10:00,30", "A,12:00,18:00,30", "B,07:00,11:00,20", "B,13:00,19:00,35"
    (tmp_path / "tours.csv").write_text("\n".join(["van,leaves,returns,kWh", *rows]))
    prices = [0.1 + 0.01 * (7 * hour % 24) for hour in range(24)]
    case = site(
        {"time.days": 3, "grid.buy_price": prices, "grid.import_limit_kw": 14},
        battery=STORE,
        load=[{"name": "l", "power_kw": 3}],
        lot=lot(timetable={"file": str(tmp_path / "tours.csv"), "capacity_kwh": 50}),
    )
    model = parkwatt.Model(case)
    for _ in range(24):
        model.step()
    vans = [
        {"lot": "lot", "charger": n, "name": van.name[4:], "level_kwh": van.level_kwh}
        for n, van in enumerate(model.agents_by_type[parkwatt.Owner], 1)
    ]
    model.run_model()
    run = model.results()
    level_kwh = {"store": flow(run, "store", "level_kwh")[23]}
    made = parkwatt.schedule(
        case, {"now": "2026-06-02T00:00", "level_kwh": level_kwh, "vehicle": vans}
    )
    np.testing.assert_allclose(power(made, "grid"), flow(run, "grid")[24:48], atol=1e-5)


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"vehicle": [plugged(charger=51)]}, "vehicle 1 of the state: there is no charger 51"),
        ({"vehicle": [plugged(), plugged()]}, "vehicle 2 .* the same charger"),
        ({"vehicle": [plugged(lot="yard")]}, "no lot 'yard'"),
        ({"vehicle": [plugged(depart="2026-06-01T07:00:00")]}, "`depart` is not after `now`"),
        ({"vehicle": [{"lot": "lot", "charger": 1}]}, "give depart and need_kwh"),
        ({"vehicle": [plugged(capacity_kwh=20)]}, "holds only 20 kWh"),
        ({"level_kwh": {"store": 41}}, "'store' holds only 40 kWh"),
        ({"level_kwh": {"stor": 4}}, "no store 'stor'"),
        ({"now": "2026-06-01"}, "give a date and a time"),
    ],
)
def test_a_bad_state_is_refused(state, message):
    with pytest.raises(InputError, match=message):
        parkwatt.schedule(site(battery=STORE, lot=lot(vehicles=[])), {"now": NOW} | state)


def test_the_command_says_first_what_cannot_be_met(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(case_text(site(lot=lot(vehicles=[], chargers=2))))
    (tmp_path / "state.toml").write_text(
        'now = 2026-06-01T16:40:00\n[[vehicle]]\nlot = "lot"\ncharger = 1\n'
        "depart = 2026-06-01T19:00:00\nneed_kwh = 25\n"
    )
    paths = [str(tmp_path / name) for name in ("case.toml", "state.toml", "out")]
    with pytest.raises(SystemExit, match="0"):
        main(["schedule", paths[0], "--state", paths[1], "--out", paths[2], "--ocpp", "1.6"])
    assert capsys.readouterr().out.startswith(
        "Not met: lot/charger 1 leaves at 2026-06-01T19:00:00+00:00 without 5.0 of the 25.0 kWh"
    )
    table = pd.read_csv(tmp_path / "out" / "schedule.csv")
    assert list(table) == ["time", "asset", "charger", "power_kw"]
    assert table.power_kw[table.asset == "lot"].tolist()[:3] == [10, 10, 0]
    written = {path.name for path in (tmp_path / "out").rglob("*.*")}
    assert written >= {"schedule.png", "lot-1.json", "lot-2.json"}


NEEDS = {1: (40, "07:00"), 2: (3, "06:10"), 3: (31, "05:20"), 4: (17.5, "07:00")}
CIRCUITS = {(1, 2): 9.0, (2, 3, 5): 7.5, (1, 2, 3, 4, 5): 20.0 - 4}


@pytest.fixture(scope="module")
def night():
    circuits = [{"name": str(x), "chargers": x, "limit_kw": CIRCUITS[x]} for x in [*CIRCUITS][:2]]
    case = site(
        NIGHT | {"grid.import_limit_kw": 20, "time.step_minutes": 30},
        load=[{"name": "l", "power_kw": 4}],
        lot=lot(vehicles=[], chargers=5, charge_kw=11, circuit=circuits),
    )
    cars = [plugged(n, kwh, f"2026-06-02T{at}", transaction=n) for n, (kwh, at) in NEEDS.items()]
    return parkwatt.schedule(case, {"now": NOW, "vehicle": cars})


def amps_by_minute(request):
    """For a day from NOW. NaN where the profile does not hold."""
    profile = request.get("csChargingProfiles") or request["chargingProfile"]
    plan = profile["chargingSchedule"]
    plan, amps = plan[0] if isinstance(plan, list) else plan, np.full(1440, np.nan)
    for period in plan["chargingSchedulePeriod"]:
        amps[period["startPeriod"] // 60 : plan.get("duration", 86400) // 60] = period["limit"]
    if "duration" in plan:
        assert plan["startSchedule"] == f"{NOW}Z"
        end = datetime.fromisoformat(NOW) + timedelta(seconds=plan["duration"])
        assert profile["validTo"] == f"{end.isoformat()}Z"
    return amps


@pytest.mark.parametrize("version", ["1.6", "2.0.1"])
def test_replayed_profiles_deliver_the_needs_within_every_limit(night, version):
    profiles = parkwatt.ocpp_profiles(night, version)
    kw, default_kw = {}, {}
    for charger in range(1, 6):
        amps = default = amps_by_minute(profiles.requests[f"defaults/lot-{charger}.json"])
        if charger in NEEDS:
            need_kwh, depart = NEEDS[charger]
            amps = amps_by_minute(profiles.requests[f"lot-{charger}.json"])
            assert np.isfinite(amps).sum() == 7 * 60 + int(depart[:2]) * 60 + int(depart[3:])
            assert np.nansum(np.minimum(amps * 0.69, 11)) / 60 >= need_kwh - 0.01
            amps = np.where(np.isnan(amps), default, amps)
        assert ((amps == 0) | (amps >= 6)).all()
        kw[charger], default_kw[charger] = amps * 0.69, default * 0.69
    for chargers, limit_kw in CIRCUITS.items():
        for powers in kw, default_kw:
            assert sum(powers[each] for each in chargers).max() <= limit_kw + 1e-6
    assert not profiles.unmet_kwh


@pytest.mark.parametrize(
    ("version", "schema"),
    [
        ("1.6", "v16/schemas/SetChargingProfile"),
        ("2.0.1", "v201/schemas/SetChargingProfileRequest"),
    ],
)
def test_profiles_pass_the_ocpp_packages_schemas(night, version, schema):
    pytest.importorskip("ocpp")
    from jsonschema import Draft4Validator

    # As that package does, since 0.1 has no exact float.
    text = (files("ocpp") / f"{schema}.json").read_text("utf-8-sig")
    validator = Draft4Validator(json.loads(text, parse_float=Decimal))
    requests = parkwatt.ocpp_profiles(night, version).requests
    assert len(requests) == 4 + 5
    for request in requests.values():
        validator.validate(json.loads(json.dumps(request), parse_float=Decimal))


def test_a_limit_below_the_least_current_is_reported_and_never_passed():
    made = parkwatt.schedule(
        site(lot=lot(vehicles=[], limit_kw=4)), {"now": NOW, "vehicle": [plugged()]}
    )
    profiles = parkwatt.ocpp_profiles(made, "1.6")
    assert profiles.unmet_kwh == {"lot/charger 1": pytest.approx(22)}
    assert np.nanmax(amps_by_minute(profiles.requests["lot-1.json"])) == 0


def test_the_default_shares_a_limit_among_all_chargers():
    made = parkwatt.schedule(site(lot=lot(vehicles=[], chargers=4, limit_kw=22)), {"now": NOW})
    default = parkwatt.ocpp_profiles(made, "2.0.1").requests["defaults/lot-4.json"]
    assert set(amps_by_minute(default)) == {7.9}  # 5.5 kW on three phases of 230 V is 7.97 A.


def test_profiles_raise_a_peak_no_more_than_the_least_current_asks():
    case = site({"grid.demand_charge_per_kw": 10}, lot=lot(vehicles=[]))
    cars = [plugged(charger, need=14) for charger in (1, 2, 3)]
    made = parkwatt.schedule(case, {"now": NOW, "peak_kw": 3, "vehicle": cars})
    profiles = parkwatt.ocpp_profiles(made, "1.6")
    amps = sum(amps_by_minute(profiles.requests[f"lot-{n}.json"]) for n in (1, 2, 3))
    assert (np.nanmax(amps), made.warnings, profiles.unmet_kwh) == (6, [], {})
    assert "The profiles pass the schedule's peak by up to 1.1 kW." in profiles.warnings


def test_where_power_is_short_no_van_is_topped_up_while_a_tour_is_at_risk(tmp_path):
    """10 hours at 4 kW: the long tour lacks 30 kWh and the short one 5, of 50 and 40 to full."""
    tours = tmp_path / "tours.csv"
    tours.write_text("Van,Leaves,Returns,kWh\nlong,03:00,12:00,50\nshort,03:00,12:00,35\n")
    timetable = {"file": str(tours), "capacity_kwh": 70, "min_soc": 0}
    case = site(lot=lot(limit_kw=4, timetable=timetable))
    levels = {"long": 20, "short": 30}
    vans = [
        {"lot": "lot", "charger": charger, "name": name, "level_kwh": kwh}
        for charger, (name, kwh) in enumerate(levels.items(), 1)
    ]
    made = parkwatt.schedule(case, {"now": NOW, "vehicle": vans})
    assert power(made, "lot", "1").iloc[:10].sum() >= 30 - 1e-6
    assert power(made, "lot", "2").iloc[:10].sum() >= 5 - 1e-6


@pytest.mark.parametrize(("version", "key"), [("1.6", "connectorId"), ("2.0.1", "evseId")])
def test_a_profile_goes_to_the_vehicles_connector(version, key):
    state = {"now": NOW, "vehicle": [plugged(connector=2)]}
    made = parkwatt.schedule(site(lot=lot(vehicles=[])), state)
    assert parkwatt.ocpp_profiles(made, version).requests["lot-1.json"][key] == 2
