"""`parkwatt check`."""

from dataclasses import asdict

from parkwatt.commands import common

_LISTED_ROWS = 20
_TERM_KEYS = ("charge", "when", "rate", "per")


def check(
    case: common.CaseName, settings: common.Settings = None, as_json: common.AsJson = False
) -> None:
    """Validate a case, and show how its files and its tariff were read."""
    from parkwatt.inputs.cases.data import load_data
    from parkwatt.inputs.tariffs.notes import tariff_terms
    from parkwatt.sim.run import check_request
    from parkwatt.sim.world.actuals import World

    loaded = common.open_case(case, settings)
    check_request(loaded)
    data = load_data(loaded)
    world = World(loaded, data)
    if loaded.plan.method != "none":
        world.check_first_forecasts()
    aside = {
        lot: log.set_aside[["file", "row", "reason"]].to_dict("records")
        for lot, log in data.logs.items()
    }
    terms = list(tariff_terms(world.case.grid))
    common.warn(*data.warnings)
    if as_json:
        common.print_json(
            {
                "valid": True,
                "steps": world.calendar.steps,
                "assets": [asset.name for asset in loaded.assets],
                "files": [asdict(report) for report in data.files],
                "tariff": [dict(zip(_TERM_KEYS, term, strict=True)) for term in terms],
                "set_aside": aside,
                "warnings": data.warnings,
            }
        )
        return
    for report in data.files:
        columns = ", ".join(f"{role} = {name!r}" for role, name in report.columns.items())
        print(f"{report.key}: {report.file}")
        print(f"  columns  {columns}\n  unit     {report.unit}")
        if report.first:
            print(f"  zone     {report.timezone}")
            print(f"  span     {report.first} to {report.last}, {report.rows:,} rows")
        else:
            print(f"  rows     {report.rows:,}")
        print(f"  mean     {report.mean:.6g}")
        print(*(f"  note     {note}\n" for note in report.notes), sep="")
    if terms:
        rate = f"rate ({loaded.currency})" if loaded.currency else "rate"
        by_rate = ((charge, when, per, figure) for charge, when, figure, per in terms)
        common.print_table(["charge", "when", "per", rate], by_rate, left=3)
        print()
    for lot, rows in aside.items():
        if rows:
            print(f"{lot}: {len(rows):,} rows of the log are set aside (--json lists them all)")
            print(
                *(f"  row {row['row']}: {row['reason']}" for row in rows[:_LISTED_ROWS]), sep="\n"
            )
    time = loaded.time
    print(
        f"{case} is valid. Assets: {len(loaded.assets)}. Days: {time.days} from {time.start} in "
        f"{time.timezone}, as {world.calendar.steps:,} steps of {time.step_minutes} minutes."
    )
