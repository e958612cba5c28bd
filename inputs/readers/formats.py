"""Workbooks, Parquet and EPW weather, as tables of text."""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import Cells, cells_of, replaced, tidy, tidy_text
from parkwatt.inputs.readers.layout import check_size, find_tables
from parkwatt.inputs.readers.nem12 import is_nem12, nem12_table
from parkwatt.inputs.readers.table import Column, Table, Tables, single
from parkwatt.inputs.schema.size_limits import MAX_FILE_BYTES

_LOOKS_GROUPED = r"-?[1-9]\d{0,2}\.\d{3}"
_EPW_FIELDS = (
    # Place, name, the format's own name, and the value from which on it means "missing".
    (6, "temp_air [degC]", "Dry Bulb Temperature", 99.9),
    (13, "ghi [W/m2]", "Global Horizontal Radiation", 9999),
    (14, "dni [W/m2]", "Direct Normal Radiation", 9999),
    (15, "dhi [W/m2]", "Diffuse Horizontal Radiation", 9999),
    (21, "wind_speed [m/s]", "Wind Speed", 999),
)


def check_bytes(size: int, what: str = "it is") -> None:
    """Refuse a file, or what it unpacks to, that is too large."""
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{what} over the limit of {MAX_FILE_BYTES // 10**6} MB. "
            "Keep only the rows and columns that the run needs."
        )


def as_text(value: Any) -> str:
    """A typed cell as text that can be read in only one way."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.fullmatch(_LOOKS_GROUPED, text) else text
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, datetime):
        if value >= datetime(1900, 1, 3):
            # Times are stored as fractions of a day, so 01:00 may come as 00:59:59.999.
            value = min(value, datetime(9999, 1, 1)) + timedelta(milliseconds=500)
            return str(value.isoformat(" ", "seconds")).removesuffix(" 00:00:00")
        # A spreadsheet keeps 24:00 as the first day of its calendar.
        value -= datetime(1899, 12, 31)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)


def sheet_tables(
    name: str, rows: Iterator[list[str]], header_row: int | None, time_format: str, delimited: bool
) -> Tables:
    """The tables in the rows of a text file or a worksheet."""
    head = list(islice(rows, 40))
    titles = {row[0].strip().upper() for row in head if row}
    if {"LOCATION", "DATA PERIODS"} <= titles:
        return {name: _epw_table(chain(head, rows))}
    if is_nem12(head):
        return {name: nem12_table(chain(head, rows))}
    return find_tables(name, chain(head, rows), header_row, time_format, delimited)


def worksheets(raw: bytes, sheet: str | None) -> dict[str, Iterator[list[str]] | None]:
    """The rows of each visible sheet, or only those of the one named; None for the others."""
    import openpyxl

    # openpyxl warns of styles and extensions that it drops, which are no data.
    with warnings.catch_warnings(action="ignore"):
        pages = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    wanted = [page for page in pages if page.sheet_state == "visible"]
    if sheet:
        wanted = [page for page in pages if page.title.casefold() == sheet.casefold().split("/")[0]]
    return {page.title: _sheet_rows(page) if page in wanted else None for page in pages}


def _sheet_rows(page: Any) -> Iterator[list[str]]:
    # Some programs state a wrong extent, which would cut the sheet short.
    page.reset_dimensions()
    size = 0
    for values in page.values:
        row = [as_text(value) for value in values]
        while row and not row[-1]:
            row.pop()
        # One long shared string may stand in a million cells.
        size += sum(map(len, row))
        check_bytes(size, "its cells are")
        yield row


def parquet_table(raw: bytes) -> Table:
    """A Parquet file, with any stored index as a column."""
    import pyarrow.parquet as pq

    meta = pq.read_metadata(pa.BufferReader(raw))
    check_size(meta.num_rows, meta.num_columns)
    chunks = [
        meta.row_group(group).column(index)
        for group in range(meta.num_row_groups)
        for index in range(meta.num_columns)
    ]
    check_bytes(sum(chunk.total_uncompressed_size for chunk in chunks), "unpacked, it is")
    schema = meta.schema.to_arrow_schema()
    flat = [field.name for field in schema if not pa.types.is_nested(field.type)]
    # Repeated text is stored once, so it is measured before it is spelt out.
    data = pq.ParquetFile(pa.BufferReader(raw), read_dictionary=flat).read(flat, use_threads=False)
    check_bytes(sum(_spelt_out(each) for c in data.columns for each in c.chunks), "unpacked, it is")
    columns = [
        Column(tidy_text(title).replace("__index_level_0__", "index"), _arrow_text(values))
        for title, values in zip(data.column_names, data.columns, strict=True)
    ]
    return single(columns, np.arange(data.num_rows) + 1)


def _spelt_out(values: Any) -> int:
    if not pa.types.is_dictionary(values.type):
        return int(values.nbytes)
    lengths = pc.binary_length(values.dictionary.cast(pa.large_string()))
    return int(pc.sum(lengths.take(values.indices)).as_py() or 0)


def _arrow_text(values: Any) -> Cells:
    if pa.types.is_duration(values.type):
        return cells_of([as_text(value) for value in values.to_pylist()])
    cells = tidy(values.cast(pa.large_string()).combine_chunks().fill_null(""))
    if pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        return replaced(cells, f"^({_LOOKS_GROUPED})$", r"\1e0")
    return cells


def _epw_table(rows: Iterator[list[str]]) -> Table:
    """EnergyPlus weather: eight header lines, then hours 1 to 24 in local standard time."""
    times, numbers, per_hour = [], [], 1
    margins: list[tuple[str, ...]] = []
    fields: list[list[str]] = [[] for _ in _EPW_FIELDS]
    for number, row in enumerate(rows, 1):
        try:
            title = row[0].strip().upper() if row else ""
            if title == "LOCATION":
                if not abs(hours := _epw_number(row[8])) <= 14:
                    raise ValueError
                margins += [(row[4],), ("longitude", row[7].strip()), ("UTC offset", f"{hours:g}")]
                margins.append(("latitude", row[6].strip()))
            elif title.startswith("COMMENTS"):
                margins += [(cell,) for cell in row if "Irradiance Time Offset" in cell]
            elif title == "DATA PERIODS":
                per_hour = int(row[2])
            elif title.isdecimal():
                year, month, day, hour, minute = map(int, row[:5])
                minute = 0 if per_hour == 1 else (minute or 60) - 60 // per_hour
                times.append(f"{year:04}-{month:02}-{day:02} {hour - 1:02}:{minute:02}:00")
                numbers.append(number)
                for cells, (place, _, _, missing) in zip(fields, _EPW_FIELDS, strict=True):
                    value = _epw_number(row[place] or "inf")
                    cells.append(as_text(value) if value < missing else "")
        except (ValueError, IndexError, ArithmeticError):
            raise InputError(
                f"row {number} is not as the EPW format defines it. Download the file again."
            ) from None
    columns = [Column("start", cells_of(times), ("time",))]
    for cells, (_, title, alias, _) in zip(fields, _EPW_FIELDS, strict=True):
        columns.append(Column(title, cells_of(cells), (alias,)))
    table = single(columns, np.array(numbers, np.int64))
    return replace(table, margins=tuple(margins), typical_year=True)


def _epw_number(cell: str) -> float:
    return float(cell.replace(",", "."))
