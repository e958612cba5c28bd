"""`parkwatt fit`: a fleet block from a charger log."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from parkwatt.commands import common
from parkwatt.inputs.errors import InputError

if TYPE_CHECKING:
    from parkwatt.inputs.schema.files import SessionLog
    from parkwatt.inputs.vehicles.fit import Fit

_DAY: dict[str, Any] = {"formats": ["%Y-%m-%d"], "metavar": "YYYY-MM-DD", "show_default": False}


def fit(
    log: Annotated[str, typer.Argument(help="A charger log: a path or a glob.", metavar="LOG")],
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of a lot's sessions table, such as energy=kWh or where.site=A. Repeatable.",
        ),
    ] = None,
    first: Annotated[datetime | None, typer.Option("--from", help="First day.", **_DAY)] = None,
    last: Annotated[datetime | None, typer.Option("--to", help="Last day.", **_DAY)] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="The site's zone; needed if the log is in UTC."),
    ] = None,
    out: Annotated[
        Path, typer.Option(help="A .toml file, or a folder for fleet.toml. The figure goes beside.")
    ] = Path("fleet.toml"),
    as_json: common.AsJson = False,
    force: common.Force = False,
) -> None:
    """Fit a fleet to a charger log: write its block for a case, and a figure of the fit."""
    from parkwatt.inputs.cases.named_files import files_named
    from parkwatt.inputs.vehicles.fit import fit_fleet
    from parkwatt.sim.saving.output import refuse_inputs

    block = out if out.suffix.lower() == ".toml" else out / "fleet.toml"
    figure = block.with_suffix(".png")
    source = _session_log(log, settings or [])
    refuse_inputs((block, figure), list(files_named(source)))
    common.refuse_existing((block, figure), force)
    if first and last and first > last:
        raise InputError(f"--from {first.date()} is after --to {last.date()}. Swap them.")
    found = fit_fleet(
        source, first.date() if first else None, last.date() if last else None, timezone
    )
    _write(found, block, figure, force)
    common.warn(*found.warnings)
    summary = _summary(found) | {"block": str(block), "figure": str(figure)}
    if as_json:
        common.print_json(summary)
    else:
        print(_text(found, block, figure))


def _session_log(log: str, settings: list[str]) -> "SessionLog":
    """The keys of `--set`, where `where.site=A` sets one item of a table."""
    from pydantic import ValidationError

    from parkwatt.inputs.cases.case_file import parse_changes
    from parkwatt.inputs.schema.files import SessionLog

    keys: dict[str, Any] = {}
    for key, value in parse_changes(settings).items():
        table, dot, column = key.partition(".")
        if dot and not isinstance(keys.setdefault(table, {}), dict):
            raise InputError(f"--set {key}: {table} is not a table. Set it once.")
        (keys[table] if dot else keys)[column or key] = value
    if "file" in keys:
        raise InputError("--set file: the log is the command's argument. Give it there.")
    try:
        return SessionLog.model_validate(keys | {"file": str(Path(log).expanduser().absolute())})
    except ValidationError as failure:
        error = failure.errors()[0]
        key = " ".join(["--set", *map(str, error["loc"][:1])])
        raise InputError(f"{key}: {error['msg'].removeprefix('Value error, ')}") from None


def _write(found: "Fit", block: Path, figure: Path, force: bool) -> None:
    """Files of these names that are no earlier fit are the user's own, so copies are kept."""
    from parkwatt.report.fit_figure import fit_figure
    from parkwatt.report.style import save_figure
    from parkwatt.sim.saving.output import keep_copy
    from parkwatt.sim.saving.swap import drafting, locked

    with locked(block.parent, wait_s=30), drafting(block.parent) as draft:
        # Another command may have written them during the fit.
        common.refuse_existing((block, figure), force)
        is_fit = block.is_file() and block.read_bytes().startswith(b"# Fitted by parkwatt")
        others = [] if is_fit else [path.name for path in (block, figure) if path.exists()]
        kept = [keep_copy(block.parent, name, draft, "was no earlier fit") for name in others]
        save_figure(fit_figure(found), draft, figure.stem, ["png"])
        (draft / block.name).write_text(found.toml, encoding="utf-8")
    common.warn(*kept)


def _summary(found: "Fit") -> dict[str, Any]:
    from dataclasses import asdict

    days = {
        kind: {"days": logged.count, "log": logged.means, "fleet": found.drawn[kind].means}
        for kind, logged in found.logged.items()
    }
    return {
        "from": found.first.isoformat(),
        "to": found.last.isoformat(),
        **days,
        "fleet": found.keys,
        "file": asdict(found.report),
        "warnings": list(found.warnings),
    }


def _text(found: "Fit", block: Path, figure: Path) -> str:
    columns = ", ".join(f"{role} '{name}'" for role, name in found.report.columns.items())
    lines = [
        f"Read {columns}; in {found.report.unit}.",
        f"Fitted {found.fleet.owners} owners on {found.first} to {found.last}.",
        "",
        f"{'mean day':<10}{'days':>6}{'log sessions':>15}{'fleet':>9}{'log kWh':>12}{'fleet':>9}",
    ]
    for kind, logged in found.logged.items():
        log, fleet = logged.means, found.drawn[kind].means
        lines.append(
            f"{kind:<10}{logged.count:>6}{log['sessions']:>15.1f}{fleet['sessions']:>9.1f}"
            f"{log['energy_kwh']:>12.1f}{fleet['energy_kwh']:>9.1f}"
        )
    advice = "Paste the block below a [[lot]], in place of its vehicles or sessions."
    return "\n".join([*lines, "", f"Wrote {block} and {figure}.", advice])
