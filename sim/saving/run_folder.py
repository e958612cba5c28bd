"""A run's folder: writing it, and reading it back."""

import json
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from parkwatt.inputs.cases.case_file import case_text, load_case
from parkwatt.inputs.cases.named_files import files_named
from parkwatt.inputs.errors import InputError
from parkwatt.sim.results.by_event import SESSION_TIMES
from parkwatt.sim.results.results import RESULTS_FORMAT, Results
from parkwatt.sim.saving import files, swap
from parkwatt.sim.saving.output import replacing_results

_ADDED_LATER = ("bill", "charging", "voltages")
"""Tables that a folder of the first release lacks."""
_TABLES = (
    *("days", "steps", "flows", "details", "sessions", "members", "fronts", "set_aside"),
    *_ADDED_LATER,
)
_TEXT = (
    *("date", "status", "asset", "carrier", "quantity", "id", "lot"),
    *("owner", "member", "kind", "file", "reason", "sender", "recipient", "charger", "bus"),
)
_BILL_TEXT = ("month", "charge", "kind", "unit", "note")
_TIMES = ("time", "delivered", *SESSION_TIMES)
_WHEN_EMPTY: dict[str, Any] = {"point": "int64", "row": "int64"}
_WHEN_EMPTY |= dict.fromkeys(("chosen", "booked", "allows_discharge", "at_once"), bool)
_MESSAGE_KEYS = ("time", "sender", "recipient", "kind", "body", "delivered")
RUN_FILES = (*(f"{name}.csv" for name in _TABLES), "messages.jsonl", "case.toml", "summary.json")


def save_results(results: Results, folder: str | Path, overwrite: bool = False) -> Path:
    """Write the tables, the messages and the resolved case.

    `overwrite` replaces all of an earlier run, with its report, and none of your own files.
    """
    folder, inputs = Path(folder), list(files_named(results.case))
    with replacing_results(folder, overwrite, inputs, RUN_FILES) as draft:
        write_results(results, draft)
    return folder


def write_results(results: Results, folder: Path) -> None:
    """The same, straight into a draft of the folder."""
    names = [name for name in _TABLES if len(getattr(results, name).columns)]
    for name in names:
        files.write_csv(folder / f"{name}.csv", getattr(results, name))
    messages = results.messages
    columns = [files.iso_times(messages[k]) if k in _TIMES else messages[k] for k in _MESSAGE_KEYS]
    sent = (dict(zip(_MESSAGE_KEYS, row, strict=True)) for row in zip(*columns, strict=True))
    lines = (json.dumps(message, ensure_ascii=False) + "\n" for message in sent)
    files.write_text(folder / "messages.jsonl", "".join(lines))
    files.write_text(folder / "case.toml", case_text(results.case))
    rows = {name: len(getattr(results, name)) for name in names}
    files.write_json(folder / "summary.json", results.summary | {"rows": rows})


def load_results(folder: str | Path) -> Results:
    """A run's folder, as `simulate` returned it. The case's data files are not needed."""
    folder = Path(folder)
    if (folder / swap.INCOMING).is_dir():
        with swap.locked(folder, wait_s=30):
            pass
    with files.reading(folder / "summary.json", "Give a folder that `parkwatt run` wrote.") as path:
        summary = json.loads(summary_bytes := path.read_bytes())
        files.check_format(path, summary["format"], RESULTS_FORMAT)
        rows = dict(summary.pop("rows"))
    case, tables, again = load_case(folder / "case.toml"), {}, "Run its case.toml again."
    for name in _TABLES:
        if name in _ADDED_LATER and name not in rows:
            continue
        with files.reading(folder / f"{name}.csv", again) as path:
            text = _BILL_TEXT if name == "bill" else _TEXT
            tables[name] = _typed(files.read_csv(path, text), case.time.timezone, text)
            if len(tables[name]) != rows[name]:
                raise ValueError(f"it should have {rows[name]:,} rows")
    with files.reading(folder / "messages.jsonl", again) as path:
        with path.open(encoding="utf-8", newline="\n") as lines:
            messages = pd.DataFrame([json.loads(line) for line in lines], columns=_MESSAGE_KEYS)
        tables["messages"] = _typed(messages, case.time.timezone)
        if (folder / "summary.json").read_bytes() != summary_bytes:
            raise InputError(f"{folder} was replaced while it was read. Read it again.")
    return Results(case=case, summary=summary, **tables)


def _typed(table: pd.DataFrame, zone: str, text: tuple[str, ...] = _TEXT) -> pd.DataFrame:
    changes: dict[str, Any] = {}
    for name in table.columns:
        if name in _TIMES:
            times = pd.to_datetime(table[name], utc=True, format="ISO8601")
            changes[name] = times.dt.tz_convert(ZoneInfo(zone)).dt.as_unit("s")
        elif name.endswith("_inside"):
            changes[name] = table[name].astype("boolean")
        elif name in text:
            changes[name] = table[name].astype(str).where(table[name].notna())
        elif table.empty and name != "body":
            changes[name] = table[name].astype(_WHEN_EMPTY.get(name, float))
    return table.assign(**changes)
