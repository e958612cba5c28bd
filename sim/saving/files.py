"""Writing files so that nothing is lost, and so that text stays text in a spreadsheet."""

import json
import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from parkwatt.inputs.errors import InputError

PREFIX = ".parkwatt"
"""Begins the name of every hidden file and folder of ours."""
_FORMULA = r"'*[=+\-@\t\r]"
"""Text that a spreadsheet would run, and text that looks like such text once it is guarded."""


def holds_files(folder: Path) -> bool:
    """Whether a folder has more in it than our hidden files, and those that a kill cut short."""
    names = (path.name for path in folder.glob("*"))
    return any(not name.startswith(PREFIX) and not name.endswith(".partial") for name in names)


def slug(title: str, longest: int) -> str:
    """A title as part of a folder's name."""
    return re.sub(r"[^\w-]+", "-", title).strip("-")[:longest]


def fresh_folder(title: str, parent: Path = Path("results")) -> Path:
    """Make a new folder named after a title. Of two commands, only one can make it."""
    stem = slug(title, 60) or "run"
    with writing_in(parent, "Or choose another folder with --out."):
        parent.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            folder = parent / (stem if number == 1 else f"{stem}-{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


@contextmanager
def writing_in(folder: Path, advice: str) -> Iterator[None]:
    """What the system refuses during the block becomes an error that says how to go on."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{folder} cannot be written to: {error}. Check its permissions, make room, or close "
            f"any program that has its files open. {advice}"
        ) from None


@contextmanager
def reading(path: Path, remedy: str) -> Iterator[Path]:
    """The same for a saved file that is missing or damaged."""
    try:
        yield path
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {remedy}") from None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). {remedy}") from None


def check_format(path: Path, found: object, known: int) -> None:
    """Refuse what a later version saved."""
    if found != known:
        raise InputError(
            f"{path} has format {found}, and this version reads format {known}. Upgrade parkwatt."
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """UTF-8, atomically."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, value: Any) -> None:
    """Strict JSON, atomically."""
    write_text(path, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def iso_times(times: "pd.Series[Any]") -> "pd.Series[Any]":
    """ISO 8601 with the offset; missing times stay missing."""
    codes, unique = pd.factorize(times)
    texts = pd.Series([*(time.isoformat() for time in unique), None], dtype=object)
    return pd.Series(texts.to_numpy()[codes], index=times.index, dtype=object)


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    written = {}
    for name, column in table.items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = iso_times(column)
        elif not pd.api.types.is_numeric_dtype(column):
            column = column.map({value: _guarded(value) for value in column.dropna().unique()})
        written[_guarded(name)] = column
    with replacing(path) as partial:
        pd.DataFrame(written).to_csv(partial, index=False, lineterminator="\r\n")


def read_csv(path: Path, text: Collection[str] = ()) -> pd.DataFrame:
    """What `write_csv` wrote. The `text` columns stay text, even "NA" and "007"."""
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(text, str),
        keep_default_na=False,
        na_values=[""],
    )
    for name in set(text) & set(table.columns):
        guarded = table[name].str.match(f"'{_FORMULA}", na=False)
        table[name] = table[name].where(~guarded, table[name].str[1:])
    return table.rename(columns=lambda name: name[1:] if re.match(f"'{_FORMULA}", name) else name)


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and re.match(_FORMULA, value) else value
