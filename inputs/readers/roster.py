"""A table with a row for each named home.

The general reader takes a row without numbers for a title or a footer. Here such a row is a home
without PV and without a battery, so every row under the header counts.
"""

import io
import warnings
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import cells_of, tidy_text
from parkwatt.inputs.readers.files import fingerprint
from parkwatt.inputs.readers.formats import as_text
from parkwatt.inputs.readers.table import Column, Table, single
from parkwatt.inputs.readers.text import decode, split
from parkwatt.inputs.schema.files import DataFile
from parkwatt.inputs.schema.size_limits import MAX_CASE_BYTES, MAX_HOMES

NAME = "name"
_SEPARATORS = ",;\t|"


def read_roster(source: DataFile) -> Table:
    """The rows under the first one that has a cell `name`."""
    (path, size, _), *others = fingerprint(source.file)
    if others or size > MAX_CASE_BYTES:
        raise InputError(f"give one file of at most {MAX_CASE_BYTES // 10**6} MB.")
    for reading in _readings(Path(path).read_bytes(), source):
        rows = {number: list(map(tidy_text, row)) for number, row in enumerate(reading, 1)}
        headers = (n for n, row in rows.items() if NAME in map(str.casefold, row))
        if first := next(headers, 0):
            body = {number: row for number, row in rows.items() if number > first and any(row)}
            return _table(Path(path).name, rows[first], body)
    raise InputError("it has no column 'name'. Add one, with a name for each home.")


def _readings(raw: bytes, source: DataFile) -> Iterator[list[list[str]]]:
    """The rows of each sheet, or of a text file under each separator."""
    if not raw.startswith(b"PK\x03\x04"):
        text = decode(raw, source.encoding, ())[0]
        for separator in _SEPARATORS:
            if separator in text:
                yield list(split(text, separator))
        yield list(split(text, _SEPARATORS[0]))
        return
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except (BadZipFile, KeyError, OSError, ValueError):
        raise InputError("it is no xlsx workbook. Save it as xlsx or CSV.") from None
    if source.sheet is not None and source.sheet not in book.sheetnames:
        raise InputError(f"there is no sheet '{source.sheet}'. Correct `sheet`.")
    for page in book.worksheets:
        if source.sheet in (None, page.title):
            yield [list(map(as_text, row)) for row in page.values]


def _table(file: str, header: list[str], body: dict[int, list[str]]) -> Table:
    if not 0 < len(body) <= MAX_HOMES:
        raise InputError(f"it has {len(body):,} rows. Give 1 to {MAX_HOMES:,} homes.")
    for number, row in body.items():
        if any(row[len(header) :]):
            raise InputError(
                f"row {number} has more cells than the header. Put quotes around a cell that "
                "holds the separator."
            )
    cells = zip_longest(header, *body.values(), fillvalue="")
    columns = [Column(name, cells_of(texts)) for name, *texts in cells if name]
    return single(file, columns, np.array(list(body), np.int64))
