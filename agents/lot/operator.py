"""The operator of a lot: messages in, set-points out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Follower, Society
from parkwatt.agents.charger_link import ChargerLink
from parkwatt.agents.community import lot_operator_name
from parkwatt.agents.limits import RULES, by_priority
from parkwatt.agents.lot.decision import Decision, PluggedIn
from parkwatt.agents.lot.dispatching import Dispatch
from parkwatt.agents.lot.offering import KnownSession, Offering
from parkwatt.agents.lot.predicting import NEVER_S, SILENCE, Prediction, Predictor, unread
from parkwatt.agents.lot.schedule import LotSchedule, Offer
from parkwatt.agents.lot.view import Policy
from parkwatt.agents.timing import Phase, Process
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.stays import Stay

_NO_SHOW_AFTER_S = 2 * HOUR_S


@dataclass(slots=True)
class _Session:
    sensed: m.Connected
    arrive_s: int
    booking: Stay | None
    statement: m.Statement | None = None
    predicted: Prediction | None = None
    """None while there is news that the prediction does not hold yet."""


class LotOperator(Follower):
    """Reports its lot for each plan, sets the chargers, bills owners and learns from them.

    A user's own `policy` takes the place of the case's in setting the chargers.
    """

    def __init__(
        self,
        model: Society,
        case: Case,
        lot: Lot,
        calendar: Calendar,
        link: ChargerLink,
        policy: Policy | None,
    ) -> None:
        super().__init__(model, lot_operator_name(lot.name))
        self._case, self._lot, self._calendar = case, lot, calendar
        self._link, self._policy = link, policy
        self._rule = RULES.get(case.control.policy)
        self._predictor = Predictor(case, lot, calendar)
        self._offering = Offering(case, lot, calendar, self._predictor)
        self._known = PluggedIn(lot, link, calendar)
        self._bookings: dict[str, tuple[Stay, str]] = {}
        self._sessions: dict[str, _Session] = {}
        self._news: dict[str, _Session] = {}
        self._unfinished_days: frozenset[int] = frozenset()
        """Days before the run with a logged session that has not ended yet."""
        self._offers: dict[m.Round, Offer] = {}
        self._waiting: dict[int, LotSchedule | None] = {}
        """Schedules by their first step; None where no plan was found."""
        self._schedule: LotSchedule | None = None
        self._schedule_first = self._idle_left_s = -1
        """The latter is when a vehicle last left that had no order, which changes no other's."""
        self._prices: dict[int, m.PricesPublished] = {}
        self._step = m.StepBegan(-1, 0.0, 0.0, 0.0, 0.0, 0.0)

    @property
    def plugged_in(self) -> int:
        """How many vehicles are at its chargers."""
        return len(self._sessions)

    def receive(self, message: m.Message | m.Reading) -> None:
        """Act on an owner's word, a schedule or its own instruments."""
        match message:
            case m.MetersRead():
                self._set_chargers()
            case m.StepBegan():
                self._step = message
                self._turn_to_schedule()
            case m.Connected():
                booking, _ = self._bookings.pop(message.visit, (None, ""))
                session = _Session(message, self.clock.now_s, booking)
                self._sessions[message.visit] = self._news[message.visit] = session
            case m.PluggedIn() if message.visit in self._sessions:
                session = self._news[message.visit] = self._sessions[message.visit]
                session.statement, session.predicted = message.statement, None
                self._link.ask(self.clock.now_s)
            case m.Disconnected():
                self._see_off(message)
            case m.Unplugged(id, missing_kwh):
                self._predictor.add_missing(id, missing_kwh)
            case m.Booked(id, stay) if (
                id not in self._sessions and id not in self._predictor.visits
            ):
                self._bookings[id] = stay, self.sender or ""
                if self._case.operators_meet:
                    self._offering.note_booking(stay)
            case m.GaveUp(id):
                self._bookings.pop(id, None)
            case m.RoundOpened(round):
                self.clock.process(self._report(round))
            case m.Scheduled():
                self._take_schedule(message)
            case m.PricesPublished(round, prices):
                self._prices[self._calendar.day_of(round.window.first)] = message
                self._predictor.add_prices(prices)
            case m.ArchiveRead(visits, first_day, unfinished_days):
                self._offering.first_day, self._unfinished_days = first_day, unfinished_days
                self._predictor.visits |= {past.stay.id: past for past in visits}
            case m.PluggedIn() | m.Booked():
                pass  # It came too late to matter.
            case _:
                super().receive(message)

    # Predicting

    def _predicted(self, session: _Session) -> Prediction:
        """Without a statement the booking counts."""
        if session.predicted is None:
            sensed, booking = session.sensed, session.booking
            battery = sensed.battery or m.BatteryRead(0.0, 0.0, math.inf, math.inf)
            stay = Stay(
                *(sensed.visit, session.arrive_s, NEVER_S, battery.level_kwh, battery.max_kwh),
                *(battery.min_kwh, battery.max_kwh, battery.capacity_kwh),
                *(
                    sensed.charge_kw,
                    sensed.discharge_kw,
                    sensed.charge_price,
                    sensed.discharge_price,
                ),
                charger=sensed.charger,
                vehicle=booking.vehicle if booking else "",
                tour_kwh=booking.tour_kwh if booking else 0.0,
            )
            said = session.statement or (_as_statement(booking) if booking else SILENCE)
            session.predicted = self._predictor.predict(stay, said, sensed.owner)
        return session.predicted

    def _see_off(self, meter: m.Disconnected) -> None:
        session = self._sessions.pop(meter.visit)
        predicted = self._predictor.predicted[meter.visit] = self._predicted(session)
        self._news.pop(meter.visit, None)
        if session.statement is None and session.booking is not None:
            self.fall_back()
        self._known.in_use[session.sensed.charger] = False
        if (
            self._known.idle[session.sensed.charger]
            and self._policy is None
            and len(self._case.lot) == 1
        ):
            self._idle_left_s = self.clock.now_s
        stay, owner = predicted.stay, session.sensed.owner
        level_kwh = stay.arrival_kwh + meter.gained_kwh
        # Charge beyond the stated need was the operator's doing, and says nothing of the need.
        target_kwh = level_kwh if predicted.open_ended else min(level_kwh, stay.target_kwh)
        stay = replace(stay, depart_s=self.clock.now_s, target_kwh=target_kwh)
        booked = session.booking is not None
        self._predictor.visits[stay.id] = m.PastVisit(stay, predicted.statement, booked, owner)
        self.send(owner, m.Billed(meter.visit, meter.bill, meter.gained_kwh))

    # Offering

    def _report(self, round: m.Round) -> Process:
        yield self.clock.until(round.report_s, Phase.REPORT)
        now_s, to_wall = self.clock.now_s, self._calendar.to_wall
        self._bookings = {k: v for k, v in self._bookings.items() if v[0].depart_s > now_s}
        if round.day_ahead:
            self._predictor.review(now_s)
        if not self._case.operators_meet:
            return
        if round.day_ahead:
            days = {to_wall(s.arrive_s)[0] for s in self._sessions.values() if s.booking is None}
            self._offering.review(to_wall(now_s)[0], days | self._unfinished_days)
        offer = self._offering.offer(round, now_s, self._present_and_booked(now_s), self._schedule)
        self._offers[round] = offer
        self.send(
            m.COMMUNITY_OPERATOR, m.LotReported(round, self._lot.name, offer.outlook, offer.coming)
        )
        yield from self.await_schedule(round)
        yield self.clock.until(round.window.midnight_s)
        self._offers.pop(round, None)

    def _present_and_booked(self, now_s: int) -> list[KnownSession]:
        link, known = self._link, []
        for session in self._sessions.values():
            at = session.sensed.charger
            meters = link.gained_kwh.item(at), link.mode.item(at), link.switches.item(at)
            known.append(KnownSession(self._predicted(session), *meters, link.full.item(at)))
        may_be_queueing = len(self._sessions) == self._lot.chargers
        for stay, owner in self._bookings.values():
            if may_be_queueing or stay.vehicle or now_s < stay.arrive_s + _NO_SHOW_AFTER_S:
                # A logged vehicle's battery would give its true need away.
                told = unread(stay) if self._lot.sessions else stay
                known.append(
                    KnownSession(self._predictor.predict(told, _as_statement(stay), owner))
                )
        return known

    # Dispatching

    def _take_schedule(self, message: m.Scheduled) -> None:
        round = message.round
        self.awaited.discard(round)
        offer = self._offers.pop(round, None)
        if offer is None or self._rule:
            return
        if message.lot is not None:
            self._waiting[round.window.first] = LotSchedule(
                round.window, message.lot, offer, self._lot
            )
        elif round.day_ahead:
            self._waiting[round.window.first] = None
        if self.clock.now_s > round.window.start_s:
            self._turn_to_schedule()
            self._link.ask(self.clock.now_s)

    def _turn_to_schedule(self) -> None:
        step = self._step.step
        for first in sorted(first for first in self._waiting if first <= step):
            self._adopt(first, self._waiting.pop(first))
        if self._schedule is not None and step >= self._schedule.stop:
            self._schedule = None

    def _adopt(self, first: int, schedule: LotSchedule | None) -> None:
        if first >= self._schedule_first:
            self._schedule_first, self._schedule = first, schedule
            if schedule is not None:
                for session in self._sessions.values():
                    if session.predicted is not None:
                        self._known.rows[session.sensed.charger] = schedule.admit(session.predicted)

    def _set_chargers(self) -> None:
        schedule, now_s, step = self._schedule, self.clock.now_s, self._step
        if now_s == self._idle_left_s and not self._news and now_s % self._calendar.step_s:
            return
        for session in self._news.values():
            if session.statement is None and session.booking is None:
                self.fall_back()
            predicted, charger = self._predicted(session), session.sensed.charger
            self._known.enter(charger, predicted)
            self._known.rows[charger] = schedule.admit(predicted) if schedule else -1
        self._news.clear()
        self._link.ordered_kwh[:], self._known.idle[:] = 0.0, True
        # A user's own policy also sees the vehicles that are done.
        to_set = self._known.in_play() if self._policy is None else self._known.in_use
        if not len(chargers := to_set.nonzero()[0]):
            return
        singly = schedule is not None and bool(schedule.rows)
        awaited = schedule.awaited_kw(step.step, now_s) if schedule and singly else (0.0, 0.0)
        now = Decision(self._known, chargers, now_s, step, awaited)
        dispatch = None
        if schedule is not None and step.offers:
            dispatch = Dispatch(now, schedule, self._case.penalty.unmet_per_kwh)
        self._link.rise_kwh = math.inf
        if self._policy is not None:
            day = self._calendar.day_of(step.step)
            prices = self._prices[day].buy_price if day in self._prices else np.empty(0)
            prices = prices[step.step - self._calendar.day_steps(day).start :]
            view = now.view(prices, dispatch.for_policy() if dispatch else None)
            now.order(now.checked(self._policy.set_chargers(view), view), -view.slack_hours)
        elif dispatch:
            energy, self._link.rise_kwh = dispatch.decide()
            needs_rank = self._lot.min_charge_kw or len(self._case.lot) > 1
            priority = dispatch.waiting.priority if needs_rank else energy
            singles = dispatch.waiting.singles
            now.order(energy, priority, singles.set_points if singles else None)
        else:
            # Without a schedule, least laxity is the safe rule.
            priority = -now.laxity_hours
            energy = (self._rule or by_priority)(now.wanted, priority, now.limits)
            now.look_again(energy, now.wanted)
            now.order(energy, priority)


def _as_statement(booking: Stay) -> m.Statement:
    need_kwh = booking.target_kwh - booking.arrival_kwh
    return m.Statement(booking.depart_s, need_kwh, booking.discharge_kw > 0, booking.quick_kwh)
