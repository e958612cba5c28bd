"""Bytes to text, and text to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import VALUES, kind_of, tidy_text
from parkwatt.inputs.readers.headers import folded

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman", "iso8859_15", "iso8859_2"),
)
_SEPARATORS = "\t;|,~^"
_ONE_COLUMN = "\x1f"
_SAMPLE_BYTES = 200_000
_SAMPLE_ROWS = 100


def decode(raw: bytes, encoding: str | None, names: Sequence[str]) -> tuple[str, list[str]]:
    """A file's text, and a note if its code page had to be chosen.

    A code page changes only letters, never digits. So the `names` that the case expects pick it,
    and a wrong pick can cause a refusal but no wrong number.
    """
    encoding = encoding or _unicode_form(raw)
    notes = []
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"it is not {encoding} text ({error}). Set `encoding`, or save it as UTF-8."
            ) from None
        text, page = _legacy(raw, names)
        notes.append(f"the text is not UTF-8 and was read as {page}; `encoding` changes that")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    head = text[:_SAMPLE_BYTES]
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", head)) * 50 > len(head):
        raise InputError("it is not text, xlsx, JSON or Parquet. Save it as one of these.")
    # Fixed-width exports pad their cells with NUL.
    return text.replace("\x00", " "), notes


def separator_of(text: str, time_format: str) -> str:
    """The separator under which the first rows hold the most numbers and dates."""
    lines = [line for line in text[:_SAMPLE_BYTES].splitlines() if line.strip()][:_SAMPLE_ROWS]
    hint = re.fullmatch(r'(?i)"?sep=(.)"?\1*', lines[0]) if lines else None
    if hint:
        return hint[1]
    if _is_one_column(lines):
        return _ONE_COLUMN
    present = [mark for mark in _SEPARATORS if any(mark in line for line in lines)]
    common = [mark for mark in present if sum(mark in line for line in lines) * 2 >= len(lines)]
    if set(common) - set(time_format):
        present = [mark for mark in present if mark not in time_format]
    scores = {mark: _count_values(lines, mark) for mark in present}
    best = max(scores, key=lambda mark: scores[mark], default=_ONE_COLUMN)
    # A date and its time have a space between them, so spaces only count where nothing else does.
    if best not in common and _count_values(lines, " ") > max(scores.get(best, 0), len(lines)):
        return " "
    return best


def split(text: str, separator: str) -> Iterator[list[str]]:
    """The rows of delimited text, empty ones too."""
    pending: list[str] = []

    def lines() -> Iterator[str]:
        for line in re.finditer(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text):
            pending.append(line[0])
            yield line[0]

    reader = _reader(lines(), separator)
    try:
        for row in reader:
            if len(pending) > 1:
                # A stray quote would swallow the rows after it without a word.
                list(_reader(pending, separator, strict=True))
            pending.clear()
            yield row
    except csv.Error:
        raise InputError(
            f"the line '{pending[0].strip()[:60]}' opens a quote that is not closed, or holds a "
            "cell too long to be data. Correct that line."
        ) from None


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _count_values(lines: Sequence[str], separator: str) -> int:
    rows = (next(_reader([line[:20_000]], separator), []) for line in lines)
    cells = (cell for row in rows if len(row) > 1 for cell in islice(row, 60))
    return sum(kind_of(tidy_text(cell)) in VALUES for cell in cells)


def _is_one_column(lines: Sequence[str]) -> bool:
    """A header with no separator over lines such as `12,5`: the comma is then a decimal mark."""
    whole = [kind_of(tidy_text(line).strip('"')) in VALUES for line in lines]
    if sum(whole) * 2 < len(lines) or True not in whole:
        return False
    header = lines[max(whole.index(True) - 1, 0)]
    return not any(mark in re.sub(r'"[^"]*"', "", header) for mark in _SEPARATORS)


def _unicode_form(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:2000:2], raw[1:2000:2]
    if odd.count(0) * 2 > len(odd) and even.count(0) * 10 < len(even):
        return "utf-16-le"
    if even.count(0) * 2 > len(even) and odd.count(0) * 10 < len(odd):
        return "utf-16-be"
    return None


def _legacy(raw: bytes, names: Sequence[str]) -> tuple[str, str]:
    head = raw[:_SAMPLE_BYTES]
    loose = head.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", loose)) >= loose.count("\ufffd") and (
        not head.isascii() and not re.search("\ufffd{2}", loose)
    ):
        return raw.decode("utf-8", "replace"), "UTF-8 with stray bytes"
    pages = list(_CODE_PAGES)
    # Detectors often mistake a few Western accents, but tell other scripts apart well.
    if re.search(rb"[\x80-\xff]{3}", head):
        from charset_normalizer import from_bytes

        guess = from_bytes(head, cp_isolation=pages).best()
        pages = [guess.encoding, *pages] if guess else pages
    wanted = [folded(name) for name in names if not name.isascii()]

    def names_found(page: str) -> int:
        text = folded(head.decode(page, "replace")) if wanted else ""
        return sum(name in text for name in wanted)

    page = max(pages, key=names_found)
    return raw.decode(page, "replace"), page
