"""The options and the output that commands share."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

import typer

from parkwatt.inputs.errors import InputError

if TYPE_CHECKING:
    from parkwatt.inputs.schema.case import Case

_QUIET_S = 30

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A case file, or a preset's name.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in lot.0.limit_kw=80."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Where to write; else a new folder in results/.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace what an earlier command wrote.")]


def open_case(
    name: str, settings: list[str] | None, flags: Mapping[str, Any] | None = None
) -> "Case":
    """A case with its `--set` changes, and with those `flags` that were given."""
    from parkwatt.inputs.cases.case_file import load_case, parse_changes

    given = {key: value for key, value in (flags or {}).items() if value is not None}
    return load_case(name, parse_changes(settings or ()) | given)


def inputs_of(name: str, settings: list[str] | None, case: "Case") -> list[Path]:
    """Every file that `open_case` and a run of its case read."""
    from parkwatt.inputs.cases.case_file import parse_changes
    from parkwatt.inputs.cases.named_files import files_given, files_named

    return [*files_given(name, parse_changes(settings or ())), *files_named(case)]


def refuse_existing(paths: Iterable[Path], force: bool) -> None:
    """A file that `--out` names is replaced only with `--force`."""
    for path in paths:
        if path.exists() and not force:
            raise InputError(f"{path} exists. Choose another --out, or overwrite it with --force.")


def print_json(value: Mapping[str, Any]) -> None:
    """The one object of `--json`."""
    print(json.dumps(value, indent=2, allow_nan=False))


def warn(*warnings: str) -> None:
    """Warnings go to standard error, so that they never mix with results."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def number(value: float | None, digits: int = 2, sign: str = "") -> str:
    """A figure for a person to read; a dash where there is none."""
    if value is None or value != value:
        return "-"
    return f"{round(value, digits) + 0.0:{sign},.{digits}f}"


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    footer: Sequence[str] | None = None,
    left: int = 1,
) -> None:
    """The first `left` columns are text, and the others figures. Nothing is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE, show_footer=footer is not None, pad_edge=False, show_edge=False)
    for index, title in enumerate(header):
        below = Text(footer[index] if footer else "")
        table.add_column(
            Text(title), below, justify="left" if index < left else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Progress on standard error: a bar on a terminal, and elsewhere a line now and then.

    Call what it yields after each unit of work.
    """
    if not sys.stderr.isatty():
        done, told = 0, monotonic()

        def tell() -> None:
            nonlocal done, told
            done += 1
            if total and monotonic() - told >= _QUIET_S:
                told = monotonic()
                print(f"{description}: {done / total:.0%} done.", file=sys.stderr)

        yield tell
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)
