import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.runs import CASES, awkward, booking, early_leaver, site, unplanned

from parkwatt import InputError, simulate
from parkwatt.report import style
from parkwatt.report.run import cost_figures
from parkwatt.report.run.day_figure import HEIGHTS, DayFigure, Scale
from parkwatt.report.run.run_figures import run_figures
from parkwatt.report.run.series import RunSeries


def panels(figure):
    return {axes.get_title("left"): axes for axes in figure.axes}


def heights(bars):
    return [bar.get_height() for bar in bars]


def steps(line):
    return line.get_ydata()[::2].tolist()


def test_the_early_leaver_shows_as_a_plan_that_was_half_met():
    figures = run_figures(early_leaver())
    assert heights(figures["cost"].axes[0].patches) == pytest.approx([1.0, 0.5])
    assert heights(figures["gap"].axes[0].patches) == pytest.approx([0, 0, -0.5, 0])
    lot = panels(figures["day"])["lot"]
    _, realised, planned = lot.lines
    assert lot.get_ylabel() == "takes (kW)"
    assert steps(planned) == pytest.approx([0] * 12 + [10, 10] + [0] * 10)
    assert steps(realised) == pytest.approx([0] * 12 + [10] + [0] * 11)
    assert heights(figures["lots"].axes[1].patches) == pytest.approx([10])
    assert [text.get_text() for text in figures["owners"].axes[0].get_yticklabels()] == [
        "left short"
    ]


def test_a_run_with_no_plan_lot_or_store_has_only_cost_and_day():
    figures = run_figures(unplanned())
    assert list(figures) == ["cost", "day"]
    assert heights(figures["cost"].axes[0].patches) == pytest.approx([24, 24])


def test_a_lot_that_nobody_visits_has_no_owners():
    lot = {"name": "lot", "chargers": 1, "vehicles": [booking() | {"no_show": True}]}
    assert list(run_figures(simulate(site(lot=[lot])))) == ["cost", "day"]


def test_every_axis_is_labelled_and_an_asset_keeps_its_colour():
    figures = run_figures(awkward())
    assert {"gap", "stores", "trust", "fallbacks"} < set(figures)
    for name, figure in figures.items():
        assert figure.axes[-1].get_xlabel(), name
        for axes in figure.axes:
            names_rows = not any(c.isdigit() for c in axes.get_yticklabels()[-1].get_text())
            assert axes.get_ylabel() or names_rows, name
    day = panels(figures["day"])
    battery = [
        day["=1+1"].lines[1],
        day["=1+1: stored"].lines[1],
        figures["stores"].axes[0].lines[0],
    ]
    assert {line.get_color() for line in battery} == {style.PALETTE[1]}


@pytest.mark.parametrize(
    ("date", "hours", "second_tick"), [("2026-03-29", 23, "07:00"), ("2026-10-25", 25, "05:00")]
)
def test_a_day_on_which_clocks_change_has_its_true_length(date, hours, second_tick):
    time = {"start": date, "timezone": "Europe/Berlin", "step_minutes": 15}
    works = panels(run_figures(simulate(site(time=time)))["day"])["works"]
    assert steps(works.lines[1]) == [10] * hours * 4
    assert works.lines[1].get_xdata()[-1] == hours <= works.get_xlim()[1]
    assert works.get_xticklabels()[1].get_text() == second_tick


def test_heat_has_its_own_panels():
    titles = [panel.title for panel in RunSeries(simulate(CASES / "hub.toml")).power()]
    heat = ["heating: heat", "chp: heat", "boiler: heat", "tank: heat"]
    assert titles == ["grid", "works", "chp", "lot", *heat]


def test_of_sixty_assets_the_small_ones_are_summed():
    loads = [{"name": f"load {kw}", "power_kw": kw} for kw in range(1, 61)]
    _, *shown = RunSeries(simulate(site({"plan.method": "none"}, load=loads))).power()
    assert [panel.realised[0] for panel in shown] == [*range(46, 61), 45 * 46 / 2]
    assert shown[-1].title == "45 others, summed"


def test_an_asset_that_only_the_tables_know_is_drawn():
    results = unplanned()
    rows = results.flows.query("asset == 'works'").assign(asset="flywheel", level_kwh=3.0)
    figures = run_figures(replace(results, flows=pd.concat([results.flows, rows])))
    assert {"flywheel", "flywheel: stored"} < set(panels(figures["day"]))
    assert set(figures["stores"].axes[0].lines[0].get_ydata()) == {3.0}


def test_one_price_spike_does_not_flatten_the_other_days():
    results = unplanned()
    price = np.where(np.arange(48) == 30, 9.0, 0.1)
    spiky = results.steps.assign(buy_price=price, forecast_buy_price=price)
    calm = DayFigure(RunSeries(replace(results, steps=spiky))).swap(0)
    assert min(calm["heights"][1]) > HEIGHTS / 2
    assert "finer scale" in calm["texts"]


def test_a_scale_holds_its_values_and_has_a_tick_at_zero():
    chance = np.random.default_rng(0)
    for low, high in 10 ** chance.uniform(-3, 6, (300, 2)) * chance.integers(0, 2, (300, 2)):
        scale = Scale.over(-low, high, 3, whole=False)
        assert scale.limits[0] < -low and high < scale.limits[1]
        assert "0" in map(style.tick_text, scale.ticks)


def test_the_interval_method_shows_its_front_and_its_promise():
    """24.00 a day with a band of 20%, and nothing to trade off."""
    figures = run_figures(simulate(site({"plan.method": "interval", "time.days": 2})), 1)
    front = figures["front"].axes[0]
    assert front.get_title("left") == "2026-06-02"
    assert front.lines[-1].get_xydata().ravel() == pytest.approx([4.8, 24])
    promised = figures["promises"].axes[0].patches[0]
    assert (promised.get_y(), promised.get_height()) == pytest.approx((19.2, 9.6))


def test_igdt_shows_its_radius():
    """All cost is bought, so prices may rise by just the budget."""
    figures = run_figures(simulate(site({"plan.method": "igdt", "plan.budget": 0.25})))
    assert figures["radii"].axes[0].lines[0].get_ydata() == pytest.approx([25], abs=1e-3)
    assert figures["promises"].axes[0].collections[0].get_segments()[0][0, 1] == pytest.approx(30)


def test_a_front_of_radii_is_drawn_across_them():
    points = {"load": [0.1, 0.0], "pv": [0.0, 0.3], "price": [0.2, 0.1]}
    fronts = pd.DataFrame(
        {"date": "2026-06-01", "point": [0, 1], "chosen": [False, True], **points}
    )
    figure = cost_figures.front_figure(RunSeries(replace(unplanned(), fronts=fronts)), 0)
    assert figure.axes[0].lines[0].get_ydata() == pytest.approx([0, 30, 10])


def test_a_long_run_shows_each_days_range():
    changes = {"plan.method": "none", "time.days": 130}
    lot = {"name": "lot", "chargers": 1, "charge_efficiency": 1, "vehicles": [booking()]}
    vehicles, energy = run_figures(simulate(site(changes, lot=[lot])))["lots"].axes
    band, mean = (patch.get_data().values for patch in vehicles.patches)
    assert (band, mean) == (pytest.approx([1] * 130), pytest.approx([8 / 24] * 130))
    assert energy.patches[0].get_data().values == pytest.approx([20] * 130)
    assert energy.get_xticklabels()[1].get_text() == "1 Jul\n2026"


@pytest.mark.parametrize("day", [1, "2026-06-02", datetime.date(2026, 6, 2)])
def test_a_day_is_chosen_by_date_or_place(day):
    assert "2026-06-02" in run_figures(unplanned(), day)["day"].axes[-1].get_xlabel()


@pytest.mark.parametrize("day", [2, -1, "2026-07-01", "soon"])
def test_a_day_outside_the_run_is_refused(day):
    with pytest.raises(InputError, match="2026-06-01 to 2026-06-02"):
        run_figures(unplanned(), day)


def test_a_solvers_rounding_is_not_drawn_as_a_gap():
    results = unplanned()
    days = results.days.assign(forecast_cost=results.days["realised_cost"] + 2e-6)
    figure = cost_figures.cost_figure(RunSeries(replace(results, days=days)))
    assert heights(figure.axes[1].patches) == [0, 0]
