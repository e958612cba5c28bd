"""The interval and IGDT methods."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.optim.fronts import fuzzy_choice
from parkwatt.optim.planner import make_plan

from .problems import lot, small, stay, with_stays

LOAD = [{"name": "load", "power_kw": 10}]
SITES = {
    "cost": ([0.1, 0.3, 0.2, 0.4], 10),
    "negative prices": ([0.2, -0.1, -0.2, 0.4], 10),
    "negative cost": ([0.1, 0.3, 0.2, 0.4], 60),
}
# Table 3 of Feiz Marzoghi, Bahramara, Adabi and Nojavan (2019), with and without load shifting.
TABLE_3 = [
    (
        "1907.336 1909.937 1913.170 1916.618 1920.467 1924.720 1932.060 1943.349 1954.562 "
        "1965.973 1978.826",
        np.linspace(502.137, 269.428, 11),
    ),
    (
        "1957.425 1958.997 1961.667 1964.701 1968.162 1974.014 1980.722 1988.994 1998.530 "
        "2008.253 2019.430",
        np.linspace(548.083, 324.702, 11),
    ),
]
every_site = pytest.mark.parametrize("site", SITES)


def trading(site, **plan):
    buy, pv_kw = SITES[site]
    battery = {"name": "battery", "capacity_kwh": 60, "power_kw": 10, "efficiency": 0.9}
    return small(
        buy,
        grid={"sell_price": [price - 0.03 for price in buy]},
        plan={"method": "igdt"} | plan,
        load=[{"name": "load", "power_kw": 15}],
        pv=[{"name": "pv", "power_kw": [0, pv_kw, pv_kw, 0]}],
        battery=[battery],
        generator=[{"name": "unit", "max_kw": 8, "cost_per_kwh": 0.33}],
    )


def cost_at(plan, buy, sell):
    meter = plan.position_kw
    return np.where(meter > 0, buy, sell) @ meter + plan.costs["fuel"].sum()


def mean_radius(plan):
    return np.mean(list(plan.findings["radii"].values()))


@pytest.mark.parametrize(("averages", "deviations"), TABLE_3)
def test_the_fuzzy_rule_picks_row_7_of_the_microgrid_paper(averages, deviations):
    assert fuzzy_choice(np.column_stack((np.array(averages.split(), float), deviations))) == 6


@every_site
@pytest.mark.parametrize("radii", ["common", "buy_sell"])
def test_the_radius_grows_with_the_budget_and_its_worst_case_costs_the_limit(site, radii):
    plans = {
        budget: make_plan(trading(site, radii=radii, budget=budget)) for budget in (0.02, 0.1, 0.2)
    }
    assert (np.diff([mean_radius(plan) for plan in plans.values()]) > 0).all()
    base = make_plan(trading(site, method="deterministic")).cost
    assert (base > 0) == (site == "cost")
    for budget, plan in plans.items():
        limit, promise = base + budget * abs(base), plan.promise
        assert cost_at(plan, promise.buy_high, promise.sell_low) == approx(limit)
        assert (plan.findings["worst_cost"], promise.cost_high) == approx((limit, limit))
        json.dumps(plan.findings, allow_nan=False)


@every_site
def test_no_plan_bears_a_little_more_than_the_radius(site):
    plan, problem = make_plan(trading(site)), trading(site, method="deterministic")
    radius, prices = mean_radius(plan) + 1e-3, problem.series["grid"]
    worse = {
        key: Forecast(prices[key].values + sign * radius * abs(prices[key].values))
        for key, sign in (("buy_price", 1), ("sell_price", -1))
    }
    best = make_plan(replace(problem, series={**problem.series, "grid": prices | worse}))
    assert best.cost > plan.findings["cost_limit"]


@every_site
def test_the_piecewise_radius_is_never_below_the_exact_one(site):
    exact = make_plan(trading(site, radii="buy_sell"))
    relaxed = make_plan(trading(site, radii="buy_sell", search="piecewise", points=6))
    assert mean_radius(exact) - 1e-6 <= mean_radius(relaxed) <= mean_radius(exact) + 0.2
    over = relaxed.findings["worst_cost"] > relaxed.findings["cost_limit"] + 1e-3
    assert bool(relaxed.warnings) == over


def test_a_price_that_nothing_is_exposed_to_gets_the_cap():
    plan = make_plan(small(load=LOAD, plan={"method": "igdt", "radii": "buy_sell"}))
    assert plan.findings["radii"] == approx({"buy": 0.1, "sell": 1})


@every_site
@pytest.mark.parametrize("radii", ["common", "buy_sell"])
def test_opportuneness_reaches_its_target_at_the_favourable_edge(site, radii):
    plan = make_plan(trading(site, attitude="opportune", radii=radii))
    base, promise = plan.findings["base_cost"], plan.promise
    assert cost_at(plan, promise.buy_high, promise.sell_low) == approx(base - 0.1 * abs(base))


@pytest.mark.parametrize(("budget", "radius"), [(0.3, approx(0.3)), (1.5, None)])
def test_a_fixed_load_needs_prices_to_fall_by_the_saving(budget, radius):
    settings = {"method": "igdt", "attitude": "opportune", "budget": budget}
    plan = make_plan(small(load=LOAD, plan=settings))
    assert plan.findings["radii"] == {"price": radius} and bool(plan.warnings) == (radius is None)


def test_opportuneness_with_four_radii_is_refused():
    with pytest.raises(InputError, match="opportune"):
        small(plan={"attitude": "opportune", "radii": "four"})


@pytest.mark.parametrize("plan", [{"method": "interval"}, {"method": "igdt", "budget": 0.5}])
@pytest.mark.parametrize("limit", [100, 9])
def test_no_robustness_is_bought_with_unmet_or_unserved_energy(plan, limit):
    problem = small(grid={"import_limit_kw": limit}, plan=plan, load=LOAD, lot=lot())
    found = make_plan(with_stays(problem, stay(8, 12, 20)))
    assert found.position_kw.sum() == approx(min(260, 24 * limit), abs=1e-3)


def test_the_front_trades_the_grid_for_a_dearer_unit_in_even_steps():
    unit = [{"name": "unit", "max_kw": 10, "cost_per_kwh": 0.2}]
    plan = make_plan(small(plan={"method": "interval", "points": 5}, load=LOAD, generator=unit))
    front = [(point["average"], point["deviation"]) for point in plan.findings["pareto"]]
    known = [(24, 4.8), (30, 3.6), (36, 2.4), (42, 1.2), (48, 0)]
    assert np.array(front) == approx(np.array(known), abs=1e-4)
    assert (plan.promise.cost_low, plan.promise.cost_high) == approx((33.6, 38.4), abs=1e-4)


def test_low_and_high_series_give_the_midpoint_and_half_width():
    grid = {"buy_price_low": 0.1, "buy_price_high": 0.2, "sell_factor": 0.5}
    plan = make_plan(small(grid=grid, plan={"method": "interval"}, load=LOAD))
    assert plan.findings["pareto"] == [approx({"average": 36, "deviation": 12})]
    assert plan.promise.sell_low == approx(0.05) and plan.promise.buy_high == approx(0.2)


def test_a_band_from_history_holds_nine_past_days_in_ten():
    problem = small(plan={"method": "interval", "price_band": "history"}, load=LOAD)

    def planned(errors):
        prices = dict.fromkeys(("buy_price", "sell_price"), Forecast(np.full(24, 0.1), errors))
        grid = problem.series["grid"] | prices
        return make_plan(replace(problem, series={**problem.series, "grid": grid}))

    without = planned(None)
    assert without.promise.buy_high == approx(0.12) and "past days" in without.warnings[0]
    errors = np.random.default_rng(0).normal(0, 0.01, (21, 24))
    plan = planned(errors)
    held = (abs(errors) <= plan.promise.buy_high - 0.1 + 1e-12).all(axis=1)
    assert held.sum() == 19 and plan.warnings == ()


def test_the_promise_is_for_the_committed_day_alone():
    plan = make_plan(small(days=2, plan={"method": "igdt"}, load=LOAD))
    assert plan.promise.cost_high == approx(26.4) and len(plan.promise.buy_high) == 24
    assert plan.promise.figures == approx({"radius_price": 0.1, "window_cost_limit": 39.6})
