"""A meter's running total as the energy between its readings."""

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.intervals import SLACK, Intervals
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.readings import is_rare, periods


def rises_of(file: SeriesFile, rows: Ints, times: Floats, totals: Floats) -> tuple[Intervals, Ints]:
    """The intervals between good readings, and the rows that end them."""
    read = ~np.isnan(totals)
    rows, times, totals = rows[read], times[read], totals[read]
    if len(rows) < 2:
        raise InputError("a running total needs two readings. Give a longer file.")
    rises = np.diff(totals)

    def describe(fall: int) -> str:
        return (
            f"the running total falls at {file.table.at(rows[fall + 1])}, from {totals[fall]:.10g} "
            f"to {totals[fall + 1]:.10g}. If one of the two is a bad reading, list it in "
            "`missing`. If the meter was reset, correct the readings from there on. If the values "
            "are not a running total, remove `cumulative`."
        )

    if not is_rare(rises < 0):
        raise InputError(describe(int((rises < 0).argmax())))
    cause = _falls_behind(totals)
    bad = np.flatnonzero(cause >= 0)
    if len(bad) == len(rises):
        raise InputError(describe(cause[0]))
    file.damaged(times[bad], times[bad + 1], lambda index: describe(cause[bad[index]]))
    intervals = Intervals(times[:-1], times[1:], rises).take(cause < 0)
    lengths = intervals.ends - intervals.starts
    long = lengths > np.median(np.diff(times)) * SLACK + file.source.max_gap_hours * HOUR_S
    if (long := long & file.in_run(intervals.starts, intervals.ends)).any():
        file.warn(
            f"the meter has no readings for {lengths[long].sum() / HOUR_S:.4g} h in all. The "
            "energy of that time is known and is spread evenly, which hides any peak: "
            f"{periods(intervals.starts[long], intervals.ends[long], file.site)}."
        )
    return intervals, rows[1:][cause < 0]


def _falls_behind(totals: Floats) -> Ints:
    """For each interval that cannot be trusted, the fall that shows it; -1 for the others.

    A reading that is too high jumps before it falls, and one that is too low jumps back after it.
    """
    rises = np.diff(totals)
    cause, falls = np.full(len(rises), -1, np.int64), np.flatnonzero(rises < 0)
    for fall in falls:
        jumps = np.flatnonzero(rises >= -rises[fall] / 2)
        too_high = jumps[(jumps < fall) & (totals[jumps] <= totals[fall + 1])][-1:]
        too_low = jumps[(jumps > fall) & (totals[jumps + 1] >= totals[fall])][:1]
        # With neither, the meter was reset, and only the fall itself is unknown.
        either = np.concatenate([too_high, too_low])
        jump = either[np.abs(either - fall).argmin()] if len(either) else fall
        cause[min(jump, fall) : max(jump, fall) + 1] = fall
    return cause
