"""From a path or glob to one table, whatever the format, with limits and a cache."""

import glob
import gzip
import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from parkwatt.inputs.errors import InputError, did_you_mean
from parkwatt.inputs.readers.cells import VALUES, Kind, sample
from parkwatt.inputs.readers.dates import by_pattern
from parkwatt.inputs.readers.formats import check_bytes, parquet_table, sheet_tables, worksheets
from parkwatt.inputs.readers.headers import folded
from parkwatt.inputs.readers.readings import blaming, listed
from parkwatt.inputs.readers.records import json_tables
from parkwatt.inputs.readers.table import Column, Table, Tables, stacked
from parkwatt.inputs.readers.text import decode, separator_of, split
from parkwatt.inputs.schema.files import Columns, DataFile
from parkwatt.inputs.schema.size_limits import MAX_FILE_BYTES

Fingerprint = tuple[tuple[str, int, int], ...]
"""Each file's path, size and time of change."""

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_DOCUMENT_PARTS = {"xl/workbook.xml", "mimetype", "[Content_Types].xml"}
_DATA = re.compile(r"(?i)(?!__MACOSX).*\.(csv|tsv|txt|json|xlsx|parquet|epw)")
_CACHED_TABLES = 8
_LARGEST_CACHED_BYTES = 30_000_000


@dataclass(frozen=True)
class _Form:
    """The keys that decide how bytes become tables."""

    sheet: str | None
    separator: str | None
    encoding: str | None
    header_row: int | None
    pattern: str
    foreign_names: tuple[str, ...]


def fingerprint(file: str) -> Fingerprint:
    """The files that a path or glob stands for, if together they are within the limit."""
    try:
        path = Path(file)
        if path.is_dir():
            raise InputError(f"it is a folder. Name a file, or several as in {path.name}/*.csv.")
        names = [file] if path.exists() else glob.glob(file, recursive=True)  # noqa: PTH207
        # Excel leaves a lock file beside each open workbook.
        paths = [p for p in map(Path, names) if p.is_file() and not p.name.startswith("~$")]
        if not paths:
            others = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = did_you_mean(path.name, others, "Check the path in `file`.")
            raise InputError(f"no such file. {hint}")
        paths.sort(key=lambda each: re.sub(r"\d+", lambda run: run[0].zfill(20), str(each)))
        found = tuple((str(p), p.stat().st_size, p.stat().st_mtime_ns) for p in paths)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}. Check the path.") from None
    check_bytes(sum(size for _, size, _ in found))
    return found


def read_one(file: str) -> bytes:
    """The bytes of a file that a pattern may not join to others."""
    (path, _, _), *others = fingerprint(file)
    if others:
        raise InputError(f"{len(others) + 1} files have such a name. Name one.")
    return _read(path)


def _read(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"it cannot be read: {error.strerror}. Close it elsewhere, or check its rights."
        ) from None


def names_in(columns: Columns | None) -> tuple[str, ...]:
    """A key that names no, one or several columns, as a tuple."""
    return (columns,) if isinstance(columns, str) else columns or ()


def load_table(
    files: Fingerprint, source: DataFile, named: Iterable[Columns | None], keep_broken: bool = False
) -> Table:
    """The rows that `where` keeps. `named` are the columns asked for.

    A row that does not line up with the header is refused, unless the caller deals with it.
    """
    names = [*(name for columns in named for name in names_in(columns)), *source.where]
    texts = [*names, *map(str, source.where.values())]
    foreign = tuple(text for text in texts if not text.isascii())
    pattern = source.time_format or ""
    form = _Form(
        source.sheet, source.separator, source.encoding, source.header_row, pattern, foreign
    )
    small = sum(size for _, size, _ in files) <= _LARGEST_CACHED_BYTES
    parsed, digest = (_parse_files if small else _parse_files.__wrapped__)(files, form)
    tables = []
    for (path, _, _), found in zip(files, parsed, strict=True):
        with blaming(Path(path).name if len(files) > 1 else ""):
            tables.append(_choose(found, Path(path).name, source.sheet, names))
    table = replace(stacked(tables), sha256=digest)
    if pattern:
        table = replace(table, columns=tuple(_marked(each, pattern) for each in table.columns))
    if table.broken.any() and not keep_broken:
        raise InputError(table.misaligned(int(table.broken.argmax())))
    return table.take(table.matching(source.where, "where") | table.broken)


def _marked(column: Column, pattern: str) -> Column:
    fits = [bool(by_pattern(text, pattern)) for text in sample(column.cells)]
    return replace(column, time_format=pattern) if sum(fits) * 2 > len(fits) else column


@lru_cache(_CACHED_TABLES)
def _parse_files(files: Fingerprint, form: _Form) -> tuple[list[Tables], str]:
    digest, parsed, size = hashlib.sha256(), list[Tables](), 0
    for path, _, _ in files:
        with blaming(Path(path).name if len(files) > 1 else ""):
            digest.update(raw := _read(path))
            parsed.append({})
            try:
                check_bytes(size + _unpacked_size(raw), "unpacked, it is")
                for name, member in _members(raw):
                    size += _unpacked_size(member)
                    check_bytes(size, "unpacked, it is")
                    with blaming(name):
                        tables = _parse(member, replace(form, sheet=None) if name else form)
                    for part, table in tables.items():
                        parsed[-1]["/".join(filter(None, (name, part)))] = table
            except (InputError, MemoryError):
                raise
            except Exception as error:
                # The libraries raise a dozen unrelated types for a damaged file.
                raise InputError(
                    f"it is damaged or cut short ({type(error).__name__}: {str(error)[:200]}). "
                    "Download or save it again."
                ) from None
    return parsed, digest.hexdigest()


def _unpacked_size(raw: bytes) -> int:
    """Found without keeping anything. `zipfile` never yields more than an archive declares."""
    if raw.startswith(_ZIP):
        return sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    if not raw.startswith(_GZIP):
        return len(raw)
    size, stream = 0, gzip.GzipFile(fileobj=io.BytesIO(raw))
    while size <= MAX_FILE_BYTES and (piece := stream.read(2**20)):
        size += len(piece)
    return size


def _members(raw: bytes) -> Iterator[tuple[str, bytes]]:
    """The data files in an archive, by name. Any other file is its own only member."""
    if raw.startswith(_ZIP):
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if not _DOCUMENT_PARTS & set(names := archive.namelist()):
            return ((name, archive.read(name)) for name in sorted(filter(_DATA.fullmatch, names)))
    return iter([("", gzip.decompress(raw) if raw.startswith(_GZIP) else raw)])


def _parse(raw: bytes, form: _Form) -> Tables:
    """By content, since a download's ending often lies."""
    if raw.startswith(b"PAR1"):
        return {"": parquet_table(raw)}
    if raw.startswith(_ZIP) and "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(raw)).namelist():
        tables: Tables = {}
        with warnings.catch_warnings(action="ignore"):
            for name, rows in worksheets(raw, form.sheet).items():
                tables |= sheet_tables(name, rows or iter(()), form.header_row, form.pattern, False)
        return tables
    if raw.startswith((_ZIP, b"\xd0\xcf\x11\xe0", b"%PDF")):
        raise InputError(
            "xls, ods, PDF, nested archives and workbooks with a password are not read. "
            "Save it as xlsx or CSV."
        )
    return _parse_text(raw, form)


def _parse_text(raw: bytes, form: _Form) -> Tables:
    text, notes = decode(raw, form.encoding, form.foreign_names)
    start = text[:2000].lstrip()
    if re.match(r"(?i)<(\?xml|!doctype|html|table)", start):
        raise InputError("it is XML or a web page. Download it as CSV, xlsx or JSON.")
    if re.match(r'\{|\[\s*(?:[\[{"\]]|-?[\d.]+\s*,)|//.*\s+[\[{]|```json', start):
        return json_tables(text)
    epw = re.match(r'"?LOCATION"?(\W)', start) if "DATA PERIODS" in text[:20_000] else None
    separator = form.separator or (epw[1] if epw else separator_of(text, form.pattern))
    tables = sheet_tables("", split(text, separator), form.header_row, form.pattern, True)
    return {
        name: table
        and replace(table, notes=(*notes, *table.notes), comma_separated=separator == ",")
        for name, table in tables.items()
    }


def _choose(found: Tables, file: str, sheet: str | None, names: list[str]) -> Table:
    """The sheet that is named; else all that can hold the data, if they have the same columns."""
    if sheet is not None:
        named = {name: table for name, table in found.items() if name.lower() == sheet.lower()}
        named = named or {
            name: table
            for name, table in found.items()
            if name.lower().startswith(f"{sheet.lower()}/")
        }
        if not named:
            known = f"It has {listed(map(repr, found), 20)}." if any(found) else "It has none."
            raise InputError(f"there is no sheet '{sheet}'. {known} Correct `sheet`.")
        found = named
    tables = {name: table for name, table in found.items() if table}
    if not tables:
        raise InputError("it has no rows of data. Check the export, and `separator` if it is set.")
    tests: tuple[Callable[[Table], bool], ...] = (
        lambda table: all(table.named(name) for name in names),
        lambda table: sum(column.kind in VALUES for column in table.columns) > 1,
        lambda table: any(column.kind is Kind.DATE for column in table.columns),
    )
    for fits in tests:
        if len(tables) > 1:
            tables = {name: table for name, table in tables.items() if fits(table)} or tables
    if len({frozenset(folded(c.name) for c in table.columns) for table in tables.values()}) > 1:
        raise InputError(
            f"it holds different tables: {listed(map(repr, tables), 20)}. Set `sheet` to one, or "
            "name a column that only one has."
        )
    table = stacked(
        [
            replace(each, parts=(f"{file} [{name}]" if name else file,))
            for name, each in tables.items()
        ]
    )
    if len(found) > 1:
        table = replace(table, notes=(*table.notes, f"read from {listed(map(repr, tables), 12)}"))
    return table
