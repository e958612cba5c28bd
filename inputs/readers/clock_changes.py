"""What a series' own stamps show of the clock that they were read from."""

from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import guess
from parkwatt.inputs.readers.cells import filled
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.readings import iso
from parkwatt.inputs.readers.stamps import Stamps, read_stamps
from parkwatt.inputs.readers.zones import (
    REGIONS,
    Clock,
    as_starts,
    changes_with,
    instants,
    keeps_time_with,
    standard_time,
)


def beside_local_times(file: SeriesFile, time: guess.Time, wall: Floats, assumed: Clock) -> Clock:
    """Stamps that differ from a column of local times are in UTC if that fits, else in doubt."""
    twin = guess.local_twin(file.table, time)
    if twin is None:
        return assumed
    local = read_stamps(replace(file, warnings=[], notes=[]), [twin])[0].wall
    differs = np.abs(wall - local) > 0
    if not differs.any():
        return assumed
    early, late = assumed.instants(local)
    if ((wall == early) | (wall == late))[differs].all():
        return Clock([UTC], np.zeros_like(assumed.which), stated=True)
    raise InputError(
        f"'{guess.header_of(time)}' differs from '{guess.header_of(twin)}', so it is not in local "
        "time. Set `timezone` to its zone, or `time` to the local column."
    )


def check_clock(
    file: SeriesFile,
    stamps: Stamps,
    valued: Bools,
    skipped: Bools,
    clock: Clock,
    position: str | None,
) -> None:
    """Hold the zone against the hours that the stamps skip and repeat.

    A wrong zone shifts every value, so it stops the run wherever in the file it shows.
    """
    file_says = clock.stated and not file.source.timezone
    if not skipped.any() and (filled(stamps.zones).any() or file_says):
        return
    zone, row = clock.zones[0], int(skipped.argmax())
    wall = as_starts(stamps.wall[valued], zone) if position == "end" else stamps.wall[valued]
    others = _other_clocks(wall, zone)
    or_ends = position is None and bool(others or skipped.any()) and _fits_ends(wall, zone)
    if skipped.any() and file.source.skipped_hour is None:
        advice = _name_clocks(others, or_ends) or _readings_of_skipped_hour(wall, zone, file.site)
        doubt = (
            f"{file.table.at(row)} has a value at '{stamps.text[row].as_py()}', a time that the "
            f"clock skips in {clock.label}. {advice}"
        )
        is_filler = changes_with(wall, zone)[1] or file_says
        if others or or_ends or not is_filler:
            raise InputError(doubt)
        before = instants(stamps.wall[skipped] - 2 * HOUR_S, zone)[0]
        file.damaged(before, before + 3 * HOUR_S, lambda _: doubt)
    elif skipped.any():
        file.note(f"dropped in the skipped hour: {file.table.at_each(skipped)}")
    if others:
        doubt = f"it does not seem to be in {clock.label} time. {_name_clocks(others, or_ends)}"
        # One missing hour may be chance. An hour that is there twice is not.
        if changes_with(wall, others[0])[1]:
            raise InputError(doubt)
        if skipped.any() or not clock.stated:
            file.warn(doubt)


def _other_clocks(wall: Floats, zone: tzinfo) -> list[tzinfo]:
    """The zones whose clock changes the stamps show, if `zone` does not explain them."""
    times, counts = np.unique(wall, return_counts=True)
    spacing = np.diff(times)
    if len(times) < 3 or not (np.ptp(counts) or (spacing == np.median(spacing) + HOUR_S).any()):
        return []
    # Only the days with an odd stamp matter, which keeps a long file quick.
    odd = (counts != np.median(counts)) | np.append(spacing != np.median(spacing), False)
    near = wall[np.isin(wall // DAY_S, times[odd] // DAY_S)]
    if any(changes_with(near, zone)):
        return []
    return [
        region
        for region in map(ZoneInfo, REGIONS)
        if any(changes_with(near, region)) and not np.isnan(instants(times, region)[0]).any()
    ]


def _fits_ends(wall: Floats, zone: tzinfo) -> bool:
    """Whether stamps show a zone's clock changes only if they end their rows."""
    return not any(changes_with(wall, zone)) and any(changes_with(as_starts(wall, zone), zone))


def _name_clocks(zones: list[tzinfo], or_ends: bool) -> str:
    """Advice to use one of these zones, or to read the stamps as ends; empty if neither fits."""
    names = " or ".join(f'"{zone}"' for zone in zones)
    own = (
        f"Its stamps skip or repeat an hour as the clock does in {names}. Set `timezone` to the "
        "file's own."
    )
    ends = 'If the stamps end their intervals on the site\'s clock, set `stamp` to "end"'
    if not zones:
        return f"{ends}." if or_ends else ""
    return f"{own} {ends} instead." if or_ends else own


def _readings_of_skipped_hour(wall: Floats, zone: tzinfo, site: tzinfo) -> str:
    """Advice for values in the hour that `zone` skips: each possible reading, with its effect."""
    filler = 'the row is a filler, set `skipped_hour` to "drop"'
    if changes_with(wall, zone)[1]:
        return f"It has the autumn's hour twice, so it follows that clock. If {filler}."
    skipped = wall[np.isnan(instants(wall, zone)[0])]
    if not len(skipped):
        # A numbered hour or period may lie beyond the end of its day.
        return "Set `timezone` to the file's own, or correct the row."
    noon = (skipped[:1] // DAY_S + 1.5) * DAY_S
    fixed = standard_time(zone)
    readings = {
        f"If the file follows the clock and {filler}": zone,
        f'If it keeps standard time all year, set `timezone` to "{fixed}"': fixed,
    }
    if not keeps_time_with(fixed, utc := ZoneInfo("UTC")):
        readings['If it keeps UTC, set `timezone` to "UTC"'] = utc
    return "The readings differ all summer. " + " ".join(
        f"{advice}: its 12:00 is then {iso(instants(noon, each)[0][0], site)[11:16]} at the site."
        for advice, each in readings.items()
    )
