"""Many days, many runs, many workers, and starting up."""

import gc
import subprocess
import sys
import threading
from collections.abc import Iterator
from functools import partial

import psutil

from parkwatt.experiments.benchmarks.measure import Row, in_new_process, side_by_side
from parkwatt.experiments.compare.experiment import open_experiment
from parkwatt.experiments.compare.runner import Runner
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.sim.run import simulate

_MB = 1e6


def _run_days() -> tuple[float, float, float]:
    """The short run is taken before and after the long one, since a machine's speed drifts."""
    short, long = (partial(_days, days) for days in (36, 365))
    _days(1)
    peak_bytes, process, done = 0, psutil.Process(), threading.Event()

    def watch() -> None:
        # The system's own high-water mark would include that of the process that started this one.
        nonlocal peak_bytes
        while not done.wait(0.02):
            peak_bytes = max(peak_bytes, process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    before, whole, after = side_by_side(3, short, long, short)
    done.set()
    return (before.seconds + after.seconds) / 2, whole.seconds, peak_bytes / _MB


def _days(days: int) -> None:
    simulate(load_case("community", {"time.days": days}))


def year() -> Iterator[Row]:
    """From the case to all result tables, without the report."""
    short_s, long_s, peak_mb = in_new_process(_run_days)
    ratio = long_s / short_s
    yield Row(
        "365 days of community",
        f"{long_s:.1f} s and {peak_mb:.0f} MB; 36 days {short_s:.1f} s: {ratio:.1f} times",
    )


def _run_many() -> list[tuple[float, int]]:
    marks = []
    for seed in range(1, 201):
        simulate(load_case("community", {"time.days": 1, "seed": seed}))
        if seed in (20, 200):
            gc.collect()
            gc.collect()
            marks.append((psutil.Process().memory_info().rss / _MB, len(gc.get_objects())))
    return marks


def memory() -> Iterator[Row]:
    """One-day runs of community, each with its own seed."""
    (early_mb, early), (late_mb, late) = in_new_process(_run_many)
    yield Row(
        "200 runs in one process",
        f"{late_mb:.0f} MB and {late:,} objects; after 20 runs {early_mb:.0f} MB and {early:,}",
    )


def start() -> Iterator[Row]:
    """A new interpreter each time."""
    command = [sys.executable, "-m", "parkwatt", "--help"]
    (timing,) = side_by_side(9, partial(subprocess.run, command, capture_output=True, check=True))
    yield Row("parkwatt --help", f"{timing.seconds:.2f} s")


def workers() -> Iterator[Row]:
    """Four methods, 20 replications and 7 days of community."""
    methods = {"plan.method": ["deterministic", "stochastic", "interval", "igdt"]}

    def compare(count: int) -> object:
        return Runner(open_experiment("community", methods), replications=20, workers=count).run()

    one, two = side_by_side(1, partial(compare, 1), partial(compare, 2))
    ratio, same = one.seconds / two.seconds, one.result.runs.equals(two.result.runs)
    yield Row(
        "80 runs of a week on two workers",
        f"{two.seconds:.0f} s; on one {one.seconds:.0f} s: {ratio:.2f} times faster, with "
        f"{'the same' if same else 'different'} results",
    )
