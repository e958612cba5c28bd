from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from parkwatt.optim.planner import make_plan
from parkwatt.optim.problem import FixedLoad

from .problems import at, by_hour, lot, small, stay, with_stays

both_models = pytest.mark.parametrize("model", ["vehicles", "envelope"])


def planned(*known, buy=0.1, model=None, rules=None, site=None, **outlook):
    problem = small(buy, lot=lot(**rules or {}), **site or {})
    return make_plan(with_stays(problem, *known, model=model, **outlook))


def net(plan):
    return at(plan.setpoints["lot"]["charge_kw"] - plan.setpoints["lot"]["discharge_kw"])


@both_models
def test_a_need_beyond_reach_is_unmet_and_the_others_are_served(model):
    plan = planned(stay(8, 10, 30, charge_kw=7), stay(12, 14, 5, id="other"), model=model)
    assert net(plan) == {8: 7, 9: 7, 12: 5} and plan.unmet_kwh == approx(16)


@both_models
def test_a_target_above_the_ceiling_is_capped(model):
    plan = planned(stay(8, 20, 30, max_kwh=25), model=model)
    assert net(plan) == {8: 10, 9: 5} and plan.unmet_kwh == approx(0)


@both_models
def test_short_stays_get_their_minutes_worth(model):
    brief, none = stay(9 + 5 / 60, 9 + 12 / 60, 20, charge_kw=6), stay(11, 11, 4, id="none")
    plan = planned(brief, none, model=model)
    assert net(plan) == {9: 0.7} and plan.unmet_kwh == approx(19.3 + 4)


@both_models
def test_a_stay_beyond_the_window_gets_only_what_cannot_wait_at_an_equal_price(model):
    # The two hours after midnight bring 20 of its 30 kWh.
    assert net(planned(stay(18, 26, 30), model=model)) == {18: 10}


@both_models
def test_a_stay_of_days_is_owed_nothing_within_the_window(model):
    assert net(planned(stay(18, 78, 30), model=model)) == {}


@both_models
def test_a_stay_over_midnight_waits_for_the_cheap_night(model):
    plan = planned(stay(22, 31, 10), buy=by_hour(0.2, h3=0.1), model=model, site={"days": 2})
    assert net(plan) == {27: 10} and plan.cost == 0


@both_models
def test_a_shared_limit_serves_all(model):
    cars = [stay(8, 12, 20, id=str(number), charge_kw=11) for number in range(3)]
    plan = planned(*cars, model=model, rules={"limit_kw": 16})
    assert net(plan) == {8: 16, 9: 16, 10: 16, 11: 12} and plan.unmet_kwh == approx(0)


@both_models
def test_a_limit_that_is_too_low_leaves_the_rest_unmet(model):
    plan = planned(stay(8, 12, 40), model=model, rules={"limit_kw": 4})
    assert plan.unmet_kwh == approx(24) and plan.warnings == ()


@both_models
@pytest.mark.parametrize("discharge_kw", [0, 10])
def test_ties_go_to_charging_early_at_the_default_gap(model, discharge_kw):
    unit = {"name": "unit", "min_kw": 20, "max_kw": 50, "cost_per_kwh": 0.05, "start_cost": 1}
    site = {"step_minutes": 5, "plan": {"gap": 1e-3}, "generator": [unit]}
    plan = planned(stay(8, 20, 5, discharge_kw=discharge_kw), model=model, site=site)
    assert net(plan) == dict.fromkeys(range(96, 102), 10)
    assert plan.cost == approx(1 - 24 * 50 * 0.05 + 0.5)


def test_a_car_below_its_floor_is_accepted_and_never_discharged_below_it():
    car = stay(0, 4, 0, arrival_kwh=2, min_kwh=8, charge_kw=4, discharge_kw=10)
    plan = planned(car, buy=by_hour(0.1, h1=0.9, h3=0.8))
    # Selling at 01:00 would need 8 kWh by then. By 03:00 it can hold 10 kWh, and sell 2.
    assert net(plan) == {0: 4, 2: 4, 3: -2}
    assert net(planned(replace(car, discharge_kw=0))) == {}


@both_models
def test_a_quick_charge_comes_at_once_and_is_not_taken_back(model):
    car = stay(0, 6, 20, quick_kwh=15, discharge_kw=10)
    plan = planned(
        car,
        buy=by_hour(0.5, h1=0.6, h2=0.9, h5=0.1),
        model=model,
        site={"grid": {"sell_price": by_hour(0, h2=0.55)}},
    )
    assert net(plan) == {0: 10, 1: 5, 5: 5}


@both_models
def test_a_quick_charge_waits_only_for_the_limit(model):
    car = stay(0, 8, 12, quick_kwh=12)
    plan = planned(car, buy=by_hour(0.5, h6=0.1), model=model, rules={"limit_kw": 5})
    assert plan.setpoints["lot"]["charge_kw"][:4] == approx([5, 5, 2, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("mode", "switches", "cost"), [(0, 0, -4), (1, 0, 0), (-1, 0, -4), (-1, 1, 0)]
)
def test_a_stay_under_way_remembers_its_switches(mode, switches, cost):
    car = stay(0, 2, 0, discharge_kw=10, mode=mode, switches=switches)
    plan = planned(car, buy=by_hour(0.1, h0=0.5), rules={"max_switches": 1})
    assert plan.cost == approx(cost)


@both_models
@pytest.mark.parametrize(("wear", "kwh"), [(0.1, 10), (0.3, 0)])
def test_owners_prices_and_wear_decide_whether_to_discharge(model, wear, kwh):
    car = stay(0, 2, 0, discharge_kw=10, charge_price=0.05, discharge_price=0.2)
    plan = planned(car, buy=by_hour(0.1, h0=0.5), model=model, rules={"wear_cost_per_kwh": wear})
    parts = [plan.costs[part].sum() for part in ("grid", "owners", "wear")]
    assert parts == approx([-0.4 * kwh, 0.15 * kwh, wear * kwh])


@both_models
@pytest.mark.parametrize(("level", "missing"), [(10, 1), (1.5, 1.5)])
def test_a_vehicle_offers_its_share_of_reserve_within_its_energy(model, level, missing):
    pv = [{"name": "pv", "power_kw": by_hour(0, h12=30)}]
    site = {"pv": pv, "reserve": {"pv_share": 0.1, "vehicle_share": 0.2}}
    car = stay(12, 13, 0, arrival_kwh=level, max_kwh=level, discharge_kw=10)
    plan = planned(car, model=model, site=site)
    assert plan.setpoints["lot"]["reserve_kw"][12] == approx(3 - missing, abs=1e-4)


def test_known_stays_are_told_apart_from_the_weighted_rest():
    plan = planned(stay(8, 10, 10), expected=[stay(9, 12, 10, id="", weight=2.5)])
    assert at(plan.vehicle_kw["lot"]["car"]) == {8: 10}
    points = plan.setpoints["lot"]
    assert at(points["rest_kw"]) == {9: 25}
    assert points["energy_kwh"][8:12] == approx([20, 70, 50, 50])
    assert points["energy_low_kwh"][8:12] == approx([10, 45, 25, 50])
    assert points["energy_high_kwh"][8:12] == approx([20, 80, 75, 100])


def test_the_envelope_lends_nothing_from_a_car_that_has_left():
    cars = stay(0, 4, 5), stay(10, 12, 15, id="later")
    assert planned(*cars, buy=by_hour(0.5, h1=0.1), model="envelope").cost == approx(0.5 + 7.5)


def test_only_the_pooled_lot_ignores_the_chargers():
    def cost(model):
        return planned(stay(0, 3, 30), buy=by_hour(0.5, h1=0.1), model=model).cost

    assert (cost("pooled"), cost("envelope")) == approx((3, 11))


@pytest.mark.parametrize(("leavers", "first_hour"), [("target", 10), ("share", 20)])
def test_pooled_leavers_take_their_target_or_their_share(leavers, first_hour):
    cars = stay(0, 1, 10, arrival_kwh=0), stay(0, 5, 10, arrival_kwh=0, id="stays on")
    site = {"plan": {"pooled_leavers": leavers}}
    plan = planned(*cars, buy=by_hour(0.1, h0=0.2), model="pooled", site=site)
    assert net(plan)[0] == approx(first_hour)


@pytest.mark.parametrize(("limit", "served"), [(100, 30), (24, 24)])
def test_a_fixed_load_is_cut_only_by_the_connection(limit, served):
    def draws(stays):
        power_kw = np.array(by_hour(0, h8=stays["lot"].need_kwh.sum()))
        return {"lot": FixedLoad(power_kw, 0.2 * power_kw)}

    site = {"grid": {"import_limit_kw": limit, "demand_charge_per_kw": 50}}
    problem = with_stays(small(0.1, lot=lot(), **site), stay(8, 20, 10), expected=[stay(8, 20, 20)])
    plan = make_plan(replace(problem, rehearsal=draws))
    assert net(plan) == {8: approx(served, abs=1e-4)}
    assert plan.unmet_kwh == approx(30 - served, abs=1e-4)
    assert plan.cost == approx(served * (50 + 0.1 - 0.2), abs=1e-3)


def test_a_lot_that_did_not_report_is_not_planned():
    plan = make_plan(replace(small(lot=lot()), lots={}))
    assert plan.cost == 0 and "lot" not in plan.setpoints
