"""The market, as the community meets it."""

from collections import defaultdict
from collections.abc import Callable

from parkwatt.agents import messages as m
from parkwatt.agents.base import Letter
from parkwatt.agents.community import lot_operator_name
from parkwatt.agents.demand_response import CutAccepted, CutRequested
from parkwatt.agents.inbox import Inbox
from parkwatt.agents.timing import Clock, Process
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.demand_response import DemandResponse
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.optim.schedule import Plan
from parkwatt.sim.market.settlement import Tariff
from parkwatt.sim.post import PostOffice
from parkwatt.sim.record.record import Solve


class Market:
    """Takes each day's position, then publishes that day's prices, and settles when it is over."""

    def __init__(
        self,
        case: Case,
        tariff: Tariff,
        clock: Clock,
        post: PostOffice,
        on_request: Callable[[Request], None],
    ) -> None:
        self._case, self._tariff, self._calendar, self._post = case, tariff, tariff.calendar, post
        self.plans: dict[int, Plan] = {}
        """The day-ahead plans, by day."""
        self.solves: dict[int, list[Solve]] = defaultdict(list)
        """The solves within each day."""
        self.requests: list[Request] = []
        """The demand response requests that the community has accepted."""
        self._on_request = on_request
        for terms in case.demand_response:
            clock.process(self._give_notice(terms, clock))
        post.register(m.MARKET, Inbox(clock, self._receive))

    def publish(self, round: m.Round) -> None:
        """The gate has closed."""
        window = round.window
        day = slice(window.first, window.first + window.committed)
        prices = m.PricesPublished(
            round, self._tariff.buy[day].copy(), self._tariff.sell[day].copy()
        )
        self._post.hand(m.COMMUNITY_OPERATOR, prices, m.MARKET)
        for lot in self._case.lot:
            self._post.send(m.MARKET, lot_operator_name(lot.name), prices)

    def settle(self, day: int) -> None:
        """Tell the community operator what being short or long cost on a day that has ended."""
        if self._case.grid.settlement != "spot" and day in self.plans:
            steps = self._calendar.day_steps(day)
            short, long = (side[steps.start : steps.stop].mean() for side in self._tariff.premiums)
            settled = m.Settled(str(self._calendar.date(day)), float(short), float(long))
            self._post.send(m.MARKET, m.COMMUNITY_OPERATOR, settled)

    def _give_notice(self, terms: DemandResponse, clock: Clock) -> Process:
        request = Request.of(terms, self._calendar)
        if request.during(0, self._calendar.steps).any():
            yield clock.until(request.first * self._calendar.step_s - terms.notice_hours * HOUR_S)
            asked = CutRequested(**terms.model_dump(exclude={"notice_hours"}))
            self._post.send(m.MARKET, m.COMMUNITY_OPERATOR, asked)

    def _receive(self, letter: Letter) -> None:
        match letter.message:
            case CutAccepted(request=request):
                self.requests.append(request)
                self._on_request(request)
            case m.Planned(round, plan):
                day = self._calendar.day_of(round.window.first)
                if round.day_ahead:
                    self.plans[day] = plan
                    self.publish(round)
                else:
                    self.solves[day].append(Solve(plan.status, plan.gap, plan.cause))
            case _:
                self._post.not_understood(m.MARKET, letter)
