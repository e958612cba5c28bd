"""The command line. Each command imports what it needs only when it runs."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from parkwatt.commands.check import check
from parkwatt.commands.compare import compare
from parkwatt.commands.fit import fit
from parkwatt.commands.init import init
from parkwatt.commands.plan import plan
from parkwatt.commands.report import report
from parkwatt.commands.reproduce import reproduce
from parkwatt.commands.run import run
from parkwatt.commands.schedule import schedule
from parkwatt.commands.size import size
from parkwatt.inputs.errors import InputError

BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help starts in half the time of rich's.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (run, plan, schedule, compare, size, reproduce, check, init, fit, report):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"parkwatt {version('parkwatt')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan, execute and settle the days of an energy community with parking lots."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends with its message and exit code 2."""
    for stream in (sys.stdout, sys.stderr):
        # A console's code page may lack letters of a title, which is no reason to fail.
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    if owns_process := arguments is None:
        # By default Python searches the libraries' objects for garbage some hundred times.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        # A run uses one thread anyway, and the others would spin while NumPy and SciPy load.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(arguments, prog_name="parkwatt")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    finally:
        if owns_process:
            # The system frees the memory at once; Python would first take every object apart.
            gc.freeze()
