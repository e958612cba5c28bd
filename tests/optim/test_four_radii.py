from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from parkwatt.inputs.cases.case_file import load_case
from parkwatt.optim.fronts import best_spread, hypervolume, undominated
from parkwatt.optim.methods import four_radii
from parkwatt.optim.planner import make_plan

from .problems import problem_of, small

NAMES = ("load", "pv", "wind", "price")


@cache
def home(search):
    problem = problem_of(load_case("home", {"time.days": 1, "plan.search": search}))
    return problem, make_plan(problem)


def front(plan):
    return np.array([[point[name] for name in NAMES] for point in plan.findings["front"]])


def cheapest_cost_at(problem, radii):
    """The deterministic plan's cost, with the series themselves made worse."""
    load, pv, wind, price = radii
    case, series = problem.case, dict(problem.series)
    assets = list(problem.assets)
    for asset, factor in ((case.load[0], 1 + load), (case.pv[0], 1 - pv), (case.wind[0], 1 - wind)):
        own = series[asset.name]
        values = {key: forecast.values for key, forecast in own.items()}
        power_kw = values["power_kw"] if asset is case.load[0] else asset.available_kw(values)
        series[asset.name] = {
            "power_kw": replace(next(iter(own.values())), values=power_kw * factor)
        }
        assets[assets.index(asset)] = asset.model_copy(update={"power_kw": 0.0})
    series["grid"] = series["grid"] | {
        key: replace(
            each := series["grid"][key], values=each.values + sign * price * abs(each.values)
        )
        for key, sign in (("buy_price", 1), ("sell_price", -1))
    }
    settings = case.plan.model_copy(update={"method": "deterministic", "gap": 1e-7})
    case = case.model_copy(update={"plan": settings})
    return make_plan(replace(problem, case=case, series=series, assets=assets)).cost


def test_hypervolume_counts_overlaps_once():
    assert hypervolume([[1, 3], [2, 2], [3, 1], [1, 1]]) == 6
    assert hypervolume([[2, 1, 1, 1], [1, 2, 1, 1], [1, 1, 1, 3]]) == 1 + 1 + 1 + 2


def test_of_equal_points_the_first_is_undominated():
    points = np.array([[1.0, 2], [1, 2], [1, 1], [2, 0]])
    assert undominated(points).tolist() == [True, False, False, True]


def test_a_site_without_flexibility_has_the_front_that_arithmetic_gives():
    problem = small(
        plan={"method": "igdt", "radii": "four", "budget": 0.2, "points": 4},
        load=[{"name": "load", "power_kw": 20}],
        pv=[{"name": "pv", "power_kw": 4}],
        wind=[{"name": "wind", "power_kw": 6}],
    )
    plan = make_plan(problem)
    load, pv, wind, price = front(plan).T
    assert (10 + 20 * load + 4 * pv + 6 * wind) * (1 + price) == approx(12, abs=1e-4)
    assert front(plan).max(axis=0) == approx([0.1, 0.5, 1 / 3, 0.2], abs=1e-5)
    assert min(plan.findings["radii"].values()) > 0
    # The position is what the forecasts give, and the promise is for the worst case.
    assert plan.position_kw == approx(10) and plan.promise.cost_high == approx(28.8, abs=1e-4)


@pytest.mark.parametrize("search", ["exact", "mopso"])
def test_every_point_of_the_front_is_feasible(search):
    problem, plan = home(search)
    points, limit = front(plan), plan.findings["cost_limit"]
    costs = [cheapest_cost_at(problem, point) for point in points[:: len(points) // 20]]
    assert max(costs) <= limit + 1e-5
    assert search == "mopso" or costs == approx([limit] * len(costs), rel=1e-3)


def test_the_swarm_reaches_nine_tenths_of_the_exact_fronts_hypervolume():
    swarm, exact = front(home("mopso")[1]), front(home("exact")[1])
    assert len(swarm) == 20 and hypervolume(swarm) >= 0.9 * hypervolume(exact)


def test_the_swarm_is_nearly_as_good_as_the_best_twenty_of_a_dense_exact_front(monkeypatch):
    monkeypatch.setattr(four_radii, "_RAY_STEPS", 12)
    dense = front(make_plan(home("exact")[0]))
    best = dense[best_spread(dense, 20, np.random.default_rng(0))]
    assert len(dense) > 800
    assert hypervolume(front(home("mopso")[1])) >= 0.9 * hypervolume(best)


def test_the_fuzzy_choice_is_the_best_of_the_whole_surface_and_not_of_its_sample():
    problem = small(
        plan={"method": "igdt", "radii": "four", "budget": 0.2, "points": 2},
        load=[{"name": "load", "power_kw": 20}],
        pv=[{"name": "pv", "power_kw": 4}],
        wind=[{"name": "wind", "power_kw": 6}],
    )
    # Each radius at the same share s of its greatest: (10 + 6 s)(1 + 0.2 s) = 12.
    share = max(np.roots([1.2, 8, -2]))
    radii = list(make_plan(problem).findings["radii"].values())
    assert radii == approx(share * np.array([0.1, 0.5, 1 / 3, 0.2]), abs=1e-4)


@pytest.mark.parametrize("search", ["exact", "mopso"])
def test_more_load_at_negative_prices_buys_no_price_radius_and_no_lower_promise(search):
    settings = {"method": "igdt", "radii": "four", "search": search, "points": 2}
    plan = make_plan(small(-0.1, plan=settings, load=[{"name": "load", "power_kw": 10}]))
    # The forecast load earns 24, of which the budget gives up a tenth.
    assert plan.findings["radii"]["price"] == approx(0.1)
    assert (plan.promise.cost_high, plan.findings["worst_cost"]) == approx((-21.6, -21.6))
