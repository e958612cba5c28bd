"""Every example runs on its real data, for a day."""

import shutil
import tomllib
from pathlib import Path

import pytest

import parkwatt
from parkwatt.experiments.compare.experiment import open_experiment
from parkwatt.experiments.compare.job import perform
from parkwatt.experiments.compare.own_classes import OwnClasses
from parkwatt.experiments.compare.variants import Prepared, prepare

EXAMPLES = Path(__file__).parent.parent / "examples"
FILES = sorted(path.relative_to(EXAMPLES).as_posix() for path in EXAMPLES.glob("*/*.toml"))
BRIEF = {"time.days": 1, "plan.draws": 20, "plan.points": 2, "plan.gap": 0.02}


@pytest.fixture(scope="module")
def examples(data_dir, tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy") / "examples"
    shutil.copytree(EXAMPLES, copy, ignore=shutil.ignore_patterns("data"))
    (copy / "data").symlink_to(data_dir.absolute(), target_is_directory=True)
    return copy


@pytest.mark.parametrize("name", FILES)
def test_an_example_runs(examples, name):
    if "case" in tomllib.loads((examples / name).read_text("utf-8")):
        # Preparing checks every variant and reads its files. The last is the least ordinary.
        prepared = Prepared()
        prepare(open_experiment(examples / name, changes=BRIEF), OwnClasses(), prepared)
        record = perform(*prepared.jobs[-1]._replace(seed=0))
        assert "error" not in record, record["traceback"]
        summary = record["summary"]
    else:
        summary = parkwatt.simulate(parkwatt.load_case(examples / name, BRIEF)).summary
    assert summary["solver_status"] == {"optimal": 1}
    assert summary["import_kwh"] + summary["export_kwh"] > 0


def test_the_readme_lists_every_example():
    text = (EXAMPLES / "README.md").read_text("utf-8")
    assert [name for name in FILES if f"]({name})" not in text] == []
