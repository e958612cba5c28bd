"""Dates whose day and month a spreadsheet exchanged before the file was published.

A spreadsheet that expects the other order turns 8 May into 5 August, and leaves the 13th and later
days right. The dates stay valid, but they jump by months between neighbouring rows.
"""

import re
from collections.abc import Sequence

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.dates import midnight, needs_order
from parkwatt.inputs.readers.readings import Remarks

_FAR_S, _NEAR_S = 25 * DAY_S, 4 * DAY_S
_REMEDY = "Set `swap_day_month` to true to swap them back, or to false to read them as they stand."


def refuse_half_converted(dates: Sequence[str]) -> None:
    """The spreadsheet writes the dates that it took for its own in another form than the rest."""
    left = list(filter(needs_order, dates))
    converted = [text for text in dates if text and not needs_order(text)]
    days = _parts(np.array([midnight(text, "ymd") for text in converted]))[1]
    past_twelve = (max(map(int, re.findall(r"\d+", text)[:2])) > 12 for text in left)
    if left and converted and (days < 12).all() and all(past_twelve):
        raise InputError(
            f"dates up to the 12th are written like '{converted[0]}' and later ones like "
            f"'{left[0]}', so a spreadsheet has probably swapped day and month in the former. "
            + _REMEDY
        )


def unswapped(walls: Sequence[Floats], swap: bool | None, remarks: Remarks) -> list[Floats]:
    """The times of each row, the start first, as the `swap_day_month` key has them."""
    if swap is False:
        return list(walls)
    others = [_exchanged(wall) for wall in walls]
    if swap:
        remarks.note("day and month were swapped in dates up to the 12th")
        return others
    # From each row to the next, and then from each row's start to its end.
    written, exchanged = (
        np.abs(np.concatenate([np.diff(times[0]), *(end - times[0] for end in times[1:2])]))
        for times in (walls, others)
    )
    healed = (written > _FAR_S) & (exchanged < _NEAR_S)
    steps = len(walls[0]) - 1
    # Monthly or quarterly dates fit too, but swapped back they would not join any later days.
    months, days = _parts(others[0])
    late = months[days >= 12]
    healed[:steps] &= np.isin(months[1:], np.union1d(late, late + 1))
    jumps = healed.sum() >= max(4, (written > _FAR_S).sum() / 2)
    if not jumps and healed[steps:].sum() < max(2, (written[steps:] > _FAR_S).sum() / 2):
        return list(walls)
    first = int(healed.argmax())
    rows = [first, first + 1] if first < steps else [first - steps]
    row = next((row for row in rows if walls[0][row] != others[0][row]), rows[0])
    as_written, meant = (np.datetime64(int(t[0][row] // DAY_S), "D") for t in (walls, others))
    doubt = (
        f"day and month seem to be swapped in dates up to the 12th: the dates jump by a month or "
        f"more in {healed.sum():,} places where swapping them back would not. The date read as "
        f"{as_written} would then be {meant}."
    )
    if ((written < _NEAR_S) & (exchanged > _FAR_S)).sum() * 4 <= healed.sum():
        raise InputError(f"{doubt} {_REMEDY}")
    remarks.warn(
        f"{doubt} Only a part of the file is affected, so it is read as it stands. Correct that "
        "part, or ask the publisher for a new export."
    )
    return list(walls)


def _parts(wall: Floats) -> tuple[Floats, Floats]:
    """Months since 1970, and the day of the month from 0."""
    days = (np.nan_to_num(wall) // DAY_S).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    return months.astype(np.int64).astype(float), (days - months).astype(np.int64).astype(float)


def _exchanged(wall: Floats) -> Floats:
    months, day = _parts(wall)
    first = (months - months % 12 + day).astype(np.int64).astype("datetime64[M]")
    midnight = (first.astype("datetime64[D]").astype(np.int64) + months % 12) * DAY_S
    return np.where(day < 12, midnight + wall % DAY_S, wall)
