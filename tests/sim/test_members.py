"""What a member would pay alone, and how the community's bill is shared."""

import os
import pickle
from pathlib import Path

import pytest
from sites import car, cheap_at, lot, site

import parkwatt
from parkwatt.sim.analysis.alone import Outside

FAULTS = Path(__file__).parents[1] / "faults"
BATTERY = {"capacity_kwh": 10, "power_kw": 5}
EVENING = {"forecast": [1, 1, 1, 3], "error": {"sigma": 0.3}}
NOON = {"forecast": [0, 5, 5, 0], "error": {"sigma": 0.3}}
GRID = {"buy_price": cheap_at(2, 3, cheap=0.15, dear=0.3), "sell_price": 0.05}


def members(case):
    return parkwatt.simulate(case).members.set_index("member")


def test_a_battery_that_only_serves_a_neighbour_costs_nothing_alone():
    """The neighbour alone buys 10 kWh at 0.30 and sells 10 at 0.05. Together they buy nothing."""
    found = members(parkwatt.load_case(FAULTS / "cost-alone" / "case.toml"))
    assert list(found.cost_alone) == pytest.approx([0, 2.5])
    assert found.saving.sum() == pytest.approx(2.5)


def test_equal_saving_halves_that_saving():
    case = parkwatt.load_case(FAULTS / "cost-alone" / "case.toml", {"sharing.rule": "equal_saving"})
    assert list(members(case).cost_together) == pytest.approx([-1.25, 1.25])


def test_a_car_is_not_cycled_to_be_billed():
    summary = parkwatt.simulate(FAULTS / "cycled-to-be-billed" / "case.toml").summary
    assert (summary["total_cost"], summary["discharged_kwh"]) == pytest.approx((-3, 0))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"plan.method": "interval", "plan.points": 3, "plan.price_band": 0.5},
        {"grid.settlement": "dual", "grid.imbalance_fee": 0.02, "grid.demand_charge_per_kw": 1},
        {"grid.sell_price": -0.05, "control.policy": "mpc", "control.interval_minutes": 720},
    ],
)
def test_cost_alone_is_the_bill_of_a_case_that_holds_that_member_only(changes):
    homes = [
        {"name": "store", "load_kw": EVENING, "pv_kw": NOON, "battery": BATTERY},
        {"name": "roof", "load_kw": EVENING, "pv_kw": NOON},
        {"name": "driver", "load_kw": EVENING, "pv_kw": NOON, "shift_up": 0.2, "shift_down": 0.2},
    ]
    drive = lot(car("10:00", "23:00"), member="driver")
    shop = {"load": [{"name": "shop", "power_kw": EVENING}]}
    alone = [{"prosumer": [home]} for home in homes] + [shop]
    alone[2]["lot"] = drive
    found = members(site(changes, time={"days": 2}, grid=GRID, prosumer=homes, lot=drive, **shop))
    runs = [parkwatt.simulate(site(changes, time={"days": 2}, grid=GRID, **own)) for own in alone]
    assert list(found.cost_alone) == pytest.approx([run.summary["realised_cost"] for run in runs])


def test_each_home_of_a_group_meets_its_own_errors_alone():
    """At one price for both ways, no member can gain from another."""
    group = {"name": "homes", "count": 3, "load_kw": EVENING, "battery": BATTERY}
    case = site(
        {"sharing.rule": "mid_market"}, grid={"buy_price": cheap_at(2, 3)}, prosumer=[group]
    )
    found = members(case)
    assert found.cost_alone.nunique() == 3
    assert list(found.saving) == pytest.approx([0] * 3, abs=1e-6)


def test_a_homes_charger_is_behind_its_meter_and_on_its_bill():
    group = {"name": "homes", "count": 2, "homes": ["Mill", "Barn"], "load_kw": 0, "pv_kw": 1}
    case = site(grid=GRID, prosumer=[group], lot=lot(car("08:00", "18:00"), member="Barn"))
    found = members(case)
    assert (found.import_kwh - found.export_kwh).to_dict() == pytest.approx(
        {"Mill": -24, "Barn": -4}
    )
    # Alone, the car takes 10 kWh of its own PV and buys the other 10.
    assert found.cost_alone["Barn"] == pytest.approx(10 * 0.3 - 14 * 0.05)


def test_fuel_that_a_member_burns_for_the_others_counts_against_its_saving():
    """Alone, the unit stands still, and the home buys 24 kWh at 0.30 in place of 0.20."""
    case = site(
        grid={"buy_price": 0.3, "sell_price": 0.05},
        sharing={"rule": "equal_saving", "cost_alone": "always"},
        prosumer=[{"name": "home", "load_kw": 1}],
        generator=[{"name": "unit", "max_kw": 5, "cost_per_kwh": 0.2}],
    )
    results = parkwatt.simulate(case)
    assert list(results.members.bill_alone) == pytest.approx([7.2, 0])
    assert list(results.members.cost_together) == pytest.approx([7.2 - 1.2, -4.8 - 1.2])
    figures = [results.summary[key] for key in ("community_saving", "saving_of_home")]
    assert figures == pytest.approx([2.4, 1.2])


def test_members_are_lived_alone_only_once_their_table_is_read(monkeypatch):
    lived, live = [], Outside.live
    monkeypatch.setattr(Outside, "live", lambda *args: lived.append(1) or live(*args))
    case = FAULTS / "cost-alone" / "case.toml"
    never = parkwatt.simulate(parkwatt.load_case(case, {"sharing.cost_alone": "never"}))
    results = parkwatt.simulate(case)
    assert never.members.cost_alone.isna().all() and not lived
    assert pickle.loads(pickle.dumps(results)).members.equals(results.members)
    assert len(lived) == 1


def test_a_run_under_way_compares_the_days_so_far():
    model = parkwatt.Model(FAULTS / "cost-alone" / "case.toml", {"time.days": 3})
    for _ in range(50):
        model.step()
    assert list(model.results().members.cost_alone) == pytest.approx([0, 5])


@pytest.mark.parametrize(
    ("tables", "says"),
    [
        ({"lot": lot(car(), member="Mil")}, "'Mil' of 'lot' is not a home. Did you mean 'Mill'"),
        ({"lot": lot(car(), name="Mill")}, "name 'Mill', which is taken"),
        ({"sharing": {"rule": "equal_saving", "cost_alone": "never"}}, "needs each member's cost"),
    ],
)
def test_a_member_that_cannot_be_is_refused(tables, says):
    with pytest.raises(parkwatt.InputError, match=says):
        site(prosumer=[{"name": "homes", "homes": ["Mill"], "load_kw": 1}], **tables)


@pytest.mark.skipif("PARKWATT_DATA" not in os.environ, reason="needs the real households")
def test_five_real_homes_cost_alone_what_a_case_of_each_costs(tmp_path):
    rows = ["1,4,6.4", "2,4,6.4", "3,4,6.4", "4,5,", "5,4,"]
    cars = {name: lot(car("18:00", "07:00", 9), name=f"car {name}", member=name) for name in "15"}
    meter = {"file": os.environ["PARKWATT_DATA"] + "/households/Building_{name}.csv"}
    meter |= {"first": "2026-05-01T00:00", "step_minutes": 60}
    load = meter | {"column": "non_shiftable_load", "unit": "kW"}
    pv = meter | {"column": "solar_generation", "unit": "W", "scale": "{kwp}"}

    def street(rows):
        (tmp_path / "homes.csv").write_text("\n".join(["name,kwp,kwh", *rows]))
        homes = {"file": "homes.csv", "battery": {"capacity_kwh": "{kwh}", "power_kw": 5}}
        homes |= {"load_kw": {"forecast": "mean", "actual": load}}
        homes |= {"pv_kw": {"forecast": "mean", "actual": pv}}
        lots = [each for row in rows for each in cars.get(row[0], [])]
        return site(folder=tmp_path, time={"days": 3}, grid=GRID, households=homes, lot=lots)

    alone = [parkwatt.simulate(street([row])).summary["realised_cost"] for row in rows]
    assert list(members(street(rows)).cost_alone) == pytest.approx(alone, rel=1e-4)


def test_a_home_charger_is_behind_its_homes_meter_in_every_figure():
    """The Mill's own car takes all of the Mill's PV, so nothing is left for a neighbour."""
    model = parkwatt.Model(FAULTS / "peer-to-peer-ignores-home-charger" / "case.toml")
    for _ in range(11):
        model.step()
    assert [home.net_kw for home in model.agents_by_type[parkwatt.Home]] == pytest.approx([0, 10])
    model.run_model()
    results = model.results()
    assert results.summary["peer_to_peer_kwh"] == results.members.export_kwh.sum() == 0
