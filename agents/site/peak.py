"""The peak to hold under each demand charge, chosen for the month from replays of past days."""

from calendar import monthrange
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parkwatt.agents.site.past import PastSessions, SiteHistory
from parkwatt.agents.site.replay import Batteries, Replay
from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import Calendar, Window
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.tariffs.demand_charges import DemandCharge, Peak
from parkwatt.inputs.tariffs.fixed_prices import import_fees
from parkwatt.optim.problem import PeakTerms

REPLAY_EVERY_DAYS = 7
"""A week brings one new day of each kind. Between replays, the choice is revised from the last."""
COARSE, FINE = 25, 11
"""Levels tried over the whole range, and then over four of those spacings around the best."""
_DAYS_A_MONTH = 365 / 12
_NO_BATTERIES = Batteries(0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Trials:
    """What the replayed days came to under each level."""

    levels_kw: Floats
    daily_cost: Floats
    """The mean cost of energy and of unmet energy."""
    daily_peaks_kw: Floats
    """By charge, level and day, the lowest first."""
    output_kw: Floats
    """The batteries' discharge, by level and step."""

    def month_cost(self, peaks: Sequence[Peak], days: int) -> Floats:
        """What so many more days would cost, with the peaks that they are expected to reach."""
        count = self.daily_peaks_kw.shape[-1]
        highest = np.diff((np.arange(count + 1) / count) ** days)
        charges = (
            peak.charge.cost(np.maximum(kw, peak.paid_kw)) @ highest
            for peak, kw in zip(peaks, self.daily_peaks_kw, strict=True)
        )
        return days * self.daily_cost + sum(charges)


class PastDays:
    """The last four weeks, with today's prices and demand windows on the days of today's kind."""

    def __init__(
        self,
        case: Case,
        calendar: Calendar,
        window: Window,
        history: SiteHistory,
        lots: Sequence[PastSessions],
        charges: Sequence[DemandCharge],
        price: Floats | None,
        flexible_kw: Floats,
    ) -> None:
        first_day = max([history.days.start, *(past.first_day for past in lots)])
        self.days = days = range(first_day, history.days.stop)
        starts = [calendar.day_steps(day).start for day in range(days.start, days.stop + 1)]
        steps, self.starts = range(starts[0], starts[-1]), np.subtract(starts[:-1], starts[0])
        today = calendar.slots(window.first, window.first + window.committed)
        like = today.searchsorted(calendar.slots(steps.start, steps.stop)).clip(max=len(today) - 1)
        kind = calendar.is_weekend(calendar.day_of(window.first))
        same = np.repeat([calendar.is_weekend(day) == kind for day in days], np.diff(starts))
        self._price = history.buy_price[-len(steps) :]
        if price is not None:
            self._price = np.where(same | np.isnan(self._price), price[like], self._price)
        fees = import_fees(case.grid, calendar)[calendar.history_steps + steps.start :]
        self._price = np.nan_to_num(self._price) + fees[: len(steps)]
        self.applies: list[Bools] = [
            np.where(
                same,
                charge.during(window.first, window.first + window.committed)[like],
                charge.during(steps.start, steps.stop),
            )
            for charge in charges
        ]
        self._limit_kw = limit_by_step(case.grid.import_limit_kw, calendar)[window.first + like]
        demand_kw = history.demand_kw[-len(steps) :] + flexible_kw[like]
        self._replay = Replay(lots, calendar, steps, window.first + like, demand_kw)
        self.charges, self._hours, self._penalty = charges, calendar.step_hours, case.penalty

    def tried(
        self, cost: Callable[[Trials], Floats], run: Callable[[Floats, bool], Trials], ranked: bool
    ) -> Trials:
        """Levels from nothing to the highest import, first coarsely and then around the best."""
        top_kw = max(self.highest_kw, 1e-3)
        coarse = run(np.linspace(0.0, top_kw, COARSE), False)
        best_kw, reach_kw = coarse.levels_kw[cost(coarse).argmin()], 2 * top_kw / (COARSE - 1)
        return run(
            np.linspace(max(best_kw - reach_kw, 0), min(best_kw + reach_kw, top_kw), FINE), ranked
        )

    @cached_property
    def highest_kw(self) -> float:
        """The peak import with no level to hold."""
        limit_kw = self._limit_kw[np.newaxis]
        return float(self._replay.run(limit_kw, limit_kw, _NO_BATTERIES, False)[0].max())

    def under(
        self, levels_kw: Floats, cap_kw: Floats, hold_kw: Floats, batteries: Batteries, ranked: bool
    ) -> Trials:
        """`cap_kw` binds the vehicles and `hold_kw` the batteries, each by level and step."""
        ceiling_kw = self._limit_kw * np.ones((len(levels_kw), 1))
        cap_kw, hold_kw = np.minimum(cap_kw, ceiling_kw), np.minimum(hold_kw, ceiling_kw)
        grid_kw, out_kw, unmet_kwh = self._replay.run(cap_kw, hold_kw, batteries, ranked)
        # A plan recharges the batteries when that is cheapest, and not at once as a replay does.
        recharge = np.quantile(self._price, 0.25) * out_kw.clip(max=0).sum(axis=1)
        energy = ((grid_kw + out_kw.clip(max=0)).clip(min=0) @ self._price - recharge) * self._hours
        peaks_kw = [
            np.maximum.reduceat(charge.means_kw(grid_kw) * applies, self.starts, axis=1)
            for charge, applies in zip(self.charges, self.applies, strict=True)
        ]
        cost = energy + self._penalty.unmet_per_kwh * unmet_kwh
        by_day = np.reshape(peaks_kw, (-1, len(levels_kw), len(self.days)))
        return Trials(levels_kw, cost / len(self.days), np.sort(by_day), out_kw.clip(min=0))


def share_with_such_prices(history: SiteHistory, calendar: Calendar, today: Floats) -> float:
    """Of the past days, the share whose prices varied about as much as today's, or more."""
    starts = np.cumsum([len(calendar.day_steps(day)) for day in history.days])[:-1].astype(int)
    days = [
        day
        for day in np.split(history.buy_price, starts.tolist())
        if len(day) and np.isfinite(day).all()
    ]
    return float(np.mean([np.ptp(day) >= np.ptp(today) / 2 for day in days])) if days else 1.0


class _Reviews:
    """A month is reviewed on its first weekday and its first weekend day, whose prices and demand
    windows differ, and every day while less than a week is on record."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self._done, self._day = calendar, set[tuple[int, bool]](), 0

    def is_due(self, window: Window, every_days: float) -> bool:
        day = self._calendar.day_of(window.first)
        return self._kind(window) not in self._done or day >= self._day + every_days

    def note(self, window: Window, past: PastDays) -> None:
        if len(past.days) >= REPLAY_EVERY_DAYS:
            self._done.add(self._kind(window))
        self._day = self._calendar.day_of(window.first)

    def _kind(self, window: Window) -> tuple[int, bool]:
        return window.months[0], self._calendar.is_weekend(self._calendar.day_of(window.first))


class PeakChoice:
    """Remembers the replays, and gives each plan its peaks."""

    def __init__(self, case: Case, calendar: Calendar) -> None:
        self._case, self._calendar = case, calendar
        self.cap_kw = case.control.fixed_cap_kw
        """Under `fixed_cap`."""
        self._trials: dict[int, Trials] = {}
        self._draws_kw: dict[int, Floats] = {}
        """By past day and time of day: what the batteries gave to hold the chosen peaks."""
        self._replays, self._caps = _Reviews(calendar), _Reviews(calendar)

    def is_due(self, window: Window, peaks: Sequence[Peak]) -> bool:
        """Also every week, and when a charge applies that has not been tried."""
        today = window.first, window.first + window.committed
        untried = (peak for index, peak in enumerate(peaks) if index not in self._trials)
        is_new = any(peak.charge.during(*today).any() for peak in untried)
        return is_new or self._replays.is_due(window, REPLAY_EVERY_DAYS)

    def cap_is_due(self, window: Window) -> bool:
        """A fixed cap stands for the month."""
        return self._caps.is_due(window, np.inf)

    def choose_cap(self, past: PastDays, window: Window) -> None:
        """The fixed cap that would have been cheapest over those days, were they a month."""

        def cost(trials: Trials) -> Floats:
            peaks = zip(past.charges, trials.daily_peaks_kw[..., -1], strict=True)
            charged = sum(charge.cost(kw) for charge, kw in peaks)
            # Of caps that cost the same, the highest holds nobody back for nothing.
            return np.asarray(_DAYS_A_MONTH * trials.daily_cost + charged - 1e-6 * trials.levels_kw)

        def run(levels_kw: Floats, _: bool) -> Trials:
            cap_kw = levels_kw[:, np.newaxis]
            return past.under(levels_kw, cap_kw, cap_kw, _NO_BATTERIES, ranked=False)

        self._caps.note(window, past)
        trials = past.tried(cost, run, ranked=False)
        best_kw = float(trials.levels_kw[cost(trials).argmin()])
        self.cap_kw = best_kw if best_kw < past.highest_kw else np.inf

    def replay(
        self, past: PastDays, window: Window, peaks: Sequence[Peak], batteries: Batteries
    ) -> None:
        """Try levels for one charge after another, the widest first, with the others held."""
        days, follows = self._days_left(window), self._case.control.policy in ("follow", "mpc")
        self._replays.note(window, past)
        order = sorted(range(len(peaks)), key=lambda index: -past.applies[index].sum())
        order = [index for index in order if past.applies[index].any()]
        held = np.full((len(peaks), len(past.applies[0])), np.inf)
        self._trials, self._draws_kw = {}, {}
        # The first charge is chosen again once the narrower ones are known.
        for index in order + order[:1] * (len(order) > 1):
            held[index] = np.inf

            def run(
                levels_kw: Floats, ranked: bool, applies: Bools = past.applies[index]
            ) -> Trials:
                level_kw = np.where(applies, levels_kw[:, np.newaxis], np.inf)
                level_kw = np.minimum(level_kw, held.min(axis=0))
                cap_kw = level_kw if follows else np.full(1, self.cap_kw)
                return past.under(levels_kw, cap_kw, level_kw, batteries, ranked)

            trials = past.tried(lambda each: each.month_cost(peaks, days), run, follows)
            self._trials[index], best = trials, trials.month_cost(peaks, days).argmin()
            held[index, past.applies[index]] = trials.levels_kw[best]
            by_day = zip(past.days, np.split(trials.output_kw[best], past.starts[1:]), strict=True)
            self._draws_kw = {day: self._calendar.by_slot(day, kw) for day, kw in by_day}

    def draws_kw(self, window: Window) -> Floats:
        """A row for each replayed day: the batteries' discharge, on the window's like days."""
        calendar, first_day = self._calendar, self._calendar.day_of(window.first)
        kinds = [calendar.is_weekend(first_day + day) for day in range(len(window.day_ends))]
        kind = np.repeat(kinds, np.diff((0, *window.day_ends)))
        slots = calendar.slots(window.first, window.first + window.steps)
        rows = [
            kw[slots] * (kind == calendar.is_weekend(day))
            for day, kw in self._draws_kw.items()
            if kw.any()
        ]
        return np.reshape(rows, (-1, window.steps))

    def one_days_share(
        self, window: Window, peaks: Sequence[Peak], alike: float
    ) -> list[PeakTerms]:
        """With no replay, today shares the charge with the part of the days left that are alike."""
        days = 1 + alike * (self._days_left(window) - 1)
        prices = [peak.charge.per_kw / days for peak in peaks]
        return [PeakTerms(0.0, price, price) for price in prices]

    def terms(self, window: Window, peaks: Sequence[Peak], alike: float) -> list[PeakTerms]:
        """The level that is cheapest for the rest of the month, given the peak already paid."""
        days, terms = self._days_left(window), self.one_days_share(window, peaks, alike)
        for index, trials in self._trials.items():
            levels_kw, per_kw = trials.levels_kw, peaks[index].charge.per_kw
            hold_kw = max(levels_kw[trials.month_cost(peaks, days).argmin()], peaks[index].paid_kw)
            more_kw = 2 * (levels_kw[1] - levels_kw[0])
            saved = -np.diff(np.interp([hold_kw, hold_kw + more_kw], levels_kw, trials.daily_cost))
            net = max(per_kw - (days - 1) * saved.item() / more_kw, per_kw / days)
            terms[index] = PeakTerms(float(hold_kw), per_kw, net)
        return terms

    def _days_left(self, window: Window) -> int:
        """In the calendar month, wherever the run ends: a trial runs as the real month would."""
        date = self._calendar.date(self._calendar.day_of(window.first))
        return monthrange(date.year, date.month)[1] - date.day + 1
