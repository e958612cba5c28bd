"""`python -m parkwatt.experiments.benchmarks [NAME ...]` prints a Markdown table."""

import argparse
import os
import platform
import shutil

from parkwatt.experiments.benchmarks import (
    charging,
    environment,
    feeder,
    first_release,
    jpl,
    league,
    long_runs,
    planning,
)
from parkwatt.experiments.benchmarks.measure import Row
from parkwatt.sim.results.summary import versions

BESIDE_FIRST_RELEASE = {
    "90-days": first_release.ninety_days,
    "mpc-month": first_release.mpc_month,
    "run": first_release.command,
}
BENCHMARKS = {
    "league": league.league,
    "front": planning.front,
    "charging": charging.charging,
    "environment": environment.environment,
    "large-lot": planning.large_lot,
    "two-stages": planning.two_stages,
    "feeder": feeder.feeder,
    "year": long_runs.year,
    "memory": long_runs.memory,
    "start": long_runs.start,
    "workers": long_runs.workers,
    "jpl-bound": jpl.bound,
    "jpl-mpc": jpl.true_statements,
    "jpl-stated": jpl.real_statements,
    "jpl-feasible": jpl.feasible,
}


def main() -> None:
    """Run the benchmarks that are named, or all."""
    known = [*BESIDE_FIRST_RELEASE, *BENCHMARKS]
    parser = argparse.ArgumentParser(description="Measure parkwatt beside its peers and itself.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument(
        "--first-release", metavar="PYTHON", help="the Python of an environment with version 0.1.0"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no benchmark {min(unknown)}. Choose from {', '.join(known)}.")
    first_python = options.first_release and shutil.which(options.first_release)
    if options.first_release and not first_python:
        parser.error(f"{options.first_release} is no program. Give the path of a Python.")
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores; {software}\n")
    print("| name | work | measured |\n|---|---|---|")
    for name in options.names or known:
        if name in BENCHMARKS:
            rows = BENCHMARKS[name]()
        elif first_python:
            rows = BESIDE_FIRST_RELEASE[name](first_python)
        else:
            rows = iter([Row("beside the first release", "not run: give --first-release")])
        for row in rows:
            print(f"| `{name}` | {row.work} | {row.measured} |", flush=True)


if __name__ == "__main__":
    main()
