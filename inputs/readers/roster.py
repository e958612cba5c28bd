"""A table in which every row under the header counts: a row for each home, circuit or tour.

The general reader leaves out what looks like a title, a total or a footer. Here that would lose a
home without PV, or a limit that protects a wire.
"""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, zip_longest
from zipfile import BadZipFile

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import cells_of, tidy_text
from parkwatt.inputs.readers.files import read_one
from parkwatt.inputs.readers.formats import worksheets
from parkwatt.inputs.readers.open_file import OpenFile
from parkwatt.inputs.readers.table import Column, single
from parkwatt.inputs.readers.text import decode, split
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.files import DataFile

_HEAD_ROWS = 200


def place_of_name(header: list[str]) -> dict[str, int]:
    """For a table that is known by its column `name`."""
    names = [cell.casefold() for cell in header]
    return {"name": names.index("name")} if "name" in names else {}


def read_roster(
    keys: Section, places: Callable[[list[str]], dict[str, int]], most: int, what: str, lacks: str
) -> tuple[OpenFile, dict[str, Column]]:
    """The file that a case's `keys` name, with up to `most` rows, and its columns by their role.

    The header is the first row in which `places` finds its columns. Without one, `lacks` is said.
    """
    source = DataFile(**keys.model_dump(include=set(DataFile.model_fields)))
    raw = read_one(source.file)
    sha256 = hashlib.sha256(raw).hexdigest()
    for reading, separator, notes in _readings(raw, source):
        rows = enumerate((list(map(tidy_text, row)) for row in reading), 1)
        header = None
        with suppress(InputError):  # Under another separator than the file's, quotes do not pair.
            header = next((row for _, row in islice(rows, _HEAD_ROWS) if places(row)), None)
        if header is None:
            continue
        body = dict(islice(((n, row) for n, row in rows if any(row) and row != header), most + 1))
        if not 0 < len(body) <= most:
            count = f"more than {most:,}" if body else "no"
            raise InputError(f"it has {count} {what}. Give from 1 to {most:,}.")
        width = max(place for place, name in enumerate(header, 1) if name)
        for number in (number for number, row in body.items() if any(row[width:])):
            raise InputError(
                f"row {number} has more cells than the header. Put quotes around a cell that "
                "holds the separator."
            )
        cells = zip_longest(header, *body.values(), fillvalue="")
        columns = [Column(name, cells_of(texts)) for name, *texts in cells if name]
        found = single(columns, np.array(list(body), np.int64))
        table = replace(found, notes=notes, comma_separated=separator == ",", sha256=sha256)
        roles = {role: columns[at] for role, at in places([x.name for x in columns]).items()}
        return OpenFile(table, source), roles
    raise InputError(lacks)


def _readings(
    raw: bytes, source: DataFile
) -> Iterator[tuple[Iterator[list[str]], str, tuple[str, ...]]]:
    """The rows of each sheet, or of a text under each separator; that separator; and notes."""
    if not raw.startswith(b"PK\x03\x04"):
        text, notes = decode(raw, source.encoding, ())
        for separator in [mark for mark in ",;\t|" if mark in text] or ",":
            yield split(text, separator), separator, tuple(notes)
        return
    try:
        sheets = worksheets(raw, source.sheet)
    except (BadZipFile, KeyError, OSError, ValueError):
        raise InputError("it is no xlsx workbook. Save it as xlsx or CSV.") from None
    if not any(sheets.values()):
        raise InputError(f"there is no sheet '{source.sheet}'. Correct `sheet`.")
    yield from ((rows, "", ()) for rows in sheets.values() if rows)
