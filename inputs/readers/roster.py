"""A table in which every row under the header counts: a row for each home, or each circuit.

The general reader leaves out what looks like a title, a total or a footer. Here that would lose a
home without PV, or a limit that protects a wire.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, zip_longest
from zipfile import BadZipFile

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import cells_of, tidy_text
from parkwatt.inputs.readers.formats import worksheets
from parkwatt.inputs.readers.table import Column, Table, single
from parkwatt.inputs.readers.text import decode, split
from parkwatt.inputs.schema.files import DataFile

_HEAD_ROWS = 200


def read_roster(
    raw: bytes, source: DataFile, is_header: Callable[[list[str]], object], most: int, what: str
) -> Table | None:
    """Up to `most` rows under the first header; None if no row is one."""
    for reading, separator, notes in _readings(raw, source):
        rows = enumerate((list(map(tidy_text, row)) for row in reading), 1)
        header = None
        with suppress(InputError):  # Under another separator than the file's, quotes do not pair.
            header = next((row for _, row in islice(rows, _HEAD_ROWS) if is_header(row)), None)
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
        found = single(source.file, columns, np.array(list(body), np.int64))
        return replace(found, notes=notes, comma_separated=separator == ",")
    return None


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
