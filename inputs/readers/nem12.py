"""NEM12, the format of Australian interval meters, as a table with a row for each interval."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import VALUES, cells_of, kind_of, tidy
from parkwatt.inputs.readers.layout import check_size
from parkwatt.inputs.readers.table import Column, Table, single

_NAMES = ("NMI", "suffix", "unit", "date", "start", "end", "value")


def _whole(cell: str) -> str:
    """A spreadsheet may save 30 as 30.0, and 20240513 as 20,240,513."""
    return re.sub(r"[.,]0{1,2}$|[.,\s](?=\d{3})", "", cell.strip())


def _record(row: Sequence[str]) -> str:
    return _whole(row[0]) if row else ""


def is_nem12(head: Sequence[Sequence[str]]) -> bool:
    """Whether a channel's record (200) is followed by a day's (300). Portals leave out the 100."""
    records = [row for row in head if _record(row).isdecimal()][:3]
    kinds = " ".join(map(_record, records))
    return kinds.startswith(("200 300", "100 200 300")) and max(map(len, records)) > 24


def nem12_table(rows: Iterable[Sequence[str]]) -> Table:
    """Every channel's intervals. Those of quality N were never measured, and have no value."""
    cells: dict[str, list[str]] = {title: [] for title in _NAMES}
    numbers, broken, clocks, channel = list[int](), list[bool](), list[str](), list[str]()
    for number, row in enumerate(rows, 1):
        record, count = _record(row), len(clocks) - 1
        try:
            if record == "200":
                channel = [row[1], row[4], row[7]]
                clocks = [f"{m // 60:02}:{m % 60:02}" for m in range(0, 1441, int(_whole(row[8])))]
            elif record == "300":
                *values, quality = [*row[2:], *[""] * (count + 1)][: count + 1]
                is_whole = bool(values[-1]) and kind_of(quality) not in VALUES
                is_whole &= not values[-1][:1].isalpha()
                for title, text in zip(_NAMES, [*channel, _whole(row[1])], strict=False):
                    cells[title] += [text] * count
                cells["start"] += clocks[:-1]
                cells["end"] += clocks[1:]
                cells["value"] += [""] * count if quality.strip() == "N" else values
                numbers += [number] * count
                broken += [not is_whole] * count
                check_size(len(numbers), len(_NAMES))
            elif record == "400" and row[3].strip() == "N":
                for place in range(
                    max(int(_whole(row[1])), 1), min(int(_whole(row[2])), count) + 1
                ):
                    cells["value"][place - 1 - count] = ""
        except (ValueError, IndexError):
            raise InputError(
                f"row {number} is not as the NEM12 format defines it. Download the file again."
            ) from None
    columns = [Column(title, tidy(cells_of(texts))) for title, texts in cells.items()]
    table = single(columns, np.array(numbers, np.int64))
    return replace(table, broken=np.array(broken, bool), margins=(("100", "NEM12"),))
