"""Penalties that follow the price level, and plans that would rather pay them."""

from pathlib import Path

import pytest
from pytest import approx
from sites import car, lot, site

import parkwatt
from parkwatt.inputs.cases.data import load_data
from parkwatt.inputs.presets import PRESETS

KRONER = Path(__file__).parents[1] / "faults/prices-in-kroner/case.toml"


def penalties(case):
    penalty = parkwatt.Model(case).case.penalty
    return penalty.unmet_per_kwh, penalty.unserved_per_kwh


@pytest.mark.parametrize("policy", ["follow", "mpc"])
@pytest.mark.parametrize(("currency", "scale"), [("", 1), ("JPY", 12)])
def test_a_case_in_kroner_or_yen_charges_its_car_without_a_warning(policy, currency, scale):
    prices = [scale * price for price in parkwatt.load_case(KRONER).grid.buy_price]
    changes = {"control.policy": policy, "currency": currency, "grid.buy_price": prices}
    changes["control.interval_minutes"] = 360
    summary = parkwatt.simulate(parkwatt.load_case(KRONER, changes)).summary
    assert (summary["total_cost"], summary["unmet_kwh"]) == approx((20 * 2.2 * scale, 0))
    assert summary["warnings"] == []


@pytest.mark.parametrize("preset", PRESETS)
def test_the_presets_keep_two_and_ten(preset):
    assert penalties(parkwatt.load_case(preset, {"time.days": 1})) == (2, 10)


def test_a_penalty_that_is_given_stays_and_the_other_follows():
    assert penalties(site({"penalty.unmet_per_kwh": 2}, grid={"buy_price": 30})) == (2, 1000)


def test_prices_that_are_not_yet_known_move_no_penalty():
    later = {"otherwise": 0.1, "periods": [{"value": 9, "months": [7, 8]}]}
    assert penalties(site({"time.days": 90}, grid={"buy_price": later})) == (2, 10)
    assert penalties(site(grid={"buy_price": {"forecast": 0.1, "actual": 9}})) == (2, 10)


@pytest.mark.parametrize(("currency", "warns"), [("", True), ("EUR", True), ("¥", False)])
def test_a_price_looks_like_one_per_mwh_only_in_a_currency_where_it_would(
    tmp_path, currency, warns
):
    rows = [f"2026-06-01T{hour:02}:00Z,{30 + hour % 3}" for hour in range(24)]
    (tmp_path / "prices.csv").write_text("\n".join(["time,price", *rows]))
    for source in (30, {"file": str(tmp_path / "prices.csv"), "column": "price"}):
        found = load_data(site(currency=currency, grid={"buy_price": source})).warnings
        assert any("per MWh" in warning for warning in found) == warns


def test_a_run_passes_on_that_its_plan_would_rather_pay_the_penalty():
    case = site({"penalty.unmet_per_kwh": 2}, grid={"buy_price": 2.8}, lot=lot(car()))
    (warning,) = parkwatt.simulate(case).summary["warnings"]
    assert "20.0 kWh unmet that it could deliver: with power at up to 2.8 per kWh" in warning
