"""Whether a file's values cover a run, and the filling of their short gaps."""

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.readings import iso, periods
from parkwatt.inputs.schema.base import Quantity


def step_means(
    file: SeriesFile, known: Intervals, span: tuple[float, float], edges: Ints
) -> Floats:
    """The mean between each two edges. The file's rows, with or without a value, fill `span`."""
    (first, last), fill = span, file.source.fill
    if file.typical_in:
        known = known.on_years(edges, file.typical_in)
        first = known.starts[0]
    elif last > known.ends[-1]:
        # An interval of no length closes the empty rows at the end, which are a gap like any.
        starts, ends = np.append(known.starts, last), np.append(known.ends, last)
        known = Intervals(starts, ends, np.append(known.values, np.nan))
    longest_s = np.inf if fill else file.source.max_gap_hours * HOUR_S
    filled = known.filled(longest_s, with_zero=bool(fill))
    values = filled.means(edges)
    may_be_unused = file.quantity is Quantity.POWER and not (fill or file.source.cumulative)
    advice = ' If no value means that nothing was used, set `fill` to "zero".' * may_be_unused
    if np.isnan(values[edges[:-1] >= file.run[0]]).any():
        _refuse_too_short(file, first, known.ends[-1])
        raise InputError(_gap_in_run(file, filled, first) + advice)
    starts, ends = known.gaps(longest_s)
    if (used := (ends > edges[0]) & (starts < edges[-1])).any():
        file.warn(
            f"gaps of {(ends - starts)[used].sum() / HOUR_S:.4g} h in all were filled with "
            f"{fill or 'the value before each'}: {periods(starts[used], ends[used], file.site)}."
            + advice
        )
    return values


def _refuse_too_short(file: SeriesFile, first: float, last: float) -> None:
    (begin, end), zone = file.run, file.site
    if (short_s := max(first - begin, end - last)) > 0:
        hint = (
            " It falls short by hours, so check `timezone` and `stamp`. Change them only if they "
            "are wrong, since they shift every value."
        )
        remedy = "Change time.start or time.days"
        if first <= begin and last - begin >= DAY_S:
            days = -(-short_s // DAY_S)
            remedy = f"It ends {short_s / HOUR_S:.4g} h early: lower time.days by {days:.0f}"
        raise InputError(
            f"it covers {iso(first, zone)} to {iso(last, zone)}, but the run needs "
            f"{iso(begin, zone)} to {iso(end, zone)}. {remedy}, or give a "
            f"longer file.{hint if short_s < 15 * HOUR_S else ''}"
        )


def _gap_in_run(file: SeriesFile, known: Intervals, first: float) -> str:
    (begin, end), zone = file.run, file.site
    others = " If other rows hold those times, such as a night register, list both in `where`."
    others = others if file.source.where else ""
    if known.starts[0] > begin:
        return (
            f"its rows from {iso(first, zone)} to {iso(known.starts[0], zone)} are empty, and the "
            "run needs them. A gap takes the value before it, and they have none. Write the first "
            f"value in, or start the run later.{others}"
        )
    starts, ends = known.gaps()
    inside = (ends > begin) & (starts < end)
    return (
        f"it has no values from {periods(starts[inside], ends[inside], zone)}.{others} Only gaps "
        f"of up to {file.source.max_gap_hours:g} h are filled. Complete the file, move the run, "
        "or raise `max_gap_hours` to hold the last value for longer."
    )
