"""Each study on a shrunken case, held against arithmetic on the preset's own figures."""

from functools import cache

import matplotlib
import numpy as np
import pytest

from parkwatt.experiments.studies.reproduce import STUDIES, prepare_study
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.presets import PRESETS
from parkwatt.optim.methods import mopso
from parkwatt.report.study.study_figure import chart_table, draw_chart

FEW_SCENARIOS = {"time.days": 1, "time.step_minutes": 60, "plan.draws": 6, "plan.scenarios": 2}
SMALL = {
    "community": FEW_SCENARIOS,
    "hub": FEW_SCENARIOS | {"lot.0.fleet.owners": 15},
    "large-consumer": {"lot.0.fleet.owners": 12},
    "microgrid": {"lot.0.fleet.owners": 4, "plan.points": 3, "plan.gap": 0.02},
    "home": {"plan.points": 2},
}


@cache
def done(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mopso, "ROUNDS", 1)
        return prepare_study(name, SMALL[name]).recompute()


def table(study, name):
    return next(each.frame for each in done(study).tables if each.name == name)


def finding(outcome, words):
    return next(each for each in outcome.findings if words in each.claim)


def test_every_preset_has_a_study():
    assert set(STUDIES) == set(PRESETS)


@pytest.mark.parametrize("name", PRESETS)
def test_every_panel_has_units_and_finite_numbers(name):
    charts = done(name).charts
    assert len({chart.name for chart in charts}) == len(charts) >= 3
    for chart in charts:
        assert np.isfinite(chart_table(chart)["y"]).all()
        assert all(panel.y_label.endswith(")") for panel in chart.panels)
    assert set(table(name, "solves")["status"]) == {"optimal"}


def test_panels_of_one_measure_share_a_scale_but_the_papers_front_keeps_its_own():
    charts = {chart.name: chart for chart in done("microgrid").charts}
    left, right = draw_chart(charts["hydrogen"]).axes[2:]
    assert left.get_ylim() == right.get_ylim()
    assert left.get_ylabel() == "Pressure (bar)"
    ours, paper = draw_chart(charts["front"]).axes
    assert ours.get_ylim() != paper.get_ylim()
    assert paper.lines[-1].get_xydata().tolist() == [[414.054, 1980.722], [362.512, 1932.060]]


def test_a_users_matplotlib_settings_do_not_reach_a_chart():
    chart = done("microgrid").charts[0]
    with matplotlib.rc_context({"text.usetex": True}):
        figure = draw_chart(chart)
    assert not figure.axes[0].yaxis.label.get_usetex()


def test_the_communitys_first_stage_balances_to_its_net_demand_as_the_papers_does():
    rows = table("community", "first-stage").pivot(index="vehicles", columns="quantity")
    for side in ("paper", "ours"):
        kwh = rows[side]
        net = kwh["bought_kwh"] - kwh["sold_kwh"] - kwh["charged_kwh"] + kwh["discharged_kwh"]
        assert net.tolist() == pytest.approx([3055] * 3, rel=0.01)


def test_the_communitys_second_stage_spends_its_budget_on_the_radii():
    rows = table("community", "second-stage")
    least = rows.groupby("vehicles")["worst_cost"].transform("first")
    assert rows["worst_cost"].tolist() == pytest.approx(least * (1 + rows["budget"]), rel=1e-4)
    assert rows["buy_price"].tolist() == pytest.approx(0.044 * (1 + rows["buy_radius"]))


@pytest.mark.parametrize("name", ["community", "hub"])
def test_known_vehicles_follow_their_own_plan_but_not_a_pooled_one(name):
    rows = table(name, "following").set_index(["arrivals", "lot_model"])
    own = rows.loc["known", "vehicles"]
    assert own["followed_percent"] > 99.5
    assert own["realised_cost"] == pytest.approx(own["forecast_cost"], rel=1e-3)
    assert rows.loc[("known", "pooled"), "followed_percent"] < 99
    assert not finding(done(name), "follow the pooled plan").holds


def test_the_microgrids_cost_parts_add_up_in_the_paper_and_in_ours():
    for _, rows in table("microgrid", "costs").groupby("side"):
        figures = rows[["paper", "ours"]].to_numpy()
        assert figures[1:].sum(axis=0) == pytest.approx(figures[0], abs=0.002)


def test_the_microgrids_printed_figures_give_the_papers_percentages():
    outcome = done("microgrid")
    assert finding(outcome, "point's average").paper.startswith("-2.46%")
    assert finding(outcome, "point's deviation").paper.startswith("-12.45%")
    assert finding(outcome, "row 7").holds


def test_a_shorter_front_stands_beside_the_printed_points_at_the_same_place():
    rows = table("microgrid", "front").dropna()
    assert rows["along_percent"].tolist() == [0, 50, 100] * 2
    assert set(rows["paper_deviation"]) == {502.137, 385.783, 269.428, 548.083, 436.393, 324.702}


def test_the_large_consumers_parts_add_up_with_and_without_the_lot():
    rows = table("large-consumer", "costs")
    parts = rows[["grid", "fuel", "starts", "vehicles_charging", "vehicles_discharge"]]
    assert parts.sum(axis=1).tolist() == pytest.approx(rows["ours"])
    assert rows["vehicles_charging"][0] == 0 > rows["vehicles_charging"][1]


@pytest.mark.parametrize(("price", "holds"), [(0.0, False), (1.0, True)])
def test_whether_the_lot_lowers_cost_follows_from_what_owners_pay(price, holds):
    fleet = {"owners": 12, "charge_price": price, "discharge_kw": 0.0}
    changes = {f"lot.0.fleet.{key}": value for key, value in fleet.items()}
    outcome = prepare_study("large-consumer", changes).recompute()
    assert finding(outcome, "lowers cost").holds is holds
    assert not finding(outcome, "discharge at high").holds


def test_the_homes_cost_keeps_to_its_budget_and_so_never_triples():
    rows = table("home", "radii")
    assert (rows["worst_cost"] <= rows["base_cost"] * (1 + rows["budget"]) + 1e-4).all()
    assert rows.loc[rows["budget"] == 0, "price_radius"].tolist() == pytest.approx([0, 0], abs=1e-6)
    triples = finding(done("home"), "triples")
    assert (triples.ours, triples.holds) == ("1.25 times", False)


def test_the_hubs_profit_is_its_customers_payments_less_its_costs():
    case, rows = prepare_study("hub", SMALL["hub"]).case, table("hub", "profit")
    power, heat = case.load[0], case.heat_load[0]
    paid = np.dot(power.tariff, power.power_kw.forecast) + 0.07 * sum(heat.power_kw.forecast)
    expected = paid + rows["from_owners"] - rows["for_power"] - rows["for_gas"]
    assert rows["profit"].tolist() == pytest.approx(expected)


def test_the_hubs_chp_takes_gas_only_while_power_costs_more_than_making_it():
    # A kWh from the CHP costs its gas, less the boiler's gas that its heat saves.
    case = prepare_study("hub", SMALL["hub"]).case
    worth = np.array(case.grid.buy_price.forecast) > (0.06 - 0.45 * 0.06 / 0.9) / 0.35
    assert ((table("hub", "dispatch-factors")["without_the_lot"] > 0) == worth).all()


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("comunity", {}, "Did you mean 'community'"),
        ("community", {"plan.budget": 0.1}, "sets plan.budget itself"),
        ("community", {"lot.lot.fleet.owners": 20}, "sets lot.0.fleet.owners itself"),
        ("home", {"time.days": 3}, "sets time.days itself"),
        ("hub", {"plan.method": "none"}, "sets plan.method itself"),
        ("hub", {"chp.0.name": "engine"}, "needs chp.0, named 'chp'"),
        ("microgrid", {"hydrogen": []}, "needs hydrogen.0"),
        ("microgrid", {"lot.0.fleet": None, "lot.0.vehicles": []}, "needs lot.0.fleet"),
    ],
)
def test_a_change_that_the_study_cannot_honour_is_refused(name, changes, words):
    with pytest.raises(InputError, match=words):
        prepare_study(name, changes)
