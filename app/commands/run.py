"""`parkwatt run`."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from parkwatt.commands import common
from parkwatt.commands.common import number

if TYPE_CHECKING:
    import pandas as pd

    from parkwatt.sim.results.results import Results

_REPLAYS = 7


def run(
    case: common.CaseName = "community",
    days: Annotated[int | None, typer.Option(metavar="N", help="How many days to run.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="S", help="Seeds every draw.")] = None,
    out: common.Out = None,
    explain: Annotated[
        bool, typer.Option("--explain", help="Split the cost gap by its source.")
    ] = False,
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Add the hindsight bound on the total cost.")
    ] = False,
    settings: common.Settings = None,
    as_json: common.AsJson = False,
    force: common.Force = False,
) -> None:
    """Plan each day, execute the plan and settle it.

    Without CASE, a week of the community preset.
    """
    # Mesa inspects the whole call stack as it loads, which is slow from deep within our imports.
    import mesa  # noqa: F401

    from parkwatt.inputs.cases.data import load_data
    from parkwatt.report.run.member_text import members_text
    from parkwatt.sim.run import check_request, simulate
    from parkwatt.sim.saving.files import fresh_folder
    from parkwatt.sim.saving.output import replacing_results
    from parkwatt.sim.saving.run_folder import RUN_FILES

    loaded = common.open_case(case, settings, {"time.days": days, "seed": seed})
    check_request(loaded, explain, hindsight)
    data = load_data(loaded)
    folder, inputs = out or fresh_folder(loaded.title), common.inputs_of(case, settings, loaded)
    days_to_live = (loaded.time.warmup_days + loaded.time.days) * (1 + _REPLAYS * explain)
    expected = (*RUN_FILES, "report.html")
    with replacing_results(folder, force, inputs, expected, warn=common.warn) as draft:
        with common.progress("Running", days_to_live) as tick:
            results = simulate(
                loaded, data=data, explain=explain, hindsight=hindsight, progress=tick
            )
        members, page = _write(results, draft), folder / "report.html"
    common.warn(*results.summary["warnings"])
    if as_json:
        common.print_json(results.summary | {"folder": str(folder)})
    else:
        _show(results)
        if len(members) > 1:
            print(*members_text(members, loaded.sharing.rule)[1:])
        print(f"Results are in {folder}. Open {page} in a browser.")


def _write(results: "Results", draft: Path) -> "pd.DataFrame":
    """The tables and the report. Returns the members, who are run alone while figures are drawn."""
    from parkwatt.report.background import meanwhile
    from parkwatt.sim.saving.run_folder import write_results

    with meanwhile(lambda: results.members, fork=True) as members:
        from parkwatt.report.run.run_page import write_run_report

        def wait() -> "pd.DataFrame":
            with common.progress("Running each member alone", None):
                return members()

        waiting = results.with_members(wait)
        write_run_report(waiting, draft, fork=True)
        write_results(waiting, draft)
        return members()


def _show(results: "Results") -> None:
    from parkwatt.report.run.forecast_text import broken_bound_text, expected_cost_text
    from parkwatt.report.run.run_text import answer

    summary = results.summary
    print(answer(results).replace("\N{MINUS SIGN}", "-"), end="\n\n")
    _show_days(results)
    print(
        f"\n{summary['sessions']:,} sessions took {number(summary['charged_kwh'], 1)} kWh and gave "
        f"back {number(summary['discharged_kwh'], 1)}."
    )
    if (worst := summary["worst_served_share"]) is not None and worst < 0.995:
        print(
            f"The worst-served session got {worst:.0%} of its need, and "
            f"{summary['sessions_under_half']:,} got less than half."
        )
    if "tours" in summary:
        print(f"{summary['tours_at_risk']:,} of {summary['tours']:,} tours were at risk.")
        for tour in summary["worst_tours"][:3]:
            print("  {vehicle} left at {leaves}, {short_kwh:.1f} kWh short.".format(**tour))
    print(f"Cash cost: {number(summary['cash_cost'])}")
    if round(summary["end_adjustment"], 2):
        print(
            f"It includes {number(summary['end_adjustment'], sign='+')} for what is left open at "
            "the end: vehicles not yet charged, stores' levels and shifted load."
        )
    print(f"Total cost, with penalties: {number(summary['total_cost'])}")
    if expected := expected_cost_text(summary):
        print(expected)
    if "hindsight_cost" in summary:
        bound = f"{number(summary['hindsight_cost'])} ({summary['hindsight_status']})"
        print(f"Hindsight bound on total cost: {bound}")
    if summary.get("gap"):
        parts = (f"{part} {number(value, sign='+')}" for part, value in summary["gap"].items())
        print(f"The cost gap by source: {', '.join(parts)}")
    if promised := summary.get("promise_days"):
        prices, cost = (round(summary[f"{k}_inside_share"] * promised) for k in ("prices", "cost"))
        print(
            f"Of {promised} days, prices kept to their range on {prices}, and the cost bound held "
            f"on {cost}."
        )
    if broken := broken_bound_text(summary):
        print(broken)
    for key, what in (
        ("turned_away", "Owners who left without a charger"),
        ("rows_set_aside", "Log rows set aside (see set_aside.csv)"),
        ("messages_lost", "Messages lost"),
        ("fallbacks", "Times that an agent fell back on its safe rule"),
    ):
        if summary[key]:
            print(f"{what}: {summary[key]:,}")


def _show_days(results: "Results") -> None:
    summary, days = results.summary, results.days.to_dict("records")

    def row(label: str, figures: Mapping[Any, Any], status: str) -> list[str]:
        forecast, realised = figures["forecast_cost"], figures["realised_cost"]
        gap = None if forecast is None else realised - forecast
        cells = [label, number(forecast), number(realised), number(gap, sign="+")]
        if summary["expected_days"]:
            ends = [figures.get(f"expected_{end}", math.nan) for end in ("low", "high")]
            span = "" if math.isnan(ends[0]) else " to ".join(map(number, ends))
            cells += [number(figures["expected_cost"]), span]
        return [*cells, number(figures["unmet_kwh"], 1), status]

    # A sum over some of the days would be read against the sums over all of them.
    total = summary if summary["expected_days"] == len(days) else summary | {"expected_cost": None}
    expected = ["expected cost", "80% range"] if summary["expected_days"] else []
    unit = results.case.currency and f" ({results.case.currency})"
    costs = [title + unit for title in ("forecast cost", "realised cost", "cost gap", *expected)]
    common.print_table(
        ["date", *costs, "unmet kWh", "plan"],
        (row(day["date"], day, day["status"]) for day in days),
        row("all days", total, ""),
    )
