"""What is asked for, and what is refused before any run."""

import threading
from functools import cached_property

import numpy as np
import pytest

import parkwatt
from parkwatt.experiments.compare.experiment import open_experiment, parse_vary
from parkwatt.experiments.compare.runner import Runner
from parkwatt.experiments.ready import READY


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("igdt, none", ["igdt", "none"]),
        ("1,0.5,true", [1, 0.5, True]),
        ("[0.1, 0.2],[[1],[2]],3", [[0.1, 0.2], [[1], [2]], 3]),
        ('{ a = 1, b = "],}" },{ a = [1, 2] }', [{"a": 1, "b": "],}"}, {"a": [1, 2]}]),
        (r""""a,\"b",'c,d',owner's,e=f""", ['a,"b', "c,d", "owner's", "e=f"]),
    ],
)
def test_values_split_only_at_the_outer_commas(text, values):
    assert parse_vary([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    "options", [["key"], ["=1"], ["key=1,"], ["key=[1,2"], ['key="a'], ["key=1", "key=2"]]
)
def test_a_malformed_flag_is_named(options):
    with pytest.raises(parkwatt.InputError, match="--vary"):
        parse_vary(options)


class Idle:
    def __init__(self, held=None):
        self.held = held

    def set_chargers(self, lot):
        return 0 * lot.wanted_kw


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"lot.0.chargers": [2, 0]}}, "variant chargers=0: .*lot.0.chargers"),
        ({"vary": {"lot.0.charger": [2]}}, "Did you mean 'chargers'"),
        ({"vary": {"time.days": [2, 30]}}, "variant days=30: .*prices.csv"),
        ({"variants": ["a", "b"]}, "maps each name to its changes"),
        ({"vary": {"seed": [1, 2]}}, "more replications"),
        ({"vary": {"plan.method": "igdt"}}, "needs a list"),
        ({"vary": {"plan.method": []}}, "no values"),
        ({"vary": {"time.days": range(1, 2000)}}, "over the limit"),
        ({"vary": {"control.policy": ["follow"]}, "policy": Idle()}, "among the values"),
        ({"policy": Idle}, "give an instance"),
        ({"policy": Idle(threading.Lock())}, "cannot be sent to a worker"),
        ({"replications": 0}, "whole number"),
        ({"workers": 1.5}, "whole number"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one of them"),
    ],
)
def test_bad_input_is_refused_before_any_run(case_file, tmp_path, serial, arguments, message):
    with pytest.raises(parkwatt.InputError, match=message):
        parkwatt.compare(case_file, **arguments, out=tmp_path / "out")
    assert not serial
    assert not (tmp_path / "out").exists()


def test_an_experiment_file_finds_its_case_and_yields_to_arguments(case_file, serial):
    file = case_file.with_name("study.toml")
    file.write_text(
        'format = 1\ncase = "case.toml"\nreplications = 2\n'
        '[set]\ntime.days = 1\n"grid.buy_price" = { forecast = 0.1, actual = 0.2 }\n'
        "[vary]\nlot.0.chargers = [3, 1]\nlot.0.charge_kw = [1]\n"
    )
    runs = parkwatt.compare(file, {"lot.0.charge_kw": np.array([7, 11])}).runs
    assert runs[["lot.0.chargers", "lot.0.charge_kw", "replication"]].to_numpy().tolist() == [
        [chargers, kw, replication]
        for chargers in (3, 1)
        for kw in (7, 11)
        for replication in (1, 2)
    ]
    assert (runs["days"] == 1).all()
    assert runs["realised_cost"].to_numpy() == pytest.approx(0.2 * runs["import_kwh"].to_numpy())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format = 1\ncase = "home"\nreplication = 3', "Did you mean 'replications'"),
        ('format = 2\ncase = "home"', "reads format 1"),
        ("format = 1\n[vary]\ntime.days = [1]", "name a case file"),
        ('format = 1\ncase = "gone.toml"', "gone.toml: no such case"),
    ],
)
def test_a_bad_experiment_file_is_explained(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(parkwatt.InputError, match=message):
        parkwatt.compare(tmp_path / "study.toml")


@pytest.mark.parametrize("name", READY)
def test_each_ready_experiment_is_valid_and_asks_a_question(name):
    design = Runner(open_experiment(name)).design
    assert design.question.endswith("?")
    assert len(design.variants) > 1


def test_an_own_policy_is_compared_with_a_built_in_one(case_file, serial):
    found = parkwatt.compare(
        case_file, {"control.policy": ["uncontrolled", Idle()]}, replications=3
    )
    idle = found.summary.iloc[1]
    assert idle["control.policy"] == "Idle"
    assert idle["realised_cost"] == 0
    assert idle["total_cost"] == pytest.approx(2 * idle["unmet_kwh"])
    assert found.answer.split(". ")[0].endswith("but drivers lack more energy")
    assert found.answer.endswith("counted, the uncontrolled policy ranks first.")


def test_the_answer_tells_of_lost_trust(case_file, serial):
    # An idle lot meets no need, so each of two days halves everyone's trust.
    vary = {"lot.0.behaviour.trust.unmet_loss": [0.0, 0.5]}
    found = parkwatt.compare(case_file, vary, replications=1, policy=Idle())
    assert found.answer.endswith("Owners' trust ends lowest with an unmet loss of 0.5, at 0.25.")


def test_no_state_passes_from_one_run_to_the_next(case_file, serial):
    class Tiring:
        @cached_property
        def calls(self):
            return []

        def set_chargers(self, lot):
            self.calls.append(lot.now_s)
            assert self.calls == sorted(self.calls)
            return lot.wanted_kw

    policy = Tiring()
    assert parkwatt.compare(case_file, policy=policy, replications=2).failed == 0
    assert policy.calls == []


def test_a_replayed_log_takes_its_interval_from_days(case_file, serial):
    rows = (f"2026-06-0{d}T00:00Z,2026-06-0{d}T08:00Z,{d * 2}" for d in range(1, 9))
    log = case_file.with_name("log.csv")
    log.write_text("\n".join(["arrive,depart,energy_kwh", *rows]))
    changes = {"lot.0.fleet": None, "lot.0.sessions": {"file": str(log)}, "time.days": 8}
    case = parkwatt.load_case(case_file, changes)
    row = parkwatt.compare(case, {"grid.buy_price": [0.5]}, replications=1).summary.iloc[0]
    # The days cost 1 to 8. Blocks of two sum to 3, 5, ... 15 and 9, with a variance of 14.
    half = 3.182 * np.sqrt(14 * 4 / (1 - 2 / 8))
    assert [row["total_cost"], row["total_cost_high"]] == pytest.approx([36, 36 + half], abs=0.01)
