"""A check of a solar series' clock against the sun."""

from datetime import timedelta, timezone

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.readers.cells import Kind, distinct
from parkwatt.inputs.readers.headers import words
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.margins import numbers_at
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.table import Table
from parkwatt.inputs.readers.timeline import Timeline
from parkwatt.inputs.readers.zones import standard_time, wall_clock

LATITUDE, LONGITUDE = "latitude|lat", "longitude|lon|lng"
_DEGREE_S = DAY_S / 360
_SLACK_S = 40 * 60.0
_ZONE_NOON_S, _ZONE_SLACK_S = 12.75 * HOUR_S, 2.75 * HOUR_S
"""Solar noon falls between 10:00 and 15:30 standard time in every inhabited place."""


def degrees_in(table: Table, names: str) -> float | None:
    """The one latitude or longitude that a file states, above its table or in a column."""
    found = numbers_at(table.margins, rf"(?:\w+ )*(?:{names})(?: (?:decimal|deg\w*|e|n))*")
    for column in table.columns:
        if column.kind is Kind.NUMBER and words(column.name) in names.split("|"):
            found |= numbers_at([["at", text] for text in distinct(column.cells)[0][:2]], "at")
    return found.pop() if len(found) == 1 and abs(min(found)) <= 360 else None


def check_noon(file: SeriesFile, sun: Intervals, line: Timeline) -> None:
    """Warn if daylight is centred away from solar noon in a third of the months or more.

    Without a longitude, the site's time zone tells its place only to a few hours.
    """
    longitude, site = file.source.longitude, file.site
    longitude = degrees_in(file.table, LONGITUDE) if longitude is None else longitude
    if longitude is not None:
        noon_s = DAY_S / 2 - longitude * _DEGREE_S
        slack_s, place = _SLACK_S, f"at longitude {longitude:g}"
    elif "/" in str(site):
        noon_s = _ZONE_NOON_S - wall_clock(np.zeros(1), standard_time(site))[0]
        slack_s, place = _ZONE_SLACK_S, f"in {site}"
    else:
        return
    late_s = _lateness_s(sun, noon_s)
    off = late_s[np.abs(late_s) > slack_s]
    if not len(off) or len(off) * 3 < len(late_s):
        return
    is_seasonal = len(off) < len(late_s) and np.ptp(late_s) > _SLACK_S
    shift_s = float(np.sort(off)[len(off) // 2])
    months = f" in {len(off)} of {len(late_s)} months" if is_seasonal else ""
    if longitude is None:
        remedy = "Check `timezone`, or set `longitude` to learn which zone fits."
    else:
        remedy = _remedy(sun, line, shift_s, all_year=not is_seasonal)
    file.warn(
        f"daylight is centred about {abs(shift_s) / HOUR_S:.1f} h "
        f"{'after' if shift_s > 0 else 'before'} solar noon {place}{months}, so the stamps are "
        f"probably misread. {remedy}"
    )


def _lateness_s(sun: Intervals, mean_noon_s: float) -> Floats:
    """For each month with a whole day, how long after solar noon the middle of daylight is."""
    lengths, middles = sun.ends - sun.starts, (sun.starts + sun.ends) / 2
    if np.median(lengths) > HOUR_S:
        return np.empty(0)
    # The equation of time, good to a minute.
    season = 2 * np.pi * (middles / DAY_S % 365.2422 - 80) / 365.2422
    ahead_s = 60 * (9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season))
    past_midnight = middles + ahead_s - mean_noon_s + DAY_S / 2
    days = (past_midnight // DAY_S).astype(np.int64)
    rows = pd.DataFrame({"day": days, "length": lengths, "value": sun.values})
    whole = (rows.groupby("day")["length"].transform("sum") > 0.95 * DAY_S).to_numpy()
    # Clipped low, the curve shows sunrise and sunset, whatever the clouds and the panels' tilt.
    peak = rows.groupby("day")["value"].transform("max").to_numpy()
    weights = np.clip(sun.values, 0, np.maximum(peak, 0) / 10) * lengths * whole
    turns = -weights * np.exp(2j * np.pi * past_midnight / DAY_S)
    month = np.unique(days.astype("datetime64[D]").astype("datetime64[M]"), return_inverse=True)[1]
    total = np.bincount(month, turns.real) + 1j * np.bincount(month, turns.imag)
    has_nights = np.abs(total) > 0.25 * np.bincount(month, weights)
    return np.asarray(np.angle(total[has_nights]) / (2 * np.pi) * DAY_S)


def _remedy(sun: Intervals, line: Timeline, shift_s: float, all_year: bool) -> str:
    middle = sun.starts[[len(sun.starts) // 2]]
    if not all_year:
        if line.zone.utcoffset(None) is None:
            return (
                f'If the file ignores summer time, set `timezone` to "{standard_time(line.zone)}".'
            )
        return "If the file follows summer time, set `timezone` to its region, like Europe/Berlin."
    offset_s = (wall_clock(middle, line.zone) - middle)[0] + round(shift_s / HOUR_S) * HOUR_S
    zone = timezone(timedelta(seconds=(offset_s + 11 * HOUR_S) % DAY_S - 11 * HOUR_S))
    remedy = f'If the file keeps {zone}, set `timezone` to "{zone}".'
    length_s = float(np.median(sun.ends - sun.starts))
    for position, other, moves_s in (("start", "end", length_s), ("end", "start", -length_s)):
        if line.position == position and abs(shift_s - moves_s) < _SLACK_S / 2:
            remedy += (
                f' If stamps mark the {other} of their interval, set `stamp` to "{other}" instead.'
            )
    return remedy
