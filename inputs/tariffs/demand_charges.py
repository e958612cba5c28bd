"""A tariff's demand charges as anyone may know them, and a meter of the peaks so far."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.settings import Grid, Time
from parkwatt.inputs.schema.tariff import Ratchet, Rate, Tier
from parkwatt.inputs.series.schedules import minutes_of, on_steps


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A charge on each month's or year's greatest mean import over an averaging interval."""

    name: str
    per_kw: float
    """The rate, or the dearest of several."""
    interval_steps: int
    """An averaging interval begins at each step whose number is a multiple of this."""
    applies: Bools
    """For the history's steps, then the run's. It is the same throughout an interval."""
    history_steps: int
    tiers: tuple[Tier, ...] = ()
    """Set where the bill has several rates."""
    ratchet: Ratchet | None = None
    yearly: bool = False

    def periods(self, calendar: Calendar) -> list[slice]:
        """The steps of each month or year that has a peak of its own."""
        later = (month.start for month in calendar.months[1:])
        firsts = [step for step in later if self.begins_anew(calendar.month_of(step))]
        return [slice(*span) for span in pairwise([0, *firsts, calendar.steps])]

    def begins_anew(self, month: int) -> bool:
        """Whether the peak so far is forgotten as a `Calendar.month_of` begins."""
        return not self.yearly or month % 12 == 1

    def borne_by(self, first: date, days: int, run: Time) -> "DemandCharge":
        """A year's peak also serves the run's later days of that year, so these pay only a part."""
        end = min(date(first.year + 1, 1, 1), run.start + timedelta(days=run.days))
        share = days / max((end - first).days, days)
        return replace(self, per_kw=self.per_kw * share) if self.yearly else self

    @property
    def billed_tiers(self) -> tuple[Tier, ...]:
        """The rates on the bill, which may be only one."""
        return self.tiers or (Tier(self.per_kw),)

    def cost(self, peak_kw: ArrayLike) -> Floats:
        """What a month with this billing demand is charged."""
        tiers = self.billed_tiers
        by_tier = split_by_tier(peak_kw, [tier.ceiling for tier in tiers])
        return np.tensordot([tier.rate for tier in tiers], by_tier, axes=1)

    def tiers_above(self, level_kw: float) -> tuple[Floats, Floats]:
        """The width and the rate of each tier from a level up. A rate that falls is not counted
        on: a plan would take the cheap tier without first paying for the dear one."""
        tiers = [tier for tier in self.billed_tiers if tier.ceiling > level_kw]
        widths_kw = np.diff([level_kw, *(tier.ceiling for tier in tiers)])
        return widths_kw, np.maximum.accumulate([tier.rate for tier in tiers])

    def rate_above(self, level_kw: float) -> float:
        """What one more kW costs at a level."""
        return float(self.tiers_above(level_kw)[1][0])

    def floor_kw(self, earlier_kw: Sequence[ArrayLike], month: int) -> Floats:
        """The ratchet's floor in a `Calendar.month_of`, after these months' peaks at any time."""
        floor_kw = np.zeros(())
        if ratchet := self.ratchet:
            for back, peak_kw in enumerate(reversed(earlier_kw[-ratchet.lookback_months :]), 1):
                share = ratchet.shares[(month - 1) % 12] * ratchet.counted[(month - 1 - back) % 12]
                floor_kw = np.maximum(floor_kw, np.multiply(share, peak_kw))
        return floor_kw

    def during(self, first: int, stop: int) -> Bools:
        """Whether it applies in each of these steps, which are negative before the run."""
        return self.applies[self.history_steps + first : self.history_steps + stop]

    def demand_kw(self, grid_kw: Floats, first: int = 0) -> Floats:
        """The demand that is metered as each step ends, along the last axis, from step `first`.

        It is an interval's mean import in that interval's last step, and else 0.
        """
        return self.means_kw(grid_kw, first) * self.during(first, first + grid_kw.shape[-1])

    def means_kw(self, grid_kw: Floats, first: int = 0) -> Floats:
        """Like `demand_kw`, but also where the charge does not apply."""
        if self.interval_steps == 1:
            return np.maximum(grid_kw, 0.0)
        steps = grid_kw.shape[-1]
        ends = (np.arange(first, first + steps) + 1) % self.interval_steps == 0
        ends[-1:] = True
        lasts = np.flatnonzero(ends)
        sums = np.add.reduceat(grid_kw.clip(min=0), np.append(0, lasts[:-1] + 1), axis=-1)
        demand_kw = np.zeros(grid_kw.shape)
        demand_kw[..., lasts] = sums / self.interval_steps
        return demand_kw


@dataclass(frozen=True)
class Peak:
    """Where one demand charge stands as a step begins. For many meters, each figure is an array."""

    charge: DemandCharge
    paid_kw: Any = 0.0
    """The demand that the month is billed for whatever happens from now on."""
    interval_kwh: Any = 0.0
    """Imported so far in the averaging interval under way."""
    monthly_kw: tuple[Any, ...] = (0.0,)
    """For a ratchet: each month's highest demand at any time, this month's last."""

    def after(self, grid_kw: Floats, first: int, step_hours: float) -> tuple["Peak", Floats]:
        """Meter more steps of the same month. Also gives the billing demand after each."""
        charge, steps = self.charge, grid_kw.shape[-1]
        import_kw = np.maximum(grid_kw, 0.0)
        import_kw[..., 0] += self.interval_kwh / step_hours
        means_kw = charge.means_kw(import_kw, first)
        # An interval that is still under way is metered when it ends, or when the run does.
        open_steps = min((first + steps) % charge.interval_steps, steps)
        if open_steps and len(charge.during(first + steps, first + steps + 1)):
            means_kw[..., -1] = 0.0
        peak_kw = np.maximum.accumulate(means_kw * charge.during(first, first + steps), axis=-1)
        billed_kw = np.maximum(peak_kw, np.asarray(self.paid_kw)[..., None])
        interval_kwh = import_kw[..., steps - open_steps :].sum(axis=-1) * step_hours
        monthly_kw = (*self.monthly_kw[:-1], np.maximum(self.monthly_kw[-1], means_kw.max(axis=-1)))
        return Peak(charge, billed_kw[..., -1][()], interval_kwh, monthly_kw), billed_kw

    def in_next_month(self, month: int, steps: slice) -> "Peak":
        """It begins at the ratchet's floor, if the charge applies in that month at all."""
        if not self.charge.begins_anew(month):
            return self
        applies = self.charge.during(steps.start, steps.stop).any()
        floor_kw = self.charge.floor_kw(self.monthly_kw, month) * applies
        return Peak(self.charge, floor_kw, self.interval_kwh, (*self.monthly_kw, 0.0))


def demand_charges(grid: Grid, calendar: Calendar) -> list[DemandCharge]:
    """The demand charges of a run's `case.grid`, blind or not, with those of its tariff record."""
    return [demand_charge(terms, calendar) for terms in grid.demand_terms]


def demand_charge(terms: Rate, calendar: Calendar) -> DemandCharge:
    """One charge on a calendar's steps. An interval counts if any of it lies in a window."""
    steps = terms.steps(calendar.step_s // 60)
    return DemandCharge(
        name=terms.name,
        per_kw=terms.per_kw,
        interval_steps=steps,
        applies=on_steps(minutes_of(*terms.windows), calendar, steps) > 0,
        history_steps=calendar.history_steps,
        tiers=terms.tiers if len(terms.tiers) > 1 else (),
        ratchet=terms.ratchet,
        yearly=terms.yearly,
    )


def split_by_tier(total: ArrayLike, ceilings: Sequence[ArrayLike]) -> Floats:
    """How much of a total falls in each tier, along a new first axis."""
    reached = np.maximum.accumulate([np.minimum(total, ceiling) for ceiling in ceilings])
    return np.asarray(np.diff(reached, axis=0, prepend=0.0))


class PeakMeter:
    """The one meter of each charge's peak. Control reads it as the run goes, and the bill after."""

    def __init__(
        self, charges: Sequence[DemandCharge], calendar: Calendar, initial_peak_kw: Any = 0.0
    ) -> None:
        self._calendar = calendar
        self.step = 0
        """The step that is to be recorded next."""
        self.peaks = tuple(Peak(each, initial_peak_kw, 0.0, (initial_peak_kw,)) for each in charges)
        """One for each charge, as that step begins. `copy.copy` gives an independent meter."""
        self.month_kwh: Any = 0.0
        """Imported so far in the month."""
        self._initial, self._months = self.peaks, {each.start: each for each in calendar.months}
        self._openings = sorted({*self._months, calendar.warmup_steps, calendar.steps})

    def record(self, grid_kw: Floats) -> Floats:
        """Meter the next steps, on the last axis. Gives each charge's billing demand after each."""
        calendar, first = self._calendar, self.step
        billed_kw, stop = np.zeros((len(self.peaks), *grid_kw.shape)), first + grid_kw.shape[-1]
        while self.step < stop:
            end = min(self._openings[bisect_right(self._openings, self.step)], stop)
            span, peaks = slice(self.step - first, end - first), list(self.peaks)
            for index, peak in enumerate(peaks):
                peaks[index], billed_kw[index, ..., span] = peak.after(
                    grid_kw[..., span], self.step, calendar.step_hours
                )
            self.step, self.peaks = end, tuple(peaks)
            import_kwh = np.maximum(grid_kw[..., span], 0.0).sum(axis=-1) * calendar.step_hours
            new_bill = end == calendar.warmup_steps or end in self._months
            self.month_kwh = 0.0 if new_bill else self.month_kwh + import_kwh
            if end == calendar.warmup_steps:
                # No bill holds the warm-up's peaks, so none of them is paid for.
                self.peaks = self._initial
            elif end in self._months:
                month = calendar.month_of(end)
                self.peaks = tuple(peak.in_next_month(month, self._months[end]) for peak in peaks)
        return billed_kw

    def headroom_kw(self, index: int, hold_kw: float, ahead_kw: float = 0.0) -> float:
        """The import that, kept up from the next step to its interval's end, holds one peak.

        The peak may rise to `hold_kw`. Where the charge does not apply, the headroom is infinite.
        `ahead_kw` is how much more than that even import a plan takes in the next step, to take
        less later in the interval.
        """
        peak, charge = self.peaks[index], self.peaks[index].charge
        if not charge.applies[charge.history_steps + self.step]:
            return math.inf
        left = max(peak.paid_kw, hold_kw) * charge.interval_steps
        left -= peak.interval_kwh / self._calendar.step_hours
        steps_left = charge.interval_steps - self.step % charge.interval_steps
        return float(max(left / steps_left + ahead_kw, 0.0))
