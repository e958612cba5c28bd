"""The gap's parts, hindsight, promises and members' shares."""

from statistics import pstdev

import pytest
from random_sites import random_site
from sites import CASES, car, cheap_at, lot, site

import parkwatt

LOAD = [{"name": "works", "power_kw": 10}]
DRAWN_PRICE = {"forecast": cheap_at(10, 11), "error": {"sigma": 0.3}}


def gap(case):
    summary = parkwatt.simulate(case, explain=True).summary
    whole = summary["realised_cost"] - summary["forecast_cost"]
    assert sum(summary["gap"].values()) == pytest.approx(whole, abs=1e-9)
    return summary["gap"], whole


@pytest.mark.parametrize(("stores", "days"), [("schedule", 2), ("responsive", 1)])
def test_with_only_prices_uncertain_they_are_the_whole_gap(stores, days):
    changes = {"grid.buy_price": DRAWN_PRICE, "grid.sell_price": None, "time.days": days}
    changes["control.stores"] = stores
    parts, whole = gap(parkwatt.load_case(CASES / "lot.toml", changes))
    assert abs(whole) > 1
    assert parts == pytest.approx({"prices": whole, "site": 0, "vehicles": 0, "model": 0}, abs=1e-6)


def test_price_and_load_share_their_joint_effect_evenly():
    parts, _ = gap(parkwatt.load_case(CASES / "settlement.toml", {"grid.settlement": "spot"}))
    # 2,400 kWh cost 0.02 more; 120 kWh more at 0.10; and both together 120 * 0.02.
    assert parts == pytest.approx({"prices": 48 + 1.2, "site": 12 + 1.2, "vehicles": 0, "model": 0})


def test_an_early_leaver_is_the_vehicles_part():
    parts, _ = gap(parkwatt.load_case(CASES / "early-leaver.toml"))
    assert parts == pytest.approx({"prices": 0, "site": 0, "vehicles": -0.5, "model": 0})


def test_a_taper_that_the_plan_does_not_know_is_the_models_part():
    full = car("08:00", "09:00", capacity_kwh=50, arrival_kwh=40, target_kwh=50)
    parts, whole = gap(site(lot=lot(full, taper_from_soc=0.8)))
    assert whole < 0
    assert parts == pytest.approx({"prices": 0, "site": 0, "vehicles": 0, "model": whole})


@pytest.mark.parametrize("seed", [6, 9, 12])
def test_the_parts_sum_to_each_days_gap_on_a_random_site(seed):
    days = parkwatt.simulate(random_site(seed), explain=True).days
    parts = days[["gap_prices", "gap_site", "gap_vehicles", "gap_model"]].sum(axis=1)
    assert list(parts) == pytest.approx(list(days.realised_cost - days.forecast_cost))


def test_hindsight_would_have_charged_an_early_leaver_in_time():
    summary = parkwatt.simulate(CASES / "early-leaver.toml", hindsight=True).summary
    assert summary["hindsight_cost"] == pytest.approx(10 * 0.05 + 10 * 0.2)


def test_hindsight_counts_those_turned_away():
    case = site(lot=lot(car(), car("09:00", "10:00", 5), chargers=1))
    assert parkwatt.simulate(case, hindsight=True).summary["hindsight_cost"] == pytest.approx(12)


@pytest.mark.parametrize(
    ("changes", "asked", "cause"),
    [
        ({"grid.settlement": "single"}, "hindsight", "no bound"),
        ({"plan.method": "none"}, "explain", "no forecast"),
    ],
)
def test_what_has_no_meaning_is_refused(changes, asked, cause):
    with pytest.raises(parkwatt.InputError, match=cause):
        parkwatt.simulate(site(changes), **{asked: True})


@pytest.mark.parametrize(
    ("method", "actual", "inside"),
    [("interval", 0.119, 1), ("interval", 0.07, 0), ("igdt", 0.109, 1), ("igdt", 0.111, 0)],
)
def test_a_promise_is_held_against_what_happened(method, actual, inside):
    price = {"forecast": 0.1, "actual": actual}
    results = parkwatt.simulate(site({"plan.method": method}, grid={"buy_price": price}, load=LOAD))
    assert results.days.promise_high[0] == pytest.approx(
        24 * (1.2 if method == "interval" else 1.1)
    )
    assert results.summary["prices_inside_share"] == results.summary["cost_inside_share"] == inside


def test_cost_can_break_a_promise_while_prices_keep_it():
    load = [{"name": "works", "power_kw": {"forecast": 10, "actual": 15}}]
    summary = parkwatt.simulate(site({"plan.method": "interval"}, load=load)).summary
    assert (summary["prices_inside_share"], summary["cost_inside_when_prices_share"]) == (1, 0)


def community(rule, takers=1, **changes):
    """Homes that take 3 kW in all and one that gives 2, buying at 0.30 and selling at 0.10."""
    groups = [
        {"name": "taker", "count": takers, "load_kw": 3 / takers},
        {"name": "giver", "load_kw": 0, "pv_kw": 2},
    ]
    grid = {"buy_price": 0.3, "sell_price": 0.1}
    return parkwatt.simulate(site({"sharing.rule": rule} | changes, grid=grid, prosumer=groups))


@pytest.mark.parametrize(
    ("rule", "per_hour"),
    [("pro_rata", [0.3, 0]), ("mid_market", [0.3 + 0.4, -0.4]), ("shapley", [0.7, -0.4])],
)
def test_each_rule_shares_the_bill_as_worked_out(rule, per_hour):
    results = community(rule)
    assert list(results.members.cost_together / 24) == pytest.approx(per_hour)
    assert list(results.members.cost_alone / 24) == pytest.approx([0.9, -0.2])
    assert results.summary["peer_to_peer_kwh"] == pytest.approx(48)


def test_the_sampled_shapley_value_is_near_the_exact_one_and_sums_to_the_bill():
    shares = community("shapley", takers=12, **{"sharing.samples": 2000}).members.cost_together
    # The giver joins after k of the takers, for each k alike, and sells what they do not take.
    exact = sum(-0.3 * min(k / 4, 2) - 0.1 * max(2 - k / 4, 0) for k in range(13)) / 13
    assert shares.iloc[-1] / 24 == pytest.approx(exact, rel=0.01)
    assert shares.sum() == pytest.approx(0.3 * 24)


def test_a_sampled_shapley_value_gives_the_standard_error_of_its_pairs_of_orders():
    """An order with k takers before the giver is paired with one that has 12 - k."""
    added = [-0.3 * min(k / 4, 2) - 0.1 * max(2 - k / 4, 0) for k in range(13)]
    scatter = pstdev((added[k] + added[12 - k]) / 2 for k in range(13))
    members = community("shapley", takers=12, **{"sharing.samples": 800}).members
    assert members.shapley_error.iloc[-1] == pytest.approx(24 * scatter / 400**0.5, rel=0.1)
    assert "shapley_error" not in community("shapley").members


def test_errors_that_cancel_cost_members_alone_but_not_together():
    groups = [
        {"name": name, "load_kw": {"forecast": 5, "actual": actual}}
        for name, actual in (("more", 6), ("less", 4))
    ]
    grid = {"settlement": "dual", "imbalance_fee": 0.05}
    members = parkwatt.simulate(site(grid=grid, prosumer=groups)).members
    assert list(members.cost_alone - members.cost_together) == pytest.approx([24 * 0.05] * 2)
