"""When each stay of a log starts and ends."""

import re
from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import guess, headers
from parkwatt.inputs.readers.cells import DURATION, distinct, filled, floats, groups, replaced
from parkwatt.inputs.readers.dates import why_unreadable
from parkwatt.inputs.readers.numbers import read_numbers
from parkwatt.inputs.readers.open_file import LogFile
from parkwatt.inputs.readers.stamps import Stamps, read_stamps
from parkwatt.inputs.readers.table import Column
from parkwatt.inputs.readers.zones import Clock, clock_of, is_zone_column, wall_clock
from parkwatt.inputs.schema.files import zone_named

Roles = dict[str, guess.Time]
"""A log's columns, by the key that names them."""

_DURATION_UNITS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": HOUR_S}
_SECONDS_IN = {"d": DAY_S, "h": HOUR_S, "m": 60, "s": 1}


@dataclass(frozen=True)
class Moments:
    """One time of each stay."""

    stamps: Stamps
    early: Floats
    late: Floats
    """Later than `early` only in the autumn's repeated hour."""
    clock: Clock


def read_moments(file: LogFile, columns: Roles) -> dict[str, Moments]:
    """The arrival, and the real and the stated departure where `columns` has them."""
    table, log = file.table, file.source
    roles = [role for role in ("arrive", "depart", "stated_depart") if role in columns]
    read = dict(zip(roles, read_stamps(file, [columns[r] for r in roles]), strict=True))
    moments: dict[str, Moments] = {}
    for role, stamps in read.items():
        if np.isnan(stamps.wall).all() and not stamps.missing.all():
            index = int((~stamps.missing).argmax())
            text = stamps.text[index].as_py()
            raise InputError(
                f"'{text}' in {table.at(index)} of '{stamps.header}' cannot be read as a date and "
                f"time{why_unreadable(text, log)}, nor can the rest. Correct them, or set `{role}` "
                "to the columns of the date and the time of day, and `time_format` to their form."
            )
        if not stamps.has_clock and not stamps.missing.all():
            raise InputError(
                f"'{stamps.header}' has dates but no times of day. Set `{role}` to both columns, "
                'as in ["Start Date", "Start Time"].'
            )
        wall = stamps.wall
        if role != "arrive" and columns[role][0] is columns["arrive"][0] and len(columns[role]) > 1:
            overnight = wall < read["arrive"].wall
            wall = wall + DAY_S * overnight
            if overnight.any():
                file.warn(
                    f"'{stamps.header}' has no date of its own, so times before the arrival's are "
                    f"taken to be on the next day: {table.at_each(overnight)}."
                )
        clock = clock_of(
            stamps.header, stamps.zones, wall, table.margins, log.timezone, file.site, file
        )
        moments[role] = Moments(stamps, *clock.instants(wall), clock)
    return moments


def stay_times(
    file: LogFile, columns: Roles, times: dict[str, Moments]
) -> tuple[Floats, Floats, dict[str, Bools]]:
    """Arrivals, departures, and the rows that have each fault."""
    start, end = times["arrive"], times.get("depart")
    faults = {"more cells than the header": file.table.broken} | _faults(start, "start")
    doubtful = start.late > start.early
    if end:
        depart = np.where(end.early < start.early, end.late, end.early)
        faults |= _faults(end, "end")
        doubtful |= end.late > end.early
    else:
        depart = start.early + _duration_s(file, columns["duration"][0])
        faults["no end"] = np.isnan(depart)
    if doubtful.any():
        file.warn(
            "the clock shows these sessions' start or end twice, and the earlier that fits is "
            f"taken: {file.table.at_each(doubtful)}."
        )
    return start.early, depart, faults | {"ends before it starts": depart < start.early}


def _faults(moments: Moments, what: str) -> dict[str, Bools]:
    return {
        f"no {what}": moments.stamps.missing,
        f"unreadable {what}": np.isnan(moments.stamps.wall),
        f"{what} in the hour that the clock skips (check `timezone`)": np.isnan(moments.early),
    }


def _duration_s(file: LogFile, column: Column) -> Floats:
    cells = column.cells
    if re.search(r"(?i)(?<![:\w])m(?:m|in)? ?: ?s(?:s|ec)?\b", column.name):
        cells = replaced(cells, r"^(\d+):(\d\d)$", r"\1m \2s")
    parts = groups(cells, DURATION)
    counts = np.array([floats(part, filled(part)) for part in parts.values()])
    if (given := ~np.isnan(counts).all(axis=0)).any():
        sizes = [_SECONDS_IN[name[0]] for name in parts]
        return np.where(given, sizes @ np.nan_to_num(counts), np.nan)
    sizes = [
        s for unit, s in _DURATION_UNITS.items() if headers.says(column.name, rf"\b({unit})\b")
    ]
    if len(sizes) != 1:
        raise InputError(
            f"column '{column.name}' does not say whether it counts hours, minutes or seconds. "
            "Add (h), (min) or (s) to its header, or set `depart`."
        )
    seconds = np.rint(read_numbers(file, column).values * sizes[0])
    return np.where(np.abs(seconds) < 3650 * DAY_S, seconds, np.nan)


def local_arrivals(file: LogFile, start: Moments, order: Ints) -> Floats | None:
    """Arrivals on the site's clock, as far as the log tells it."""
    wall, unix = start.stamps.wall[order], start.early[order]
    if (wall != unix).any() or not start.clock.stated:
        return wall
    names = {name for c in file.table.columns if is_zone_column(c) for name in distinct(c.cells)[0]}
    name = file.source.timezone or (names.pop() if len(names) == 1 else "")
    zone = zone_named(name) if "/" in name else None
    return wall_clock(unix, zone) if zone else None
