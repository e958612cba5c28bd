"""The statistics and the words, from runs whose costs are made up."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from parkwatt.experiments.compare.comparison import tabulate
from parkwatt.experiments.compare.design import Design, Variant
from parkwatt.experiments.compare.job import failure
from parkwatt.report.comparison.compare_figures import comparison_figures
from parkwatt.report.comparison.compare_text import tables


def record(days):
    if days is None:
        return failure("ValueError: no")
    days = np.atleast_1d(days).astype(float).tolist()
    dates = (np.datetime64("2026-06-01") + np.arange(len(days))).astype(str).tolist()
    costs = ("total_cost", "realised_cost")
    summary = dict.fromkeys(costs, sum(days)) | {"cost_parts": {}, "warnings": [], "versions": {}}
    by_day = {"date": dates} | dict.fromkeys(costs, days)
    return json.loads(json.dumps({"summary": summary, "days": by_day}))


def compared(log=False, **costs):
    """For each variant, each replication's cost or daily costs; None for a failed run."""
    hashes = {"case_hash": "", "data_hashes": {}, "own_hash": ""}
    variants = [
        Variant(name=name, named=name, values={}, replays_log=log, **hashes) for name in costs
    ]
    size = max(map(len, costs.values()))
    design = Design(
        parkwatt="1", title="t", question="", seed=0, replications=size, variants=variants
    )
    records = {
        (replication, number): record(days)
        for number, runs in enumerate(costs.values(), 1)
        for replication, days in enumerate(runs, 1)
    }
    return tabulate(design, records, None)


def test_pairing_finds_a_difference_that_the_means_hide():
    a, b = [100, 200, 300, 400], [97, 198, 296, 397]
    found = compared(a=a, b=b)
    row, paired = found.summary.iloc[1], stats.ttest_rel(b, a).confidence_interval()
    assert row["total_cost_low"] < np.mean(a) < row["total_cost_high"]
    assert [row["total_cost_diff_low"], row["total_cost_diff_high"]] == pytest.approx(paired)
    assert found.summary["verdict"].tolist() == ["baseline", "lower"]
    assert found.answer == (
        'Against "a", "b" saves 3.0 (1.2%) in cash in a day. The 95% interval is 1.7 to 4.3.'
    )


def test_noise_is_called_noise():
    found = compared(a=[100, 200, 300], b=[103, 196, 299], c=[100, 200, 300])
    assert found.summary["verdict"].tolist() == ["baseline", "within noise", "identical"]
    assert found.answer.startswith(
        'Against "a", "b" saves about 0.7 (0.33%) in cash in a day, but that cannot be told from '
        "noise. The 95% interval is -"
    )


def test_a_lead_over_the_next_best_that_is_noise_is_said_to_be():
    found = compared(a=[110, 211, 309], b=[100, 200, 300], c=[103, 196, 302])
    assert found.answer.startswith('Against "a", "b" saves 10.0')
    assert found.answer.endswith('"b" and "c" share first place.')


def test_a_lucky_lead_is_not_called_first_place():
    found = compared(a=[100, 200, 300], b=[103, 196, 299], c=[149, 250, 351])
    assert found.summary["verdict"].tolist() == ["baseline", "within noise", "higher"]
    assert found.answer.endswith('"b" and "a" share first place.')


def test_a_payback_names_its_variant_when_another_was_just_spoken_of():
    costs = {"a": [100, 200, 300], "b": [103, 196, 299], "c": [149, 250, 351]}
    design = compared(**costs).design
    a, b, c = design.variants
    design = design.model_copy(
        update={"variants": [a, b.model_copy(update={"investment": 730}), c]}
    )
    records = {
        (replication, number): record(cost)
        for number, runs in enumerate(costs.values(), 1)
        for replication, cost in enumerate(runs, 1)
    }
    # It saves 2/3 a day on average, and the saving's interval holds zero.
    answer = tabulate(design, records, None).answer
    assert '730.00 for "b" pays back in cash in 3.0 years' in answer
    assert "to never), but" in answer


def test_a_profit_is_not_given_as_a_percentage():
    assert "%)" not in compared(a=[-100, -200, -300], b=[-103, -202, -304]).answer


def test_one_replication_gives_no_interval_and_no_verdict():
    found = compared(a=[100], b=[90])
    assert found.summary.filter(regex="_(low|high)$").isna().all(axis=None)
    assert found.summary["verdict"][1] == "unknown"
    assert "too few samples" in found.answer


def test_a_case_without_chance_gives_exact_differences_and_no_tail():
    found = compared(a=[[50, 50]] * 20, b=[[45, 45]] * 20)
    assert found.basis == "none"
    assert found.summary["verdict"][1] == "lower"
    assert found.summary.filter(regex="_(low|high)$|cvar").isna().all(axis=None)


def test_failed_and_missing_runs_are_left_out_of_the_pairs():
    found = compared(a=[100, None, 300, 400, 500], b=[99, 1000, 297, None])
    row = found.summary.iloc[1]
    assert (row["runs"], row["pairs"], row["total_cost_diff"]) == (3, 2, -2)
    assert found.runs["status"].value_counts().to_dict() == {"ok": 7, "failed": 2, "pending": 1}
    assert "2 of 10 runs failed" in found.warnings[0]
    assert "left out of the means and of the pairs" in found.warnings[0]


@pytest.mark.parametrize("a", [[None, None], [None, 3]])
def test_nothing_is_claimed_without_a_pair(a):
    assert compared(a=a, b=[None, None]).answer.startswith("No ")


def test_the_tail_is_of_days_and_of_runs():
    days = np.arange(1.0, 101).reshape(20, 5)
    found = compared(a=list(days), b=list(2 * days)).summary
    assert found["cvar95_day"].tolist() == pytest.approx([98, 196])
    assert found["cvar95_run"].tolist() == pytest.approx([490, 980])
    assert found["cvar95_day_diff_low"][1] < 98 < found["cvar95_day_diff_high"][1]


def test_too_few_days_for_a_tail_is_said():
    found = compared(a=[[1, 2], [3, 5]])
    assert math.isnan(found.summary["cvar95_day"][0])
    assert "with 4 it is left out" in found.notes[-1]


def test_a_logs_replications_do_not_make_a_difference_look_certain():
    rng = np.random.default_rng(0)
    days, swing = rng.normal(100, 10, 14), np.repeat([5, -5.2], 7)
    runs = {
        n: [days + s + rng.normal(0, 0.01, 14) for _ in range(10)]
        for n, s in (("a", 0), ("b", swing))
    }
    assert compared(**runs).summary["verdict"][1] == "lower"
    found = compared(log=True, **runs)
    assert found.summary["verdict"][1] == "within noise"
    assert found.summary["cvar95_day"].isna().all()
    assert "block bootstrap over the 14 days" in found.notes[0]


@pytest.mark.parametrize("charges", [[900], [900, 1200, 1100]])
def test_a_demand_charge_is_one_sample_a_month_and_not_a_dear_day(charges):
    firsts = [0, 30, 61][: len(charges)]
    charge = np.zeros(firsts[-1] + 30)
    charge[firsts] = charges
    made = record(10 + charge)
    made["days"]["demand_charge_cost"] = charge.tolist()
    made["summary"]["cost_parts"] = {"demand_charge": sum(charges)}
    found = tabulate(compared(log=True, a=[1]).design, {(1, 1): made}, None)
    row = found.summary.iloc[0]
    if len(charges) == 1:
        assert math.isnan(row["total_cost_low"]) and "One month has one peak" in found.warnings[0]
    else:
        low = 3 * stats.ttest_1samp(charges, 0).confidence_interval().low
        assert row["total_cost_low"] == pytest.approx(910 + low)
        assert row["annual_cost_low"] == pytest.approx((910 + low) * 365 / 91)


def test_a_whole_year_is_not_warned_of_seasons():
    days = np.random.default_rng(0).normal(100, 10, 365)
    design = compared(log=True, a=[1], b=[1]).design
    a, b = design.variants
    design = design.model_copy(update={"variants": [a, b.model_copy(update={"investment": 730})]})
    found = tabulate(design, {(1, 1): record(days), (1, 2): record(days - 1)}, None)
    assert found.answer.endswith("pays back in cash in 2.0 years.")
    assert "season" not in " ".join(found.notes + found.warnings)


def test_rounding_noise_is_drawn_flat():
    axes = comparison_figures(compared(a=[100, 200], b=[100 + 1e-7, 200]))["differences"].axes[0]
    assert np.ptp(axes.get_xlim()) > 0.01


@pytest.mark.parametrize(
    ("more", "shown", "verdict"), [(0, "0.00", "identical"), (5, "+5.00", "higher")]
)
def test_what_a_solver_leaves_over_is_no_difference_and_no_interval(more, shown, verdict):
    costs = np.array([100, 200, 300, 400])
    found = compared(a=costs, b=costs + more + [2e-6, 0, 1e-5, 3e-6])
    assert shown in tables(found)["cost"].rows[1]
    assert found.summary["verdict"][1] == verdict
    assert "interval" not in found.answer


def test_a_log_over_different_days_is_not_paired_by_day():
    found = compared(log=True, a=[np.arange(7)], b=[np.arange(9)])
    assert found.summary["verdict"][1] == "unknown"
    assert "different days" in found.warnings[0]


def test_the_figures_draw_the_tables_numbers():
    days = np.arange(1.0, 101).reshape(20, 5)
    figures = comparison_figures(compared(a=list(days), b=list(2 * days)))
    assert list(figures) == ["differences", "distributions", "risk", "days"]
    dots, _, mean, _ = figures["differences"].axes[0].lines
    assert dots.get_xdata().tolist() == days.sum(axis=1).tolist()
    assert figures["differences"].axes[0].get_xlim()[0] < 0
    assert mean.get_xdata() == pytest.approx([252.5])
    assert figures["risk"].axes[0].lines[-1].get_xydata()[0] == pytest.approx([50.5, 98])
    assert figures["days"].axes[0].lines[0].get_ydata() == pytest.approx(days.mean(axis=0))
