"""Named variants, payback, sweeps and hedges, against arithmetic."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import parkwatt
from parkwatt.cli import main
from parkwatt.experiments.compare.experiment import open_experiment
from parkwatt.experiments.compare.runner import Runner
from parkwatt.report.comparison.compare_text import tables

# 50 kW all day cost 60 by night and 180 by day. Each kWh of a lossless battery saves 0.20 a day,
# up to the 600 kWh that the load takes by day.
SITE = """
format = 1
currency = "EUR"
time = { start = 2026-06-01, days = 2 }
plan.lookahead_hours = 0
grid = { import_limit_kw = 500, buy_price = [0.1, 0.3] }
load = [{ name = "works", power_kw = 50 }]
"""
BATTERY = {"capacity_kwh": 100, "power_kw": 100, "efficiency": 1}
PRICE = {"fixed": 1000, "per_kwh": 300, "per_kw": 55, "years": 10}
ANNUITY_FACTOR = 1 / sum(1.05**-year for year in range(1, 11))
STORE = 'set."battery.store" = { capacity_kwh = 100, power_kw = 100, efficiency = 1 }\n'


@pytest.fixture
def site(tmp_path, serial):
    (tmp_path / "site.toml").write_text(SITE)
    return tmp_path / "site.toml"


def experiment(site, text):
    path = site.with_name("study.toml")
    path.write_text(f'format = 1\ncase = "site.toml"\nreplications = 2\n{text}')
    return path


def with_battery(**price):
    return {"none": {}, "battery": {"battery.store": BATTERY | {"investment": PRICE | price}}}


def test_payback_and_annual_cost_of_a_battery_that_saves_20_a_day(site):
    found = parkwatt.compare(site, variants=with_battery(), replications=2)
    rows = found.summary
    assert rows["investment"].tolist() == [0, 36_500]
    assert rows["annual_cost"].tolist() == pytest.approx(
        [240 * 365, 220 * 365 + 36_500 * ANNUITY_FACTOR]
    )
    assert math.isnan(rows["payback_years"][0])
    assert rows["payback_years"][1] == pytest.approx(36_500 / (20 * 365))
    assert found.answer == (
        'Against "none", "battery" saves 2,573 EUR (2.9%) in cash a year, investment included, but '
        "2 days in June are too short to stand for a year. By itself, the extra 36,500 EUR "
        'for "battery" pays back in cash in 5.0 years, but 2 days in June are too short to stand '
        "for a year."
    )
    assert tables(found)["investment"].head[1] == "Investment (EUR)"


def test_paybacks_interval_is_that_of_the_saving(site):
    price = {"forecast": [0.1, 0.3], "error": {"sigma": 0.1}}
    case = parkwatt.load_case(site, {"grid.buy_price": price, "time.days": 1, "discount_rate": 0})
    found = parkwatt.compare(case, variants=with_battery(), replications=4)
    costs = found.runs.pivot(index="replication", columns="variant", values="total_cost") * 365
    least, most = stats.ttest_rel(costs["none"], costs["battery"]).confidence_interval()
    row = found.summary.iloc[1]
    assert row[["payback_years_low", "payback_years_high"]].tolist() == pytest.approx(
        [36_500 / most, 36_500 / least]
    )
    assert row["annual_cost_diff_low"] == pytest.approx(3650 - most)


def test_what_saves_nothing_never_pays_back(site, no_figures, capsys):
    text = f'[[variant]]\nname = "none"\n[[variant]]\nname = "battery"\n{STORE}'
    text += "set.battery.store.investment = { fixed = 500, years = 5 }\n"
    arguments = ["compare", str(experiment(site, text)), "--out", str(site.parent / "out")]
    arguments += ["--set", "grid.buy_price=0.2"]
    for more in ([], ["--json"]):
        with pytest.raises(SystemExit):
            main(arguments + more)
    printed, _, as_json = capsys.readouterr().out.partition("{")
    assert '"battery" costs 115.49 EUR' in printed and "never pays back" in printed
    assert json.loads("{" + as_json)["variants"][1]["payback_years"] is None
    assert pd.read_csv(site.parent / "out/summary.csv")["payback_years"][1] == math.inf


@pytest.mark.parametrize(
    ("changes", "investment"),
    [
        ({"grid.investment": {"per_kw": 2, "years": 1}}, 2 * 500),
        ({"battery.b": BATTERY | {"capacity_kwh": 0, "investment": PRICE}}, 0),
        (
            {"prosumer.p": {"count": 3, "load_kw": 1, "battery": BATTERY, "investment": PRICE}},
            109_500,
        ),
        (
            {
                "pv.roof": {"area_m2": 100, "efficiency": 0.2, "irradiance_w_m2": 0},
                "pv.roof.investment": {"per_kw": 900, "years": 20},
            },
            20 * 900,
        ),
        (
            {
                "lot.0": {"name": "lot", "chargers": 4, "charge_kw": 11, "vehicles": []},
                "lot.0.investment": {"per_charger": 1000, "per_kw": 10, "years": 8},
            },
            4 * 1000 + 44 * 10,
        ),
    ],
)
def test_each_rate_multiplies_its_own_size(site, changes, investment):
    design = Runner(open_experiment(site, changes=changes)).design
    assert design.variants[0].investment == pytest.approx(investment)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name = "a"\n[[variant]]\nname = "a"', "two variants are named 'a'"),
        ('name = " "', "a variant's name"),
        ('name = "a"\nsett = {}', "Did you mean 'set'"),
        ('name = "a"\nremove = ["work"]', "variant a: remove: .* Did you mean 'works'"),
        ('name = "a"\nset.battery.store.power_kw = 1', '"battery.store" = .* with the quotes'),
        ('name = "a"\nset.seed = 3', "share their seed"),
        ('name = "a"\nset.time.days = 1\n[vary]\ntime.days = [2]', "both set and varied"),
        ('name = "a"\n[[variant]]\nname = "b"\nset.currency = "SEK"', "different currencies"),
        ('name = "a"\nset.load.0.investment = { per_kwh = 1, years = 1 }', "nothing to multiply"),
    ],
)
def test_a_bad_variant_is_explained(site, text, message):
    with pytest.raises(parkwatt.InputError, match=message):
        parkwatt.compare(experiment(site, f"[[variant]]\n{text}"))


def test_variants_that_come_to_one_simulation_run_once(site, serial):
    text = f"{STORE}[vary]\nbattery.store.capacity_kwh = [100, 200]\nplan.budget = [0.1, 0.2]\n"
    text += '[[variant]]\nname = "none"\nremove = ["store"]\n[[variant]]\nname = "battery"\n'
    found = parkwatt.compare(experiment(site, text), replications=1)
    assert serial == [(1, 1), (1, 5), (1, 7)]
    assert found.summary["total_cost"].tolist() == pytest.approx([480] * 4 + [440] * 2 + [400] * 2)
    assert found.summary["named_variant"].tolist() == ["none"] * 4 + ["battery"] * 4


def test_another_price_needs_no_new_run(site, serial, no_figures):
    for per_kwh, years in ((300, 5), (665, 10)):
        variants, out = with_battery(per_kwh=per_kwh), site.parent / "out"
        parkwatt.compare(site, variants=variants, replications=1, out=out)
        assert parkwatt.load_comparison(out).summary["payback_years"][1] == pytest.approx(years)
    assert len(serial) == 2


def test_names_are_short_and_tell_variants_apart(site):
    prices = [{"forecast": [0.1, 0.3], "error": {"sigma": sigma}} for sigma in (0.1, 0.2)]
    vary = {"grid.buy_price": prices, "load.0.power_kw": [[1.0] * 24, [2.0] * 24]}
    names = [variant.name for variant in Runner(open_experiment(site, vary)).design.variants]
    assert names[1:3] == ["buy_price=0.1 power_kw=#2", "buy_price=0.2 power_kw=#1"]
    vary |= {"plan.method": ["deterministic"], "grid.import_limit_kw": [400]}
    design = Runner(open_experiment(site, vary)).design
    assert design.variants[0].name == "0.1 / #1 / deterministic / 400"


def test_a_sweep_marks_the_best_size_on_its_curve_and_map(site):
    battery = BATTERY | {"investment": {"per_kwh": 300, "per_kw": 55, "years": 10}}
    case = parkwatt.load_case(site, {"battery.store": battery, "time.days": 1})
    sizes, powers = np.array([0, 600, 900]), np.array([[25], [50]])
    vary = {"battery.0.capacity_kwh": sizes, "battery.0.power_kw": powers.ravel()}
    found = parkwatt.compare(case, vary, replications=1)
    annual = 365 * (240 - 0.2 * np.minimum(sizes, 12 * powers))
    annual += ANNUITY_FACTOR * (300 * sizes + 55 * powers) * (sizes > 0)
    figures = parkwatt.figures(found)
    *_, line, best = figures["curve"].axes[0].lines
    assert line.get_xydata() == pytest.approx(np.c_[sizes, annual[1]])
    assert best.get_xydata()[0] == pytest.approx([600, annual.min()])
    drawn = figures["map"].axes[0]
    assert drawn.collections[0].get_array().data == pytest.approx(annual - annual.min())
    assert drawn.patches[0].get_xy() == (1, 1)
    assert found.answer.count("a battery capacity of 600 kWh and a power of 50 kW") == 1
    assert '"capacity_kwh=600 power_kw=50" ranks first' in found.answer


def test_the_igdt_radius_is_drawn_against_the_budget_beside_what_came_true(site):
    # With nothing to move, the radius is the budget. Prices come 15% above their forecast.
    price = {"forecast": 0.2, "actual": 0.23}
    case = parkwatt.load_case(site, {"grid.buy_price": price, "plan.method": "igdt"})
    found = parkwatt.compare(case, {"plan.budget": [0.2, 0.1]}, replications=1)
    radius, held, *_ = parkwatt.figures(found)["igdt"].axes
    assert radius.lines[0].get_xydata() == pytest.approx(np.array([[10, 10], [20, 20]]), rel=1e-3)
    assert held.lines[0].get_ydata().tolist() == [0, 100]


def test_the_interval_front_is_drawn_with_what_each_point_really_cost(site):
    # Each kWh from the generator costs 0.05 more than the grid's, and takes 0.04 off the deviation.
    changes = {"grid.buy_price": 0.2, "plan.method": "interval", "plan.points": 3, "time.days": 1}
    changes["generator.engine"] = {"max_kw": 50, "cost_per_kwh": 0.25}
    vary = {"plan.front_position": [0, 0.5, 1]}
    found = parkwatt.compare(parkwatt.load_case(site, changes), vary, replications=1)
    front, _, cost, _ = parkwatt.figures(found)["interval"].axes
    for axes in (front, cost):
        points = np.array([[48, 0], [24, 30], [0, 60]])
        assert axes.lines[0].get_xydata() == pytest.approx(points, abs=0.1)


def test_the_peak_and_its_charge_are_tabled_and_a_part_of_a_month_is_warned_of(site):
    case = parkwatt.load_case(site, {"grid.demand_charge_per_kw": 10, "time.days": 1})
    smaller = {"load.0.power_kw": 40, "load.0.investment": {"fixed": 1, "years": 1}}
    found = parkwatt.compare(case, variants={"a": {}, "b": smaller}, replications=1)
    assert tables(found)["peak"].rows[1] == ["b", "40.00", "400.00", "\N{MINUS SIGN}100.00"]
    assert "pays 365 of them in place of 12" in " ".join(found.warnings)


def test_a_policys_saving_is_against_the_best_simple_rule_on_its_own_site(site):
    # 10 kWh cost 3 at once and 1 after noon. The plan waits, and so does an own rule half the way.
    class Half:
        def set_chargers(self, lot):
            return lot.wanted_kw.clip(max=2.5)

    car = {"arrive": "10:00", "depart": "16:00", "capacity_kwh": 50, "arrival_kwh": 0}
    lot = {
        "chargers": 1,
        "charge_kw": 10,
        "charge_efficiency": 1,
        "vehicles": [car | {"target_kwh": 10}],
    }
    changes = {"lot.park": lot, "load.works": None, "grid.buy_price": [0.3, 0.1], "time.days": 1}
    vary = {"grid.import_fee": [0, 1], "control.policy": [Half(), "uncontrolled", "follow"]}
    found = parkwatt.compare(parkwatt.load_case(site, changes), vary, replications=2)
    assert found.summary["saving"].tolist() == pytest.approx([1, math.nan, 2] * 2, nan_ok=True)
    assert found.answer.startswith(
        "Against the uncontrolled policy with an import fee of 0 (the best simple rule here), the "
        "follow policy with an import fee of 0 saves 2.00 EUR (67%) in cash in a day."
    )
