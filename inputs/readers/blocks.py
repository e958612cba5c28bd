"""Several tables one below the other, each under a header of its own."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from parkwatt.common.arrays import Bools, Ints
from parkwatt.inputs.readers.cells import DATE, VALUES, Kind, kind_of
from parkwatt.inputs.readers.headers import words

Row = list[str]

_MOST_HEADERS, _MOST_BLOCKS, _MOST_TITLES = 4_000, 60, 12


@dataclass
class _Block:
    header: tuple[str, ...]
    title: str
    spans: list[slice] = field(default_factory=list)
    dates: set[int] = field(default_factory=set)


def blocks(
    read: Callable[[Ints], list[Row]], used: Ints, undated: Bools, dates: Ints
) -> dict[str, Ints]:
    """The rows of each table, by a name that tells it apart; nothing if there is only one.

    `used` are the rows that are not empty, and `undated` those of them that may be headers. Equal
    `dates` have equal numbers. Parts with the same header and title, such as one for each day, are
    one table, unless one repeats another's dates.
    """
    candidates = np.flatnonzero(undated[:-1])
    if not 1 < len(candidates) <= _MOST_HEADERS * 4:
        return {}
    heads: list[tuple[int, Row]] = []
    pairs = zip(
        candidates.tolist(), read(used[candidates]), read(used[candidates + 1]), strict=True
    )
    for place, row, below in pairs:
        set_off = place == 0 or undated[place - 1] or used[place] - used[place - 1] > 1
        if _is_header(row, below) and (not heads or set_off or _share_a_word(row, heads[0][1])):
            heads.append((place, row))
    if not 1 < len(heads) <= _MOST_HEADERS:
        return {}
    found: list[_Block] = []
    starts = [0]
    for (before, _), (place, _) in pairwise(heads):
        above = read(used[max(place - _MOST_TITLES, before + 2) : place])[::-1]
        titles = next((i for i, row in enumerate(above) if _is_data(row)), len(above))
        starts.append(place - titles)
    for (place, row), start, stop in zip(heads, starts, [*starts[1:], len(used)], strict=True):
        header, title = tuple(filter(None, row)), _title(read(used[start:place][-_MOST_TITLES:]))
        own = set(dates[place:stop][~undated[place:stop]].tolist())
        alike = (each for each in found if (each.header, each.title) == (header, title))
        block = next((each for each in alike if len(own & each.dates) * 2 <= len(own)), None)
        if block is None:
            found.append(block := _Block(header, title))
        block.spans.append(slice(place + 1 if block.spans else start, stop))
        block.dates |= own
    if not 1 < len(found) <= _MOST_BLOCKS:
        return {}
    rows = [np.concatenate([used[span] for span in block.spans]) for block in found]
    return dict(zip(_names(found), rows, strict=True))


def _is_data(row: Row) -> bool:
    """A date and a value. "From, 2024-01-31" is a title."""
    kinds = [kind_of(cell) for cell in row if cell]
    labelled = len(kinds) == 2 and kinds[0] is Kind.WORD
    return Kind.DATE in kinds and len(kinds) > 1 and not labelled


def _is_header(row: Row, below: Row) -> bool:
    pairs = [(kind_of(cell), kind_of(under)) for cell, under in zip(row, below, strict=True)]
    return (
        _is_data(below)
        and all(kind not in VALUES for kind, _ in pairs)
        and sum(under in VALUES for _, under in pairs) > 1
        and all(kind is Kind.WORD for kind, under in pairs if under in VALUES)
    )


def _share_a_word(row: Row, other: Row) -> bool:
    return bool(set(words(" ".join(row)).split()) & set(words(" ".join(other)).split()))


def _title(rows: Sequence[Row]) -> str:
    """The nearest line above a header, without the dates that change from day to day."""
    line = " ".join(filter(None, rows[-1])) if rows else ""
    return " ".join(re.sub(rf"(?i)\b(?:{DATE})(?!\d)|\d\d?:\d\d\S*", "", line).split())[:60]


def _names(found: Sequence[_Block]) -> list[str]:
    """By title, else by the first column that not all have, else by number."""
    shared = set.intersection(*(set(block.header) for block in found))
    own = [[name for name in block.header if name not in shared] for block in found]
    for names in (
        [block.title for block in found],
        [re.sub(r" ?[(\[].*", "", each[0]) if each else "" for each in own],
    ):
        if all(names) and len({name.lower() for name in names}) == len(found):
            return names
    return [f"table {number}" for number in range(1, len(found) + 1)]
