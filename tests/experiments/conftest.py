from contextlib import nullcontext

import pytest

from parkwatt.experiments.compare import runner
from parkwatt.experiments.compare.job import perform

CASE = """
format = 1
seed = 7
plan.method = "none"
time = { start = 2026-06-01, days = 2 }
grid = { import_limit_kw = 100, buy_price = { file = "prices.csv", unit = "per_kwh" } }

[[lot]]
name = "lot"
chargers = 3
charge_kw = 7
fleet.owners = 3
fleet.arrive_hour = { kind = "uniform", min = 7, max = 9 }
fleet.stay_hours = { kind = "uniform", min = 5, max = 8 }
fleet.energy_kwh = { kind = "uniform", min = 5, max = 25 }
"""


@pytest.fixture
def case_file(tmp_path):
    """Three drawn vehicles on prices from a file."""
    hours = (f"2026-06-{1 + h // 24:02}T{h % 24:02}:00Z,0.{10 + h % 24}" for h in range(240))
    (tmp_path / "site").mkdir()
    (tmp_path / "site/prices.csv").write_text("\n".join(["time,price", *hours]))
    (tmp_path / "site/case.toml").write_text(CASE)
    return tmp_path / "site/case.toml"


@pytest.fixture
def serial(monkeypatch):
    """Does the runs in this process, which spares a worker's start. Lists the runs done."""
    done = []

    def do(jobs):
        for run, job in jobs.items():
            done.append(run)
            yield run, perform(*job)

    monkeypatch.setattr(runner, "local_workers", lambda count: nullcontext(do))
    return done


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes longer than all the runs of a test."""
    monkeypatch.setattr("parkwatt.report.comparison.compare_page.draw_all", lambda comparison: {})
