import io
import json
from contextlib import redirect_stdout

import pytest

from parkwatt.commands import reproduce as command
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.errors import InputError
from parkwatt.report.study import study_page
from parkwatt.sim.saving.files import read_csv

SETTINGS = ["lot.0.fleet.owners=5", "title=<b>mine</b>"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    with redirect_stdout(io.StringIO()) as printed:
        command.reproduce("large-consumer", folder, SETTINGS, as_json=True)
    return folder, json.loads(printed.getvalue())


def test_the_files_hold_what_is_printed(written):
    folder, printed = written
    saved = json.loads((folder / "study.json").read_text(encoding="utf-8"))
    assert saved | {"folder": str(folder)} == printed
    findings = read_csv(folder / "findings.csv", text=["paper", "ours"])
    assert findings.to_dict("records") == printed["findings"]
    assert read_csv(folder / "costs.csv").to_dict("records") == printed["tables"]["costs"]
    assert load_case(folder / "study-case.toml").lot[0].fleet.owners == 5


def test_each_figure_comes_as_a_picture_and_as_numbers(written):
    folder, _ = written
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"{name}.{kind}" for name in ("inputs", "lot", "schedule") for kind in ("png", "pdf", "csv")
    }
    prices = read_csv(folder / "figures" / "inputs.csv").query("curve == 'price'")
    assert prices["x"].tolist() == list(range(24))
    assert tuple(prices["y"]) == load_case("large-consumer").grid.buy_price.forecast


def test_the_report_is_one_file_with_every_verdict_and_the_users_text_as_text(written):
    folder, printed = written
    page = (folder / "report.html").read_text(encoding="utf-8")
    failed = sum(not finding["holds"] for finding in printed["findings"])
    assert page.count(">does not hold<") == failed
    assert page.count(">holds<") == len(printed["findings"]) - failed
    assert page.count("<svg") == 3
    assert "5,110.05" in page
    assert "&lt;b&gt;mine" in page
    assert "<b>" not in page
    assert "src=" not in page


def test_earlier_output_is_overwritten_only_when_asked(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(study_page, "write_study", lambda *_: tmp_path / "report.html")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--force"):
        command.reproduce("large-consumer", tmp_path, SETTINGS)
    command.reproduce("large-consumer", tmp_path, SETTINGS, force=True)
    assert "paper: -28.56% (5,110.0 to 3,650.5)" in capsys.readouterr().out
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_bad_input_makes_no_folder(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'limit_kw'"):
        command.reproduce("hub", tmp_path / "out", ["lot.0.limit_k=3"])
    assert not (tmp_path / "out").exists()
