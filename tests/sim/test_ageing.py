"""Cycles and loss of capacity."""

import numpy as np
import pandas as pd
import pytest
from sites import site

import parkwatt
from parkwatt.inputs.errors import InputError
from parkwatt.sim.beyond.ageing import cell_ageing


def test_a_small_cycle_inside_a_large_one_is_counted_at_its_own_depth():
    found = cell_ageing([1, 9, 5, 7, 1], 10, 1, "nmc")
    assert found["full_cycles_by_depth"] == pytest.approx([0, 0, 0.2, 0, 0, 0, 0, 0, 0.8, 0])


def test_a_half_full_lfp_cell_at_rest_loses_with_the_root_of_time():
    found = cell_ageing(np.full(25, 5), 10, 1, "lfp")
    in_a_day = 100 * 1.2571e-5 * 0.60225 * 86400**0.5
    assert found["capacity_loss_pct"] == pytest.approx(in_a_day)
    assert found["first_year_loss_pct"] == pytest.approx(in_a_day * 365**0.5)


def test_levels_beyond_the_capacity_are_refused():
    with pytest.raises(InputError, match="from 0 to 1 kWh"):
        cell_ageing([20, 80, 20], 1, 1, "nmc")


def test_both_published_models_are_met_within_one_per_cent(data_dir):
    days = pd.read_csv(data_dir / "ageing/day_soc.csv")
    for row in pd.read_csv(data_dir / "ageing/one_year_losses.csv").to_dict("records"):
        day = days[row["profile"]].to_numpy()
        year = np.append(np.tile(day[:-1], 365), day[-1])
        for cell, column in (("nmc", "formula_nmc"), ("lfp", "formula_naumann")):
            theirs = [row[f"{column}_{part}_pct"] for part in ("calendar", "cycle")]
            ours = cell_ageing(year, 1, 1, cell, row["celsius"])
            assert [ours["calendar_loss_pct"], ours["cycle_loss_pct"]] == pytest.approx(
                theirs, 0.01
            )
            from_a_day = cell_ageing(day, 1, 1, cell, row["celsius"])["first_year_loss_pct"]
            assert from_a_day == pytest.approx(sum(theirs), 0.02)


def test_the_site_s_and_the_homes_batteries_age_at_no_cost():
    def summary(**ageing):
        battery = {"capacity_kwh": 10, "power_kw": 10, "efficiency": 1, **ageing}
        case = site(
            grid={"buy_price": [0.1, 0.3]},
            battery=[{"name": "store", **battery}],
            prosumer=[{"name": "homes", "count": 2, "load_kw": 1, "battery": battery}],
            plan={"lookahead_hours": 0},
        )
        return parkwatt.simulate(case).summary

    plain, aged = summary(), summary(ageing="nmc")
    assert "ageing" not in plain
    assert aged["total_cost"] == plain["total_cost"]
    assert [each["name"] for each in aged["ageing"]] == [
        "store",
        "homes:1:battery",
        "homes:2:battery",
    ]
    assert [each["full_cycles"] for each in aged["ageing"]] == pytest.approx([1, 1, 1])
