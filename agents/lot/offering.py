"""What a lot reports for a plan: no more flexibility than its dispatch will use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import time
from functools import partial

import numpy as np

from parkwatt.agents.limits import RULES
from parkwatt.agents.lot.arrivals import Arrivals, FleetArrivals, PastArrivals, done_by
from parkwatt.agents.lot.predicting import NEVER_S, Prediction, Predictor
from parkwatt.agents.lot.schedule import Assumed, LotSchedule, Offer
from parkwatt.agents.messages import PastVisit, Round
from parkwatt.agents.site.past import ComingSessions, like_day
from parkwatt.agents.site.what_if import rehearsed_gain_kwh
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S, Calendar, Window
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.inputs.vehicles.fleet import charging_s, draw_days
from parkwatt.inputs.vehicles.stays import Stay, Stays
from parkwatt.inputs.vehicles.tours import listed_stays, with_margin
from parkwatt.optim.problem import LotOutlook

_NOON = time(12)


@dataclass(frozen=True, slots=True)
class KnownSession:
    """A vehicle that is present or booked, and how far it has come."""

    predicted: Prediction
    gained_kwh: float = 0.0
    mode: int = 0
    switches: int = 0
    full: bool = False


class Offering:
    """Turns what the operator knows into the lot's outlook, and into the coming weeks' sessions."""

    def __init__(self, case: Case, lot: Lot, calendar: Calendar, predictor: Predictor) -> None:
        self._case, self._lot, self._calendar, self._predictor = case, lot, calendar, predictor
        self._rule = RULES.get(case.control.policy)
        # A peak holds sessions back until they really leave; a price, only until they are due.
        self._waits = self._rule is None and not case.grid.demand_terms
        self._arrivals: Arrivals = (
            FleetArrivals(lot, predictor, self._waits, case.plan.draws, case.seed)
            if lot.fleet
            else PastArrivals(lot, predictor, self._waits, calendar)
        )
        self.first_day = 0
        """The first day of which the record has every session."""
        self._whole_days: list[int] = []
        self._bookings: dict[int, dict[str, Stay]] = {}
        self._listed = with_margin(lot, listed_stays(lot, calendar, case.seed))

    def review(self, today: int, unfinished_days: set[int]) -> None:
        """Learn what to expect from the past days whose sessions have all ended."""
        days = range(max(today - MEMORY_DAYS, self.first_day), today)
        self._whole_days = [day for day in days if day not in unfinished_days]
        self._arrivals.review(self._whole_days)
        # A day on which nobody booked stands for like days too.
        booked = {day: dict[str, Stay]() for day in (*days, today) if day >= 0} | self._bookings
        self._bookings = {day: own for day, own in booked.items() if day >= today - MEMORY_DAYS}

    def note_booking(self, stay: Stay) -> None:
        """Daily bookings stand for the rest of the month."""
        day, wall_s = self._calendar.to_wall(stay.arrive_s)
        on_the_clock = replace(
            stay, arrive_s=wall_s, depart_s=wall_s + stay.depart_s - stay.arrive_s
        )
        self._bookings.setdefault(day, {})[stay.id] = on_the_clock

    def offer(
        self, round: Round, now_s: int, known: Sequence[KnownSession], schedule: LotSchedule | None
    ) -> Offer:
        """The known sessions as they will be at the window's start, and the expected ones."""
        window, calendar, lot = round.window, self._calendar, self._lot
        # The papers' pool is a model for the day ahead, which no dispatch could follow closely.
        model = self._case.plan.lot_model
        model = (
            lot.default_model
            if model is None or lot.timetable or (model == "pooled" and not round.day_ahead)
            else model
        )
        if lot.timetable:
            # Which of equally cheap plans is found must not depend on who plugged in first.
            known = sorted(
                known, key=lambda x: (x.predicted.stay.vehicle, x.predicted.stay.depart_s)
            )
        stays = self._known(known, now_s, self._waits or (model == "vehicles" and not self._rule))
        stays = self._projected(stays, known, window.start_s, schedule)
        inside = (stays.depart_s > stays.arrive_s) & (stays.arrive_s < window.end_s)
        if lot.timetable:
            stays = _carried(stays, window.start_s)
            # A stay without a charger, or without time, still links two tours.
            inside = (stays.depart_s > window.start_s) & (stays.arrive_s < window.end_s)
        assumed = {
            stay.id: Assumed(
                each.predicted.terms,
                stay.arrival_kwh - each.predicted.stay.arrival_kwh,
                stay.arrive_s,
                min(stay.depart_s, each.predicted.stay.depart_s),
            )
            for stay, each, kept in zip(stays.rows(), known, inside, strict=True)
            if kept and model == "vehicles"
        }
        first_day = calendar.day_of(window.first)
        days = range(max(calendar.to_wall(now_s)[0], 0), first_day + len(window.day_ends))
        pools = {day: self._arrivals.days(calendar.is_weekend(day)) for day in days}
        expected = {
            day: self._unknown(pool.expected, day, now_s, window)
            for day, pool in pools.items()
            if pool is not None
        }
        draws = pools[first_day] if round.day_ahead else None

        def scenario(index: int) -> Stays:
            assert draws is not None
            drawn = self._unknown(draws.one(index), first_day, now_s, window)
            return Stays.join(list((expected | {first_day: drawn}).values()))

        others = Stays.join(list(expected.values()))
        outlook = LotOutlook(
            known=stays.take(inside),
            expected=others,
            draws=draws,
            scenario=None if draws is None else scenario,
            model=model,
            spread_kw=_spread_kw(others, lot, window),
        )
        return Offer(outlook, assumed, partial(self._coming, outlook.known))

    def _known(self, known: Sequence[KnownSession], now_s: int, waits: bool) -> Stays:
        """Each from now on, or from when it gets a charger, to when it should be done."""
        rows = [self._from_now(each, now_s, waits) for each in known]
        due_s = np.array([due_s for _, due_s in rows], dtype=np.int64)
        stays = Stays.of(stay for stay, _ in rows)
        # Who states no departure, or is past it, is taken to hold its charger until it is done.
        open_end = (stays.depart_s == NEVER_S) | (stays.depart_s <= now_s)
        done_s = np.maximum(due_s, stays.arrive_s + charging_s(stays, self._lot))
        stays = replace(stays, depart_s=np.where(open_end, done_s, stays.depart_s))
        stays = stays.queued(self._lot.chargers)
        return stays if self._rule else done_by(stays, due_s, self._lot)

    def _from_now(self, known: KnownSession, now_s: int, waits: bool) -> tuple[Stay, int]:
        predicted, efficiency = known.predicted, self._lot.charge_efficiency
        stay, outcomes, due_s = predicted.stay, predicted.outcomes, predicted.due_s
        level_kwh = stay.arrival_kwh + known.gained_kwh
        if predicted.open_ended or not waits:
            weight = outcomes.still_possible(now_s, np.array(known.gained_kwh)) * (not known.full)
            weight /= weight.sum() or 1.0
            if not waits and weight.any():
                due_s = round(float(weight @ outcomes.depart_s))
            if predicted.open_ended:
                full_kwh = max(float(weight @ outcomes.need_kwh), level_kwh)
                stay = replace(stay, target_kwh=full_kwh, max_kwh=full_kwh, capacity_kwh=full_kwh)
        quick_level_kwh = stay.arrival_kwh + stay.quick_kwh * efficiency if stay.quick_kwh else 0
        stay = replace(
            stay,
            arrive_s=max(stay.arrive_s, now_s),
            arrival_kwh=level_kwh,
            min_kwh=max(stay.min_kwh, min(quick_level_kwh, level_kwh)),
            quick_kwh=max(quick_level_kwh - level_kwh, 0) / efficiency,
            mode=known.mode,
            switches=known.switches,
        )
        return stay, due_s

    def _projected(
        self, stays: Stays, known: Sequence[KnownSession], start_s: int, plan: LotSchedule | None
    ) -> Stays:
        """At the window's start, a vehicle is where its set-points put it, or part of the way."""
        moved = self._from_start(stays, start_s)
        if plan is None:
            return moved
        level_kwh = moved.arrival_kwh.copy()
        for index in np.flatnonzero(stays.arrive_s < start_s).tolist():
            stay = known[index].predicted.stay
            if (gain := plan.gain_by(stay, start_s)) is not None:
                level_kwh[index] = min(max(stay.arrival_kwh + gain, 0), stays.max_kwh[index])
        return replace(moved, arrival_kwh=level_kwh)

    def _unknown(self, stays: Stays, day: int, now_s: int, window: Window) -> Stays:
        """A day's possible stays that are still to come and touch the window."""
        stays = self._on_day(self._arrivals.as_planned(stays), day)
        # Whoever arrives at this very instant is at a charger by now, and known.
        ahead = (stays.arrive_s > now_s) & (stays.arrive_s < window.end_s)
        ahead &= stays.depart_s > np.maximum(stays.arrive_s, window.start_s)
        return self._from_start(stays.take(ahead), window.start_s)

    def _on_day(self, stays: Stays, day: int) -> Stays:
        at = partial(self._calendar.extended.from_wall, day)
        return replace(stays, arrive_s=at(stays.arrive_s), depart_s=at(stays.depart_s))

    def _from_start(self, stays: Stays, start_s: int) -> Stays:
        before_s = np.maximum(start_s - stays.arrive_s, 0)
        if not before_s.any():
            return stays
        if self._rule:
            gain_kwh = rehearsed_gain_kwh(self._rule, self._lot, self._calendar, stays, start_s)
        else:
            at_once = stays.charge_kw * self._lot.charge_efficiency * before_s / HOUR_S
            share = np.minimum(before_s / np.maximum(stays.depart_s - stays.arrive_s, 1), 1.0)
            gain_kwh = np.minimum(at_once, stays.need_kwh * share)
        return replace(
            stays,
            arrive_s=stays.arrive_s + before_s,
            arrival_kwh=stays.arrival_kwh + gain_kwh,
            quick_kwh=np.where(before_s > 0, 0.0, stays.quick_kwh),
        )

    def _coming(self, known: Stays, window: Window) -> ComingSessions:
        """The stays under way, then days from the fleet model, the bookings or the record."""
        lot, calendar = self._lot, self._calendar.extended
        first_day = calendar.day_of(window.first)
        days = range(first_day, first_day + len(window.day_ends))
        if lot.timetable:
            listed = self._listed
            ahead = (listed.arrive_s > window.start_s) & (listed.arrive_s < window.end_s)
            stays = Stays.join([known, listed.take(ahead & ~np.isin(listed.id, known.id))])
            return ComingSessions(lot, stays.queued(lot.chargers), math.inf)
        is_daily = lot.vehicles is not None and lot.book_share == 1
        if not lot.fleet and not is_daily:
            return self._as_on_record(days)
        under_way = known.arrive_s <= window.start_s
        if lot.fleet:
            kinds = {calendar.is_weekend(day) for day in days}
            drawn = {kind: draw_days(lot, kind, len(days), self._case.seed) for kind in kinds}
            each = [drawn[calendar.is_weekend(day)].one(day % len(days)) for day in days]
        else:
            each = [self._booked_on(day) for day in days]
            under_way &= ~np.isin(known.id, list(self._bookings.get(first_day, ())))
        stays = Stays.join([known.take(under_way), *map(self._on_day, each, days)])
        return ComingSessions(lot, stays.queued(lot.chargers), math.inf)

    def _booked_on(self, day: int) -> Stays:
        """The bookings of a day or else of a like day, by the time of day."""
        booked = self._bookings
        like = day if day in booked else like_day(self._calendar, day, day, booked)
        return Stays.of(() if like is None else booked[like].values())

    def _as_on_record(self, days: range) -> ComingSessions:
        calendar, predictor = self._calendar.extended, self._predictor
        by_day: dict[int, list[PastVisit]] = {day: [] for day in self._whole_days}
        for visit in predictor.visits.values():
            by_day.get(calendar.to_wall(visit.stay.arrive_s)[0], []).append(visit)
        parts, outcomes = [], []
        for day in days:
            if (like := like_day(calendar, day, days.start, by_day)) is None:
                continue
            stays = Stays.of(visit.stay for visit in by_day[like])
            later_s = calendar.at(day, _NOON) - calendar.at(like, _NOON)
            stays = replace(
                stays, arrive_s=stays.arrive_s + later_s, depart_s=stays.depart_s + later_s
            )
            full_kwh = np.where(np.isinf(stays.max_kwh), stays.target_kwh, stays.max_kwh)
            parts.append(replace(stays, max_kwh=full_kwh, capacity_kwh=full_kwh))
            for visit in () if self._rule else by_day[like]:
                ends = predictor.of_past(visit).outcomes
                outcomes.append(ends._replace(depart_s=ends.depart_s + later_s))
        return ComingSessions(self._lot, Stays.join(parts), len(by_day), outcomes or None)


def _carried(stays: Stays, start_s: int) -> Stays:
    """A vehicle that leaves before a window starts takes its projected level along."""
    rows, previous = stays.rows(), stays.previous()
    for index in np.argsort(stays.depart_s, kind="stable").tolist():
        before = rows[previous[index]]
        if previous[index] >= 0 and before.depart_s <= start_s < rows[index].arrive_s:
            rows[index] = replace(
                rows[index], arrival_kwh=before.after_tour_kwh(before.arrival_kwh)
            )
    return Stays.of(rows)


def _spread_kw(expected: Stays, lot: Lot, window: Window) -> Floats:
    """The standard deviation of the unknown sessions' power, if each charged evenly."""
    first = (expected.arrive_s - window.start_s) // window.step_s
    stop = np.maximum(-((window.start_s - expected.depart_s) // window.step_s), first + 1)
    even_kw = expected.need_kwh / lot.charge_efficiency / ((stop - first) * window.step_hours)
    # They are taken to come independently, so each adds its square to the variance.
    squares, size = np.minimum(even_kw, expected.charge_kw) ** 2 * expected.weight, window.steps + 1
    change = np.bincount(first, squares, size) - np.bincount(stop.clip(max=size - 1), squares, size)
    variance = change.cumsum()[:-1]
    return np.asarray(np.sqrt(variance * (variance > TINY)))
