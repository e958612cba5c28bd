"""Cash apart from penalties, an investment's own payback, and sizing, against arithmetic."""

import json
import math

import pytest

import parkwatt
from parkwatt.cli import main
from parkwatt.experiments.compare.experiment import open_experiment
from parkwatt.experiments.compare.runner import Runner
from parkwatt.experiments.compare.sizing import sizing

# Three cars each need 20 kWh in four hours, of which the last two are cheap.
CAR = '{ arrive = "10:00", depart = "14:00", capacity_kwh = 50, arrival_kwh = 0, target_kwh = 20 }'
SITE = f"""
format = 1
currency = "EUR"
time = {{ start = 2026-06-01, days = 1 }}
plan.lookahead_hours = 0
grid = {{ import_limit_kw = 500, buy_price = [0.3, 0.1] }}
lot = [{{ name = "park", chargers = 3, charge_kw = 10, charge_efficiency = 1, vehicles = [{CAR}, {CAR}, {CAR}] }}]
"""  # noqa: E501
BATTERY = {"capacity_kwh": 100, "power_kw": 100, "efficiency": 1}
WORKS = {"load.works": {"power_kw": 50}, "grid.buy_price": [0.1, 0.3]}
"""600 kWh by night and 600 by day, so each kWh of a battery saves 0.20 a day, up to 600."""
CONNECTION = ["--key", "grid.import_limit_kw", "--at-most", "unmet_kwh=0.1"]


@pytest.fixture
def site(tmp_path, serial, no_figures, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(SITE)
    return "site.toml"


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["size", *arguments, "--json"])
    printed = capsys.readouterr()
    return ended.value.code, json.loads(printed.out or "{}"), printed.err


def test_a_battery_is_not_credited_with_what_a_policy_saves(site):
    """At noon the price falls by 0.05 for the cars' 60 kWh. The battery's 100 gain 0.25 each."""
    prices = [0.1] * 6 + [0.05] + [0.3] * 5
    changes = {"load.works": {"power_kw": [0, 0, 0, 50]}, "grid.buy_price": prices}
    changes["battery.b"] = BATTERY | {"investment": {"per_kwh": 365, "years": 10}}
    vary = {"control.policy": ["uncontrolled", "follow"], "battery.b.capacity_kwh": [0, 100]}
    found = parkwatt.compare(parkwatt.load_case(site, changes), vary, replications=1)
    rows = found.summary
    assert rows["cash_cost_diff"][2] == pytest.approx(-60 * 0.05)
    assert rows["yearly_saving"][[1, 3]].tolist() == pytest.approx([25 * 365] * 2)
    assert rows["payback_years"][[1, 3]].tolist() == pytest.approx([4, 4])
    assert rows["payback_against"][[1, 3]].tolist() == rows["variant"][[0, 2]].tolist()
    assert found.answer.endswith("4.0 years, but 1 day in June is too short to stand for a year.")


def test_an_investment_is_held_against_the_best_way_of_doing_without_it(site):
    """Waiting for noon saves 12 a day. A battery saves those same 12, and nothing more."""
    bought = {"battery.b": BATTERY | {"investment": {"fixed": 4380, "years": 10}}}
    at_once = {"control.policy": "uncontrolled", "grid.buy_price": [0.1] * 5 + [0.3] + [0.1] * 6}
    variants = {"today": {}, "battery": bought, "smart": {"control.policy": "follow"}}
    found = parkwatt.compare(parkwatt.load_case(site, at_once), variants=variants, replications=1)
    assert found.answer.startswith('Against "today" (the best simple rule here), "smart" saves')
    assert "1.0 years, but another variant saves cash without that investment" in found.answer


def test_a_payback_that_counts_another_change_says_so(site):
    bought = {"battery.b": BATTERY | {"investment": {"fixed": 7300, "years": 10}}}
    variants = {"today": {}, "both": bought | {"grid.import_fee": 0.001}}
    found = parkwatt.compare(parkwatt.load_case(site, WORKS), variants=variants, replications=1)
    assert found.summary["payback_against"][1] == "today"
    assert "years, but that counts its other changes too" in found.answer


def test_a_connection_that_only_avoids_penalties_saves_nothing_and_never_pays_back(site):
    """10 kW deliver 40 of the 60 kWh, and the other 20 cost 0.20 each."""
    changes = {"grid.buy_price": 0.2, "grid.investment": {"per_kw": 100, "years": 10}}
    case = parkwatt.load_case(site, changes | {"discount_rate": 0})
    found = parkwatt.compare(case, {"grid.import_limit_kw": [10, 20]}, replications=2)
    row = found.summary.iloc[1]
    assert (row["yearly_saving"], row["payback_years"]) == (pytest.approx(-4 * 365), math.inf)
    assert row["annual_verdict"] == "lower" and "save" not in found.answer
    assert "costs 1,560 EUR (52%) more in cash a year" in found.answer
    assert "Drivers lack 0.0 kWh in place of 20.0 kWh in a day." in found.answer


def test_the_smallest_connection_is_the_need_over_the_stay(site, serial, capsys):
    """59.9 kWh in four hours take 14.975 kW."""
    code, found, told = command(capsys, site, *CONNECTION, "--between", "5,60", "--step", "1")
    assert (code, found["value"], found["runs"]) == (0, 15, len(serial))
    assert found["runs"] <= 2 + 2 * math.ceil(math.log(55, 3))
    assert told.startswith("Trying 24 and 42.")
    sizes = [row["grid.import_limit_kw"] for row in found["variants"]]
    assert sizes == sorted(sizes) and 14 in sizes
    assert parkwatt.load_comparison(found["folder"]).answer == found["answer"]


def test_a_search_warns_where_a_larger_value_serves_worse(site):
    # Above the penalty, nobody is charged.
    case = parkwatt.load_case(site, {"penalty.unmet_per_kwh": 1})
    found = parkwatt.size(case, "grid.buy_price", (0.1, 2), at_most={"unmet_kwh": 0.1})
    assert "unmet_kwh rises from 0 at a size of 0.1 to 60 at 2." in " ".join(found.warnings)


def test_chargers_are_counted_in_whole_numbers(site):
    found = parkwatt.size(site, "lot.park.chargers", (1, 8), at_most={"unmet_kwh": 0})
    assert found.value == 3


@pytest.mark.parametrize(
    ("price", "best"), [({}, 600), ({"fixed": 200_000}, 600), ({"per_kwh": 800}, 0)]
)
def test_the_best_battery_holds_the_dear_half_of_the_day(site, price, best):
    """A kWh saves 73 a year. With the fixed price, only sizes from 466 to 793 beat none."""
    battery = BATTERY | {"investment": {"per_kwh": 300, "years": 10} | price}
    changes = WORKS | {"lot.park": None, "battery.b": battery, "discount_rate": 0}
    found = parkwatt.size(
        parkwatt.load_case(site, changes), "battery.b.capacity_kwh", (0, 3000), step=200
    )
    assert found.value == best
    assert "too short to stand for a year" in found.answer.split(". ")[0]


def test_a_stopped_search_resumes_and_another_promise_reuses_its_runs(site, serial):
    asked = "grid.import_limit_kw", (5, 25), {"unmet_kwh": 0.1}, 1

    def stop():
        if len(serial) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Runner(sizing(open_experiment(site), *asked), out="out").run(stop)
    assert parkwatt.load_comparison("out").value is None
    for most, kw in ((0.1, 15), (8, 13)):
        found = parkwatt.size(site, *asked[:2], at_most={"unmet_kwh": most}, step=1, out="out")
        assert (found.value, len(found.runs)) == (kw, len(serial))
    with pytest.raises(parkwatt.InputError, match="different experiment"):
        parkwatt.size(site, asked[0], (6, 25), out="out")


def test_a_promise_that_no_size_keeps_gives_no_value(site, capsys):
    code, found, _ = command(capsys, site, *CONNECTION, "--between", "5,10")
    assert (code, found["value"]) == (1, None)
    assert "Drivers lack 20.0 kWh" in found["answer"]


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ("--between 9,5", "the lower first"),
        ("--between 5", "two numbers"),
        ("--between 5,inf", "two numbers"),
        ("--step 0", "above 0"),
        ("--at-most unmet=1", "Did you mean 'unmet_kwh'"),
        ("--at-most unmet_kwh", "a figure and a number"),
        ("--key grid.import_limit", "import_limit_kw"),
        ("--key lot.0.chargers --step 0.5", "whole number"),
        ("--set grid.import_limit_kw=3", "cannot be sized too"),
    ],
)
def test_a_bad_question_of_size_is_explained(site, serial, capsys, arguments, says):
    code, _, told = command(capsys, site, *CONNECTION, "--between", "5,9", *arguments.split())
    assert (code, serial) == (2, []) and says in told


def test_a_replayed_log_runs_once_unless_more_is_asked(site, tmp_path):
    (tmp_path / "log.csv").write_text("arrive,depart,kwh\n2026-06-01 10:00,2026-06-01 14:00,5\n")
    log = open_experiment(site, changes={"lot.0.vehicles": None, "lot.0.sessions.file": "log.csv"})
    runners = Runner(log), Runner(log, replications=3), Runner(open_experiment(site))
    assert [runner.design.replications for runner in runners] == [1, 3, 10]


def test_varying_the_sharing_rule_shows_who_gains(site):
    """One home's 24 kWh of PV go to the other: for nothing, or at the middle of 0.3 and 0.1."""
    grid = {"import_limit_kw": 9, "export_limit_kw": 9, "buy_price": 0.3, "sell_price": 0.1}
    homes = {"prosumer.sun": {"load_kw": 0, "pv_kw": 1}, "prosumer.flat": {"load_kw": 1}}
    case = parkwatt.load_case(site, homes | {"grid": grid, "lot.park": None})
    found = parkwatt.compare(case, {"sharing.rule": ["pro_rata", "mid_market"]}, replications=1)
    assert found.summary["saving_of_sun"].tolist() == pytest.approx([-2.4, 2.4])
    assert "is 1 with the pro rata rule, 0 with the mid market rule" in found.answer
