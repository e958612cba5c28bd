"""Measures docs/findings.md again. Run it from the checkout.

It rewrites the league's table, runs every command on the page and the five studies, and replaces
the figures. The other numbers stand in sentences, so mend those from the answers that it prints.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from parkwatt.experiments.benchmarks.league import Standing, standing
from parkwatt.experiments.benchmarks.league_sites import SITES

PAGE = Path(__file__).with_name("findings.md")
HEAD = (
    "| site | best simple rule | its cost | `follow` | `mpc` | `follow`, stores on `schedule` "
    "| hindsight | `follow`'s share |\n|---|---|--:|--:|--:|--:|--:|--:|\n"
)
FIGURES = {
    "examples/workplace/battery.toml": ("curve", "battery-size"),
    "examples/workplace/case.toml": ("day", "workplace-day"),
    "hedging": ("differences", "experiment-hedging"),
    "v2g-consent": ("differences", "experiment-v2g-consent"),
    "early-leavers": ("differences", "experiment-early-leavers"),
    "chargers": ("curve", "experiment-chargers"),
    "trust": ("trust", "experiment-trust"),
    "discount": ("curve", "experiment-discount"),
}
"""By a command's case: the figure in its results, and its name in docs/figures."""
STUDY_FIGURES = {
    "community": "lot-energy",
    "microgrid": "front",
    "large-consumer": "lot",
    "home": "radii",
    "hub": "mix",
}


def row(site: str, found: Standing) -> str:
    """Total cost, and in brackets cash where that differs."""
    cells = []
    for control in found.rule, "follow", "mpc", "schedule":
        each = found.scores.get(control)
        total, cash = (f"{each.total:,.1f}", f"{each.cash:,.1f}") if each else ("", "")
        cells.append(total if total == cash else f"{total} ({cash})")
    share = found.share("follow")
    cells += [f"{found.hindsight:,.1f}", "" if share is None else f"{share:.0%}"]
    return f"| {site} | `{found.rule}` | {' | '.join(cells)} |\n"


def write_league() -> None:
    """Replace the rows under the table's head."""
    rows = []
    with ProcessPoolExecutor() as pool:
        for site, found in zip(SITES, pool.map(standing, SITES), strict=True):
            rows.append(row(site, found))
            print(rows[-1], end="", flush=True)
    table = re.compile(r"^\| site \| best simple rule .*\n(?:\|.*\n)*", re.MULTILINE)
    PAGE.write_text(table.sub(lambda _: HEAD + "".join(rows), PAGE.read_text("utf-8")), "utf-8")


def run_commands() -> None:
    """In a new folder, since a comparison would resume from the runs of older code."""
    Path("results").mkdir(exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="findings-", dir="results"))
    for line in re.findall(r"^parkwatt (?:run|compare) .*", PAGE.read_text("utf-8"), re.MULTILINE):
        command = shlex.split(line)
        run(command, folder / Path(command[2]).stem, FIGURES.get(command[2]))
    for study, drawn in STUDY_FIGURES.items():
        name = f"study-{study}"
        run(["parkwatt", "reproduce", study], folder / name, (drawn, name))


def run(command: list[str], out: Path, figure: tuple[str, str] | None) -> None:
    """One command, and its figure if the docs show one."""
    print(f"\n$ {shlex.join(command)}", flush=True)
    subprocess.run([sys.executable, "-m", *command, "--out", out], check=True)
    if figure:
        drawn, name = figure
        shutil.copy(out / "figures" / f"{drawn}.png", PAGE.parent / "figures" / f"{name}.png")


if __name__ == "__main__":
    write_league()
    run_commands()
