"""Columns of text, and what a cell looks like.

Every format is first turned into text, so that one set of rules reads them all. The patterns here
run in both Python's `re` and Arrow's RE2, and ignore letter case.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from parkwatt.common.arrays import Bools, Floats, Ints

Cells: TypeAlias = Any
"""An Arrow array of trimmed strings, with "" for an empty cell."""

MISSING = (
    r"|-+|\?|\.|n[/.]?[ae]\.?|-?nan|nat|<na>|null|none|nil|missing|no data|n\.?d\.?|k\.a\.|\\N"
    r"|#[a-z/0]+[!?]?|unavailable|unknown"
)
CELL_UNIT = (
    r"[$€£¥¢%]|°[CF]|[a-zøö$€£¢]{1,4} ?/ ?(?:[kMG]Wh|m2|s|h)|[kMG]?Wh?|EUR|USD|GBP|CHF|kr|ct|p"
)
NUMBER = (
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>[$€£¥])? ?(?P<inner>-)?"
    rf"(?P<digits>(?:\d{{1,3}}(?:[ ']\d{{3}})+|\d+|[.,]\d+)(?:[.,]\d+)*\.?(?:e[-+]?\d+)?)"
    rf"(?P<trailing>-)? ?(?P<after>{CELL_UNIT})?(?P<close>\))?"
)

_MONTH = r"[a-zà-ž]{3,10}\.?"
WORD = r"[^\x00-@\[-`{-~]+"
"""Letters of any script, which RE2's `\\w` is not."""
_WEEKDAY = rf"(?:(?P<weekday>{WORD}(?:-{WORD})?)\.?,? +)?"
DATE = (
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}\.?|\d{4}年\d{1,2}月\d{1,2}日|(?:19|20)\d{6}"
    rf"|\d{{1,2}}(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[-/, ]*(?:\d{{4}}|\d\d)"
    rf"|{_MONTH}[- ]\d{{1,2}}(?:st|nd|rd|th)?[-, ]+\d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d{{1,2}}"
)
CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:.h]?(?P<minute>\d\d)(?:[:.]?(?P<second>\d\d)(?:[.,]\d+)?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?| ?uhr| ?h)?"
)
_ZONE = (
    r"(?:UTC|GMT)? ?[+-]\d{1,2}(?::?\d\d)?|[a-z]+/[a-z_/-]+|Z|[a-z]{2,5}"
    # A name beside an offset. The end of the range 07:00-08:00 CET is no offset.
    r"|[a-z]{3,5} ?[+-]\d\d:?\d\d|(?:\+\d\d:?|-\d\d)\d\d ?[a-z_/]{3,}"
)
STAMP = (
    rf"{_WEEKDAY}(?P<date>{DATE})(?:(?:T|,? +(?:at |klo |kl\.? |um |- )?|[_:])?{CLOCK})?"
    rf" ?[(\[]?(?P<zone>{_ZONE})?[)\]]?(?: ?[(\[][a-z_/ ]+[)\]])?"
)
DURATION = (
    r"(?:(?P<d>\d{1,3})(?: ?d(?:ays?)?,? ?|\.))?"
    r"(?:(?P<h>\d{1,4}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:\.\d+)?)?)"
    r"|(?:(?P<days>\d+) ?d(?:ays?)?,? ?)?(?:(?P<hours>\d+) ?h(?:(?:ou)?rs?)?,? ?)?"
    r"(?:(?P<minutes>\d+) ?m(?:in(?:ute)?s?)?,? ?)?(?:(?P<seconds>\d+) ?s(?:ec(?:ond)?s?)?)?"
)
TOTAL = (
    r"(?:(?:grand |sub-?)?tota(?:l[es]?|al|lt)|sum(?:me|ma)?|som(?:me)?|gesamt(?:summe)?|average"
    r"|mean|mittelwert|moyenne|min(?:imum)?|max(?:imum)?)(?:[ :].*)?"
)

_NAMELESS_STAMP = re.sub(r"\?P<\w+>", "?:", STAMP)
_TIME_OF_DAY = r"\d{1,3}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?|\d{1,2} ?[ap]m"
_LONGEST_VALUE = 120
_SAMPLE = 60
_DASHES = dict.fromkeys(map(ord, "\u2212\u2013\u2014\u2010"), "-")
_MARKS = _DASHES | {0x2019: "'", 0xFEFF: "", 0x200B: "", 0x200E: ""}


class Kind(Enum):
    """What a cell holds."""

    MISSING = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()
    WORD = auto()


VALUES = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)
_PATTERNS = [
    (kind, re.compile(pattern, re.IGNORECASE))
    for kind, pattern in (
        (Kind.MISSING, MISSING),
        (Kind.DATE, r"\d{1,2}\.\d{1,2}\.(?:\d\d|\d{4})|\d{4}\.\d\d\.\d\d"),
        (Kind.NUMBER, NUMBER),
        (Kind.WORD, TOTAL),
        (Kind.DATE, rf"{_NAMELESS_STAMP}(?: ?(?:-|/|to|bis) ?\d[\w:./+() -]*)?"),
        (Kind.CLOCK, rf"(?:{_TIME_OF_DAY})(?: ?- ?(?:{_TIME_OF_DAY})| ?(?:{_ZONE}))?"),
        (Kind.CLOCK, r"[0-2]?\d ?- ?[0-2]?\d"),
    )
]


@lru_cache(4096)
def kind_of(cell: str) -> Kind:
    """What one cell holds."""
    if len(cell) <= _LONGEST_VALUE:
        for kind, pattern in _PATTERNS:
            if pattern.fullmatch(cell):
                return kind
    return Kind.WORD


def sample(cells: Cells) -> list[str]:
    """Some cells that are not missing, from all along a column."""
    given = np.flatnonzero(~matches(cells, MISSING))
    texts: list[str] = cells.take(given[:: max(len(given) // _SAMPLE, 1)]).to_pylist()
    return texts


def cells_of(texts: Iterable[str]) -> Cells:
    """Strings as a column."""
    return pa.array(texts, pa.large_string())


def tidy_text(text: str) -> str:
    """Text with typographic forms, such as full-width digits and the minus sign, made plain."""
    return unicodedata.normalize("NFKC", text).translate(_MARKS).strip()


def tidy(cells: Cells) -> Cells:
    """`tidy_text` for a column."""
    if pc.all(pc.string_is_ascii(cells)).as_py():
        return pc.utf8_trim_whitespace(cells)
    return mapped(cells, tidy_text)


def distinct(cells: Cells) -> tuple[list[str], Ints]:
    """A column's different texts, and each cell's place among them."""
    coded = cells.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)


def mapped(cells: Cells, change: Callable[[str], str]) -> Cells:
    """A column with a change made to each text."""
    texts, codes = distinct(cells)
    return cells_of([change(text) for text in texts]).take(codes)


def matches(cells: Cells, pattern: str) -> Bools:
    """Which cells match a pattern in full."""
    found = pc.match_substring_regex(cells, f"(?i)^(?:{pattern})$")
    return np.asarray(found.to_numpy(zero_copy_only=False), bool)


def groups(cells: Cells, pattern: str) -> dict[str, Cells]:
    """A pattern's named groups, which are empty where a cell does not match in full."""
    found = pc.extract_regex(cells, f"(?i)^(?:{pattern})$")
    return {
        field.name: part.fill_null("")
        for field, part in zip(found.type, found.flatten(), strict=True)
    }


def replaced(cells: Cells, pattern: str, by: str) -> Cells:
    """A column with every match of a pattern replaced."""
    return pc.replace_substring_regex(cells, f"(?i){pattern}", by)


def as_names(cells: Cells) -> Cells:
    """A spreadsheet may save the name 7 as 7.0 or 7,0."""
    return replaced(cells, r"^(\d+)[.,]0$", r"\1")


def joined(*columns: Cells) -> Cells:
    """Columns as one, with a space between their cells."""
    space = pa.scalar(" ", pa.large_string())
    return pc.utf8_trim_whitespace(pc.binary_join_element_wise(*columns, space))


def filled(cells: Cells) -> Bools:
    """Which cells are not empty."""
    return np.asarray(pc.binary_length(cells).to_numpy() > 0)


def floats(cells: Cells, valid: Bools) -> Floats:
    """The `valid` cells, which are plain numbers, as floats; NaN elsewhere."""
    values = np.full(len(cells), np.nan)
    values[valid] = cells.filter(valid).cast(pa.float64()).to_numpy()
    return values
