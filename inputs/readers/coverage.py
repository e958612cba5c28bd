"""Whether a file's values cover a run, and the filling of their short gaps."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.intervals import Intervals
from parkwatt.inputs.readers.readings import iso, periods
from parkwatt.inputs.schema.files import FileSource

_OR_ZERO = ' If no value means that nothing was used, set `fill` to "zero".'


@dataclass(frozen=True)
class Coverage:
    """A file's values, and the time that its rows span with or without a value."""

    intervals: Intervals
    first: float
    last: float
    typical_in: tzinfo | None
    """For a typical year, the zone of its days."""

    def means(
        self, edges: Ints, needed_from: int, source: FileSource, zone: tzinfo
    ) -> tuple[Floats, list[str]]:
        """The mean between each two edges, and a warning if gaps were filled."""
        known, longest_s = self.intervals, np.inf if source.fill else source.max_gap_hours * HOUR_S
        if self.typical_in:
            known = known.on_years(edges, self.typical_in)
        elif self.last > known.ends[-1]:
            # An interval of no length closes the empty rows at the end, which are a gap like any.
            known = Intervals(
                np.append(known.starts, self.last),
                np.append(known.ends, self.last),
                np.append(known.values, np.nan),
            )
        bridged = known.filled(longest_s, with_zero=bool(source.fill))
        values = bridged.means(edges)
        if np.isnan(values[needed_from:]).any():
            raise self._lack(bridged, float(edges[needed_from]), float(edges[-1]), source, zone)
        starts, ends = known.gaps(longest_s)
        used = (ends > edges[0]) & (starts < edges[-1])
        if not used.any():
            return values, []
        filler, advice = ("zero", "") if source.fill else ("the value before each", _OR_ZERO)
        return values, [
            f"gaps of {(ends - starts)[used].sum() / HOUR_S:.4g} h in all were filled with "
            f"{filler}: {periods(starts[used], ends[used], zone)}.{advice}"
        ]

    def _lack(
        self, known: Intervals, begin: float, end: float, source: FileSource, zone: tzinfo
    ) -> InputError:
        first = known.starts[0] if self.typical_in else self.first
        if first > begin or known.ends[-1] < end:
            by_hours = max(first - begin, end - known.ends[-1]) < 15 * HOUR_S
            hint = (
                " It falls short by hours, so check `timezone` and `stamp`. Change them only if "
                "they are wrong, since they shift every value."
            )
            return InputError(
                f"it covers {iso(first, zone)} to {iso(known.ends[-1], zone)}, but the run needs "
                f"{iso(begin, zone)} to {iso(end, zone)}. Change time.start or time.days, or give "
                f"a longer file.{hint if by_hours else ''}"
            )
        others = (
            " If other rows hold those times, such as a night register, list both in `where`."
            if source.where
            else ""
        )
        if known.starts[0] > begin:
            return InputError(
                f"its rows from {iso(first, zone)} to {iso(known.starts[0], zone)} are empty, and "
                "the run needs them. A gap takes the value before it, and they have none. Write "
                f"the first value in, or start the run later.{_OR_ZERO}{others}"
            )
        starts, ends = known.gaps()
        inside = (ends > begin) & (starts < end)
        return InputError(
            f"it has no values from {periods(starts[inside], ends[inside], zone)}.{others} Only "
            f"gaps of up to {source.max_gap_hours:g} h are filled. Complete the file, move the "
            f"run, or raise `max_gap_hours` to hold the last value for longer.{_OR_ZERO}"
        )
