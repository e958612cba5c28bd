"""Saving, resuming and refusing, and the command."""

import json
import shutil

import pandas as pd
import pytest

import parkwatt
from parkwatt.cli import main
from parkwatt.experiments.compare import folder as archive
from parkwatt.experiments.compare import job, runner
from parkwatt.experiments.compare.experiment import open_experiment

VARY = {"lot.0.chargers": [3, 1]}


@pytest.fixture
def compare(case_file, tmp_path, serial, no_figures):
    def call(case=case_file, vary=VARY, replications=2, out="out", **more):
        return parkwatt.compare(case, vary, replications=replications, out=tmp_path / out, **more)

    return call


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, serial):
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(each) for each in arguments])
        return end.value.code, *capsys.readouterr()

    return call


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_a_seed_and_a_saved_case_repeat_a_run(compare, tmp_path):
    compare()
    row = pd.read_csv(tmp_path / "out/runs.csv").iloc[3]
    saved = tmp_path / f"out/cases/variant-{row['variant_number']}.toml"
    again = parkwatt.simulate(parkwatt.load_case(saved, {"seed": int(row["seed"])}))
    assert again.summary["total_cost"] == pytest.approx(row["total_cost"], rel=1e-12)
    days = pd.read_csv(tmp_path / "out/days.csv").tail(2)
    assert days["total_cost"].tolist() == pytest.approx(again.days["total_cost"].tolist())


def test_more_replications_add_to_a_folder_and_fewer_are_refused(compare, serial, tmp_path):
    compare(replications=1)
    compare(replications=2)
    assert serial == [(1, 1), (1, 2), (2, 1), (2, 2)]
    compare(replications=2, out="fresh")
    with pytest.raises(parkwatt.InputError, match="Ask for 2 or more"):
        compare(replications=1)
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


def test_a_moved_project_resumes_and_redoes_only_a_damaged_run(
    compare, case_file, serial, tmp_path
):
    before = compare().runs
    shutil.move(case_file.parent, tmp_path / "moved")
    (tmp_path / "out/runs/variant-2-replication-1.json").write_text("")
    assert compare(tmp_path / "moved/case.toml").runs.equals(before)
    assert serial[4:] == [(1, 2)]


def test_a_folder_with_another_experiment_is_refused_and_kept(compare, case_file, tmp_path):
    compare(replications=1)
    before, prices = contents(tmp_path / "out"), case_file.with_name("prices.csv")
    for arguments, reason in (
        ({"vary": {"lot.0.chargers": [1, 3]}}, "variants differ"),
        ({"case": parkwatt.load_case(case_file, {"seed": 8})}, "case differs"),
        ({"behaviour": parkwatt.CaseBehaviour}, "own policy, behaviour or forecaster differs"),
    ):
        with pytest.raises(parkwatt.InputError, match=reason):
            compare(**arguments)
    prices.write_text(prices.read_text().replace("0.12", "0.125"))
    with pytest.raises(parkwatt.InputError, match=r"data file of grid\.buy_price has changed"):
        compare()
    assert contents(tmp_path / "out") == before


POLICY = """
LIMIT = 5
def helper(kw):
    return kw.clip(max=LIMIT)
class Mine:
    def __init__(self, share):
        self.share = share
    def set_chargers(self, lot):
        return helper(lot.wanted_kw) * self.share
policy = Mine(0.9)
"""


@pytest.mark.parametrize(
    "edit", [("= 5", "= 6"), ("max=", "min="), ("* self", "/ self"), (".9", ".8")]
)
def test_an_edited_own_class_is_another_experiment(compare, serial, edit):
    def attempt(source):
        names = {"__name__": "notebook"}
        exec(source, names)
        compare(vary={}, replications=1, policy=names["policy"])

    attempt(POLICY)
    attempt("# A comment changes nothing.\n" + POLICY)
    assert len(serial) == 1
    with pytest.raises(parkwatt.InputError, match="own policy"):
        attempt(POLICY.replace(*edit))


class Tensor:
    """Like one of torch, its pickle holds where it lies in memory."""

    dtype = "float32"
    __slots__ = ("numbers",)

    def __init__(self, numbers, address=None):
        self.numbers = numbers

    def __dlpack__(self):
        raise BufferError

    def tolist(self):
        return self.numbers

    def __reduce__(self):
        return Tensor, (self.numbers, id(self))


class Learned:
    def __init__(self, weights):
        self.weights = Tensor(weights)

    def set_chargers(self, lot):
        return lot.wanted_kw * self.weights.tolist()[0]


def test_a_policy_with_tensors_resumes_unless_a_weight_has_changed(compare, serial):
    first, same, trained_on = Learned([0.5]), Learned([0.5]), Learned([0.5001])
    compare(vary={}, replications=1, policy=first)
    assert compare(vary={}, replications=2, policy=same).failed == 0
    assert serial == [(1, 1), (2, 1)]
    with pytest.raises(parkwatt.InputError, match="own policy"):
        compare(vary={}, policy=trained_on)


def test_of_two_comparisons_started_on_one_folder_the_second_is_refused(
    case_file, command, no_figures, tmp_path
):
    first, second = (
        runner.Runner(open_experiment(case_file, vary), replications=1, out="out")
        for vary in (VARY, {})
    )

    def meanwhile():
        with pytest.raises(parkwatt.InputError, match="Another command is writing"):
            second.run()
        assert command("report", "out")[0] == 0

    first.run(meanwhile)
    before = contents(tmp_path / "out")
    with pytest.raises(parkwatt.InputError, match="different experiment"):
        second.run()
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("thesis.txt", "mine", "holds no comparison"),
        ("experiment.json", "[]", "not a comparison's"),
        ("experiment.json", '{"kind": "comparison", "format": 2}', "has format 2"),
    ],
)
def test_a_folder_with_anything_else_is_refused(compare, tmp_path, name, text, message):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text(text)
    with pytest.raises(parkwatt.InputError, match=message):
        compare()
    assert list(contents(tmp_path / "out").values()) == [text.encode()]


def test_ctrl_c_then_the_same_command_resumes_even_without_a_folder_named(
    command, case_file, serial, no_figures, monkeypatch, tmp_path
):
    arguments = ("compare", case_file, "--vary", "lot.0.chargers=3,1", "--replications", 2)
    save = archive.save_record

    def interrupted(*arguments):
        if len(serial) == 3:
            raise KeyboardInterrupt
        save(*arguments)

    monkeypatch.setattr(archive, "save_record", interrupted)
    code, _, errors = command(*arguments)
    assert (code, "2 of 4 runs are saved" in errors) == (130, True)
    (folder,) = (tmp_path / "results").iterdir()
    assert command("report", folder)[0] == 0
    assert "2 of 4 runs are not done yet" in (folder / "report.html").read_text("utf-8")
    code, output, _ = command(*arguments)
    assert (code, serial[3:]) == (0, [(2, 1), (2, 2)])
    assert "chargers=1" in output


def test_a_failed_run_sets_the_exit_code_and_is_retried(
    command, case_file, serial, no_figures, tmp_path
):
    arguments = ("compare", case_file, "--replications", 3, "--out", "out", "--json")
    with pytest.MonkeyPatch.context() as patch:
        simulate = job.simulate
        patch.setattr(
            job,
            "simulate",
            lambda case, **more: 1 / 0 if case.seed == 7 else simulate(case, **more),
        )
        code, output, errors = command(*arguments)
    assert (code, json.loads(output)["failed"]) == (1, 1)
    assert "1 of 3 runs failed" in errors
    assert pd.read_csv(tmp_path / "out/runs.csv")["status"].tolist() == ["failed", "ok", "ok"]
    code, output, _ = command(*arguments)
    assert (code, json.loads(output)["reused"], serial[3:]) == (0, 2, [(1, 1)])


def test_users_text_stays_text_in_the_page_and_the_tables(command, case_file, tmp_path):
    vary = r"lot.0.name==1+1,<script>$\x^$</script>"
    settings = ("--set", "time.days=1", "--set", "title=<img src=x>")
    code, *_ = command(
        "compare", case_file, "--vary", vary, "--replications", 2, *settings, "--out", "out"
    )
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert code == 0
    assert "<script" not in page
    assert "<img" not in page
    assert page.count("<svg") == 2
    assert (tmp_path / "out/figures/differences.pdf").read_bytes().startswith(b"%PDF")
    for table in ("runs", "days", "summary"):
        assert pd.read_csv(tmp_path / f"out/{table}.csv")["lot.0.name"][0] == "'=1+1"
