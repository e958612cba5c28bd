"""This version beside the first release, which is installed in another environment."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import tomli_w

from parkwatt.experiments.benchmarks.measure import Row, side_by_side
from parkwatt.inputs.cases.case_file import load_case, read_toml
from parkwatt.sim.run import simulate

WORKPLACE = Path("examples/workplace/case.toml")

# It uses only what both versions have, and leaves out the imports.
_SIMULATE = """
import json, sys, time
from parkwatt import load_case, simulate
case = load_case(sys.argv[1], json.loads(sys.argv[2]))
wall, cpu = time.perf_counter(), time.process_time()
cost = simulate(case).summary["total_cost"]
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu, cost]))
"""


def ninety_days(first_python: str) -> Iterator[Row]:
    """From the case to all result tables."""
    with TemporaryDirectory() as folder:
        measured = _simulations(first_python, Path(folder), "community", {"time.days": 90})
    yield Row("90 days of community", measured)


def mpc_month(first_python: str) -> Iterator[Row]:
    """Both versions get the same case, with its tariff's prices in a file."""
    work = "a month of mpc at the workplace car park"
    if not WORKPLACE.is_file():
        yield Row(work, f"not run: start in a checkout, which has {WORKPLACE}")
        return
    case = read_toml(WORKPLACE)
    log = case["lot"][0]["sessions"]
    data = Path(os.environ.get("PARKWATT_DATA") or "examples/data").absolute()
    log["file"] = str(data / "sessions" / Path(log["file"]).name)
    if not Path(log["file"]).is_file():
        yield Row(work, "not run: PARKWATT_DATA does not lead to its charger log")
        return
    with TemporaryDirectory() as name:
        folder, grid = Path(name), case["grid"]
        _prices(case).to_csv(folder / "prices.csv", index=False)
        grid["buy_price"] = {"file": "prices.csv", "column": "buy_price", "unit": "per kWh"}
        grid["demand_charge_per_kw"] = grid.pop("demand_charge")[0]["per_kw"]
        del case["currency"]
        (folder / "month.toml").write_text(tomli_w.dumps(case), encoding="utf-8")
        measured = _simulations(first_python, folder, "month.toml", {"control.policy": "mpc"})
    yield Row(work, measured)


def command(first_python: str) -> Iterator[Row]:
    """A new interpreter each time, from its start until it has written the report and ended."""
    with TemporaryDirectory() as name:
        arguments = ("-m", "parkwatt", "run")
        runs = [partial(_call, each, Path(name), *arguments) for each in _both(first_python)]
        side_by_side(1, *runs)
        ours, first = side_by_side(5, *runs)
    times = (ours.seconds, first.seconds), (ours.cpu_seconds, first.cpu_seconds)
    yield Row("parkwatt run, from start to report", _compared(*times))


def _prices(case: dict[str, Any]) -> pd.DataFrame:
    """The tariff's price in each step, from the history's start until after the last plan's end."""
    start = case["time"]["start"] - pd.Timedelta(days=61)
    only_grid = {"lot": [], "plan.method": "none", "time.start": start, "time.days": 99}
    return simulate(load_case(WORKPLACE, only_grid)).steps[["time", "buy_price"]]


def _simulations(first_python: str, folder: Path, case: str, changes: dict[str, Any]) -> str:
    """The two take turns for three rounds, each in a new process."""
    arguments = "-c", _SIMULATE, case, json.dumps(changes)
    rounds = [
        [json.loads(_call(python, folder, *arguments)) for python in _both(first_python)]
        for _ in range(3)
    ]
    ours, first = (map(median, zip(*each, strict=True)) for each in zip(*rounds, strict=True))
    wall, cpu, cost = zip(ours, first, strict=True)
    return f"{_compared(wall, cpu)}; total cost {cost[0]:,.2f} against {cost[1]:,.2f}"


def _compared(wall: tuple[float, float], cpu: tuple[float, float]) -> str:
    return (
        f"{wall[0]:.1f} s, first release {wall[1]:.1f} s: {wall[1] / wall[0]:.2f} times faster "
        f"({cpu[1] / cpu[0]:.2f} in CPU time)"
    )


def _both(first_python: str) -> tuple[str, str]:
    # Not resolved, since an environment's Python is a link to one that lacks its packages.
    return sys.executable, str(Path(first_python).absolute())


def _call(python: str, folder: Path, *arguments: str) -> str:
    """Both keep their compiled modules in `folder`, however they are installed."""
    settings = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "compiled")}
    if python != sys.executable:
        settings["PYTHONPATH"] = ""
    done = subprocess.run(
        [python, *arguments], cwd=folder, env=os.environ | settings, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{python} failed:\n{done.stderr}")
    return done.stdout
