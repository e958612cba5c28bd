"""What the power flow adds to a run."""

import os
from collections.abc import Iterator
from pathlib import Path

from parkwatt.experiments.benchmarks.measure import Row, side_by_side
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.sim.run import simulate


def feeder() -> Iterator[Row]:
    """The same week with and without `[network]`, in processor time."""
    work = "a week of 15-minute steps on IEEE's European LV feeder: 906 buses, 55 homes"
    folder = Path(os.environ.get("PARKWATT_DATA", "")) / "feeder" / "ieee_european_lv"
    if not folder.is_dir():
        yield Row(work, "not run; set PARKWATT_DATA to a folder with feeder/ieee_european_lv")
        return
    load_kw = {"forecast": 1.0, "error": {"sigma": 0.5}}
    homes = [{"name": f"LOAD{number}", "load_kw": load_kw} for number in range(1, 56)]
    time = {"start": "2026-01-12", "days": 7, "step_minutes": 15}
    data = {"format": 1, "time": time, "grid": {"import_limit_kw": 800, "buy_price": 0.3}}
    data |= {"prosumer": homes, "plan": {"method": "none"}}
    plain, wired = (case_from_data(data | x, folder) for x in ({}, {"network": {"file": "."}}))
    without, with_it = side_by_side(3, lambda: simulate(plain), lambda: simulate(wired))
    yield Row(work, f"{with_it.cpu_seconds - without.cpu_seconds:.2f} s more than without it")
