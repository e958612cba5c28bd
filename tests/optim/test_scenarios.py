import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from parkwatt.inputs.series.forecast import Forecast
from parkwatt.inputs.vehicles.stays import Draws, Stays
from parkwatt.optim.planner import make_plan
from parkwatt.optim.scenarios import reduce_days, scenarios_for

from .problems import at, by_hour, known_case, lot, small, stay, with_stays

FLEET = {
    "owners": 12,
    "capacity_kwh": 40,
    "arrival_soc": {"kind": "uniform", "min": 0.3, "max": 0.7},
    "arrive_hour": {"kind": "uniform", "min": 6, "max": 12},
    "stay_hours": {"kind": "uniform", "min": 3, "max": 9},
}


def with_days(problem, *days):
    stays = Stays.of(each for day in days for each in day)
    draws = Draws(stays, np.repeat(np.arange(len(days)), list(map(len, days))), len(days))
    return replace(
        problem,
        lots={
            "lot": replace(
                with_stays(problem).lots["lot"],
                expected=draws.expected,
                draws=draws,
                scenario=draws.one,
            )
        },
    )


def two_needs(grid, plan=None, **tables):
    """At 08:00 a car needs 2 kWh on three days in four, and else 10."""
    problem = small(grid=grid, plan={"method": "stochastic"} | (plan or {}), lot=lot(), **tables)
    return with_days(problem, *[[stay(8, 9, 2)]] * 3, [stay(8, 9, 10)])


def test_with_nothing_to_draw_the_plan_is_the_deterministic_one():
    plan = make_plan(known_case("lot", method="stochastic"))
    assert len(plan.findings["scenarios"]) == 1
    assert plan.position_kw == approx(make_plan(known_case("lot")).position_kw)


@pytest.mark.parametrize("model", ["vehicles", "envelope", "pooled"])
def test_one_scenario_equals_the_deterministic_plan(model):
    def planned(method):
        grid, plan = (
            {"settlement": "dual", "imbalance_fee": 0.05},
            {"method": method, "lot_model": model},
        )
        problem = small(by_hour(0.2, h9=0.1, h11=0.4), grid=grid, plan=plan, lot=lot())
        return make_plan(with_days(problem, [stay(8, 14, 15, discharge_kw=5)]))

    assert planned("stochastic").cost == approx(planned("deterministic").cost)


@pytest.mark.parametrize(("premium", "position", "cost"), [(0, 2, 0.44), (0.1, 10, 0.52)])
def test_the_position_is_the_newsvendors_quantile(premium, position, cost):
    problem = two_needs({"settlement": "dual", "imbalance_fee": 0.02})
    plan = make_plan(replace(problem, short_premium=premium))
    # The mean 4 kWh cost 0.40. The fee falls on 8 kWh short one day in four, or long on three.
    assert at(plan.position_kw) == {8: position} and plan.cost == approx(cost)


def test_the_position_is_no_bet_where_imbalance_is_the_better_price():
    problem = two_needs({"settlement": "single"})
    plan = make_plan(replace(problem, short_premium=-0.05, long_premium=0.05))
    assert at(plan.position_kw) == {8: 4} and plan.cost == approx(0.4)


def test_a_weight_on_the_tail_buys_for_the_dear_day():
    grid = {"settlement": "dual", "imbalance_fee": 0.02}
    plan = make_plan(two_needs(grid, {"cvar_weight": 0.9, "cvar_level": 0.8}))
    assert at(plan.position_kw) == {8: 10} and plan.findings["cvar"] == approx(1.0)


def test_a_unit_is_on_in_all_scenarios_or_in_none():
    unit = {"name": "unit", "min_kw": 1, "max_kw": 10, "cost_per_kwh": 0.5}
    plan = make_plan(two_needs({"import_limit_kw": 5}, generator=[unit]))
    assert at(plan.setpoints["unit"]["on"]) == {8: 1}
    assert plan.setpoints["unit"]["power_kw"][8] == approx(0.75 * 1 + 0.25 * 5)


def test_shared_modes_bar_selling_on_one_day_what_is_bought_on_another():
    pv = [{"name": "pv", "power_kw": by_hour(0, h8=6)}]
    free, shared = (
        make_plan(two_needs({}, {"shared": way}, pv=pv)) for way in ("position", "modes")
    )
    assert free.cost == approx(0.25 * 0.4 - 0.75 * 0.4)
    assert shared.cost == approx(0.25 * 0.4)


def test_scenarios_carry_past_errors_when_asked():
    grid, load = {"settlement": "dual", "imbalance_fee": 0.02}, [{"name": "load", "power_kw": 10}]
    problem = small(grid=grid, plan={"method": "stochastic", "scenario_errors": True}, load=load)
    errors = np.repeat([[-20.0], [3], [3], [3]], 24, axis=1)
    series = {**problem.series, "load": {"power_kw": Forecast(np.full(24, 10.0), errors)}}
    plan = make_plan(replace(problem, series=series))
    assert plan.position_kw == approx(13)
    assert plan.cost == approx(24 * (1.3 - 0.25 * 13 * 0.08))


def test_medoids_stand_for_their_clusters_by_size():
    days = np.array([[0.0], [1], [2], [50], [51], [52], [53], [54], [200], [200]])
    kept, weights = reduce_days([days], 3, seed=0)
    assert days[kept, 0].tolist() == [1, 52, 200] and weights == approx([0.3, 0.5, 0.2])


def test_draws_are_reduced_once_and_not_kept_alive():
    problem = small(plan={"method": "stochastic", "draws": 200}, lot=lot(fleet=FLEET, charge_kw=11))
    first, again = scenarios_for(problem), scenarios_for(problem)
    assert first.weights is again.weights and len(first.weights) == 10
    assert first.weights.sum() == approx(1)
    draws = weakref.ref(problem.lots["lot"].draws)
    del problem
    gc.collect()
    assert draws() is None


def test_each_lot_model_is_a_relaxation_of_the_next():
    def total(model):
        plan = {"method": "stochastic", "draws": 50, "scenarios": 3, "lot_model": model}
        cars = lot(fleet=FLEET | {"target_soc": 1}, charge_kw=11, discharge_kw=11)
        found = make_plan(small([0.1, 0.1, 0.3, 0.1, 0.4, 0.2, 0.1, 0.1], plan=plan, lot=cars))
        return found.cost + 2 * found.unmet_kwh

    assert total("pooled") < total("envelope") <= total("vehicles") + 1e-6


def test_igdt_over_scenarios_works_on_their_mean():
    plan = make_plan(two_needs({}, {"method": "igdt", "scenarios": 2, "budget": 0.25}))
    assert plan.findings["base_cost"] == approx(0.4)
    assert plan.findings["radii"] == {"price": approx(0.25)}
