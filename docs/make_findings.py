"""Runs the league again, and writes its table into docs/findings.md. Run it from the checkout."""

import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from parkwatt.experiments.benchmarks.league import Standing, standing
from parkwatt.experiments.benchmarks.league_sites import SITES

PAGE = Path(__file__).with_name("findings.md")
HEAD = (
    "| site | best simple rule | its cost | `follow` | `mpc` | `follow`, stores on `schedule` "
    "| hindsight | `follow`'s share |\n|---|---|--:|--:|--:|--:|--:|--:|\n"
)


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


if __name__ == "__main__":
    rows = []
    with ProcessPoolExecutor() as pool:
        for site, found in zip(SITES, pool.map(standing, SITES), strict=True):
            rows.append(row(site, found))
            print(rows[-1], end="", flush=True)
    table = re.compile(r"^\| site \| best simple rule .*\n(?:\|.*\n)*", re.MULTILINE)
    PAGE.write_text(table.sub(lambda _: HEAD + "".join(rows), PAGE.read_text("utf-8")), "utf-8")
