"""The expected cost with its range, and what broke a cost bound."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sites import site

import parkwatt
from parkwatt.report.run.forecast_text import broken_bound_text, expected_cost_text

COLUMNS = ["expected_cost", "expected_low", "expected_high"]


def run_with_loads(folder, daily_kw, **changes):
    """10 kW are forecast at 0.10 from Monday 1 June, so each kW more is a gap of 2.40."""
    days = pd.date_range("2026-06-01", periods=24 * len(daily_kw), freq="h", tz="UTC")
    pd.DataFrame({"time": days, "kW": np.repeat(daily_kw, 24)}).to_csv(
        folder / "load.csv", index=False
    )
    actual = {"file": str(folder / "load.csv"), "time": "time", "column": "kW", "unit": "kW"}
    load = [{"name": "works", "power_kw": {"forecast": 10, "actual": actual}}]
    return parkwatt.simulate(site({"time.days": len(daily_kw)} | changes, load=load))


def test_the_expected_cost_adds_the_mean_gap_of_like_days(tmp_path):
    week = [11, 12, 13, 14, 15, 5, 7]
    results = run_with_loads(tmp_path, week * 2, **{"grid.demand_charge_per_kw": 9})
    days = results.days
    assert days.expected_cost[:7].isna().all()
    assert list(days.loc[7, COLUMNS]) == approx([2.4 * 13, 2.4 * 11, 2.4 * 15])
    assert days.expected_cost[12] == approx(2.4 * 6)
    assert results.summary["expected_days"] == 7
    assert results.summary["expected_days_realised_cost"] == approx(2.4 * sum(week))
    assert "held on 7 of 7 days" in expected_cost_text(results.summary)


def test_with_too_little_history_there_is_none_and_the_run_says_so():
    summary = parkwatt.simulate(site(load=[{"name": "works", "power_kw": 10}])).summary
    assert summary["expected_cost"] is summary["expected_inside_share"] is None
    assert "no expected cost" in expected_cost_text(summary)


@pytest.mark.parametrize(("gate_hours", "first_to_know"), [(0, 9), (12, 10)])
def test_a_day_counts_only_once_it_has_ended_before_the_gate(tmp_path, gate_hours, first_to_know):
    usual = [11, 12, 13, 14, 15, 5, 7, 12, 13, 14, 15]
    gate = {"plan.gate_hours_before": gate_hours}
    one, other = (
        run_with_loads(tmp_path, loads, **gate).days[COLUMNS]
        for loads in (usual, [*usual[:8], 40, 40, 40])
    )
    pd.testing.assert_frame_equal(one[:first_to_know], other[:first_to_know])
    assert other.expected_cost[first_to_know] > one.expected_cost[first_to_know]


@pytest.mark.parametrize(
    ("price", "load_kw", "cause", "words"),
    [
        (0.105, 10, "nothing", ""),
        (0.15, 10, "prices", "prices broke it"),
        (0.1, 15, "other", "something else broke it"),
        (0.15, 15, "both", "both broke it"),
        # One dear hour leaves the range, but adds only 0.20 to a bound of 2.40.
        ([0.12] + [0.1] * 23, 15, "other", "something else broke it"),
    ],
)
def test_a_run_says_what_broke_its_cost_bound(price, load_kw, cause, words):
    load = [{"name": "works", "power_kw": {"forecast": 10, "actual": load_kw}}]
    grid = {"buy_price": {"forecast": 0.1, "actual": price}}
    results = parkwatt.simulate(site({"plan.method": "igdt"}, grid=grid, load=load))
    assert list(results.days.broken_by) == [cause]
    assert words in broken_bound_text(results.summary)
