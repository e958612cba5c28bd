"""The community operator."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Operator, Society
from parkwatt.agents.demand_response import CutAccepted, CutRequested
from parkwatt.agents.limits import RULES
from parkwatt.agents.orders import GridOrders, Worth
from parkwatt.agents.site.briefing import Briefing
from parkwatt.agents.site.fixed_cap import FixedCap
from parkwatt.agents.site.horizon import Horizon
from parkwatt.agents.site.month import Month
from parkwatt.agents.site.past import ComingSessions, Outlook
from parkwatt.agents.site.planning import Planner as Planner
from parkwatt.agents.site.planning import margin_kw, plan_with
from parkwatt.agents.timetable import Postbox, Timetable
from parkwatt.agents.timing import Phase, Process
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar, Window
from parkwatt.inputs.schema.assets import Prosumer
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import MEMORY_DAYS, Forecast
from parkwatt.inputs.tariffs.demand_charges import demand_charges
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.optim.planner import sketch_plan
from parkwatt.optim.problem import PeakTerms, Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.solver import NO_SOLUTION

Reports = list[m.LotReported | m.ProsumersReported]


@dataclass(frozen=True)
class Switchboard:
    """Where the community operator leaves its orders to the site's own equipment."""

    devices: Mapping[str, Timetable]
    grid: Postbox[GridOrders]
    cap_kw: Postbox[float]


def lot_operator_name(lot: str) -> str:
    """The address of a lot's operator."""
    return f"operator of {lot}"


class CommunityOperator(Operator):
    """Plans the site from the reports that reach it, takes the position and sends schedules."""

    def __init__(
        self,
        model: Society,
        case: Case,
        calendar: Calendar,
        planner: Planner,
        switchboard: Switchboard,
    ) -> None:
        super().__init__(model, m.COMMUNITY_OPERATOR)
        self._case, self._calendar = case, calendar
        self._planner, self._switchboard = planner, switchboard
        self._charges = demand_charges(case.grid, calendar.extended)
        self._outlook = Outlook(calendar)
        self._month, self._cap = Month(case, self._outlook), FixedCap(case, self._outlook)
        self._requests: list[Request] = []
        self._published: m.PricesPublished | None = None
        self._own_assets = [a for a in case.assets if not isinstance(a, Lot | Prosumer)]
        self._reports: dict[m.Round, Reports] = {}
        self._premiums: deque[tuple[float, float]] = deque(maxlen=MEMORY_DAYS)
        self._days: dict[int, tuple[Floats, list[PeakTerms]]] = {}
        """By the step that ends it: each day's position, and the peaks that it holds."""
        self.plan: Plan | None = None
        """The latest day-ahead plan."""

    def receive(self, message: m.Message | m.Reading | CutRequested) -> None:
        """Gather reports for a round, and learn from settled days."""
        match message:
            case m.RoundOpened(round):
                self._reports[round] = []
                self._outlook.history = message.history or self._outlook.history
                self.clock.process(self._plan(message))
            case m.LotReported(round) | m.ProsumersReported(round):
                if round in self._reports:
                    self._reports[round].append(message)
            case m.Settled(_, short_premium, long_premium):
                self._premiums.append((short_premium, long_premium))
            case m.PricesPublished():
                self._published = message
            case CutRequested():
                request = Request.of(message.terms(), self._calendar)
                if (
                    request.stop <= 0
                    or max(request.first, 0) * self._calendar.step_s < self.clock.now_s
                ):
                    self.decline(message, "its window had begun.")
                else:
                    self._requests.append(request)
                    self.send(m.MARKET, CutAccepted(request))
            case _:
                super().receive(message)

    def _plan(self, opened: m.RoundOpened) -> Process:
        round, window = opened.round, opened.round.window
        yield self.clock.until(round.plan_s, Phase.PLAN)
        reports = self._reports.pop(round)
        lots = [report for report in reports if isinstance(report, m.LotReported)]
        coming = partial(_coming, lots) if len(lots) == len(self._case.lot) else None
        if round.day_ahead and self._case.chooses_cap:
            if coming:
                self._cap.review(window, coming, self._charges)
            self._switchboard.cap_kw.put(window.first, window.steps, self._cap.kw)
        if self._case.plan.method == "none":
            return
        if len(reports) < len(self._case.lot) + bool(self._case.prosumer):
            self.fall_back()
        problem = self._problem(opened, reports)
        if round.day_ahead and coming and self._month.is_due(problem):
            self._month.review(problem, coming, opened, partial(self._solve, sketch_plan))
        problem = replace(problem, energy_owed=opened.energy_owed + self._month.owed_after(window))
        problem, plan = self._for_the_day(round, problem), Plan(window, NO_SOLUTION)
        if round.day_ahead:
            plan = self.plan = self._solve(self._planner, problem)
            self.send(m.MARKET, m.Planned(round, plan))
            # The market answers the position with the day's prices.
            yield self.clock.until(self.clock.now_s, Phase.PLAN)
        elif not self._is_idle(problem):
            # A day without a plan stays on the safe rules.
            plan = plan if problem.position_kw is None else self._solve(self._planner, problem)
            self.send(m.MARKET, m.Planned(round, plan))
        self._hand_out(round, problem, plan)

    def _solve(self, planner: Planner, problem: Problem) -> Plan:
        first, end = problem.window.first, problem.window.first + problem.window.steps
        requests = [each for each in problem.requests if each.first < end and each.stop > first]
        problem = replace(problem, requests=requests)
        return plan_with(planner, self._outlook.calendar, self._cap.kw, problem)

    def _is_idle(self, problem: Problem) -> bool:
        """Whether a solve within the day has nothing to set: only lots, and no vehicle to serve."""
        known = [outlook.known for outlook in problem.lots.values()]
        in_play = any(stays.need_kwh.any() or stays.discharge_kw.any() for stays in known)
        return not in_play and not self._requests and len(problem.assets) == len(problem.lots)

    def _problem(self, opened: m.RoundOpened, reports: Reports) -> Problem:
        """Whoever has not reported is left out, and runs on its safe rule."""
        assets, series, states = list(self._own_assets), dict(opened.series), dict(opened.states)
        lots = {}
        for report in reports:
            if isinstance(report, m.LotReported):
                lots[report.lot] = report.outlook
            else:
                assets += report.assets
                series |= report.series
                states |= report.states
        short_premium, long_premium = np.mean(self._premiums or [(0.0, 0.0)], axis=0)
        return Problem(
            case=self._case,
            window=opened.round.window,
            assets=assets + [lot for lot in self._case.lot if lot.name in lots],
            series=series,
            states=states,
            lots={lot.name: lots[lot.name] for lot in self._case.lot if lot.name in lots},
            peaks=[
                replace(x, charge=own) for x, own in zip(opened.peaks, self._charges, strict=True)
            ],
            short_premium=float(short_premium),
            long_premium=float(long_premium),
            requests=list(self._requests),
        )

    def _for_the_day(self, round: m.Round, problem: Problem) -> Problem:
        """With the month's terms, the position if it is taken, and what lots meet afterwards."""
        problem, window = self._month.with_terms(problem), round.window
        if not round.day_ahead and (day := self._days.get(window.first + window.committed)):
            problem = replace(problem, position_kw=day[0][-window.committed :], peak_terms=day[1])
        if self._case.control.policy in RULES or not problem.lots:
            return problem
        return replace(
            problem,
            margin_kw=margin_kw(problem, self._outlook.errors_kw(window.first, window.steps)),
            afterwards=Horizon(problem, self._outlook).afterwards(),
        )

    def _hand_out(self, round: m.Round, problem: Problem, plan: Plan) -> None:
        window, board = round.window, self._switchboard
        worths: dict[str, Worth] = {}
        grid, lots = None, {}
        if plan.position_kw is not None:
            published = self._at_published_prices(round, problem)
            horizon = Horizon(published, self._outlook)
            briefing = Briefing(horizon, plan, self._cap.kw)
            grid = briefing.of_grid(certain=published is problem and self._is_certain(problem))
            lots = {x.name: briefing.of_lot(x) for x in self._case.lot if x.name in problem.lots}
            if self._case.control.stores == "responsive":
                is_last = window.first + window.steps == self._calendar.steps
                worths = briefing.worths(self._month.lots_kw(window.first, horizon.steps), is_last)
            if round.day_ahead:
                held = zip(problem.peak_terms, briefing.peaks, strict=True)
                terms = [replace(each, hold_kw=orders.hold_kw) for each, orders in held]
                midnight = window.first + window.committed
                self._days[midnight] = plan.position_kw[: window.committed], terms
        # A solve within the day that failed, or was spared, leaves the last schedule standing.
        if round.day_ahead or plan.position_kw is not None:
            board.grid.put(window.first, window.steps, grid)
            for name, device in board.devices.items():
                device.post(window.first, plan.setpoints.get(name, {}), worths.get(name))
        for lot in self._case.lot:
            own = {lot.name: plan.setpoints[lot.name]} if lot.name in lots else {}
            self.send(lot_operator_name(lot.name), m.Scheduled(round, own, lot=lots.get(lot.name)))
        if self._case.prosumer:
            others = {GRID, *board.devices}
            homes = {name: own for name, own in plan.setpoints.items() if name not in others}
            self.send(m.PROSUMER_OPERATOR, m.Scheduled(round, homes, worths))

    def _at_published_prices(self, round: m.Round, problem: Problem) -> Problem:
        """The same problem where the prices came as forecast."""
        if not round.day_ahead or self._published is None:
            return problem
        prices, today = dict(problem.series[GRID]), round.window.committed
        for field in "buy_price", "sell_price":
            real, forecast = getattr(self._published, field), prices[field].values
            if not np.allclose(real, forecast[:today], rtol=1e-12, atol=0):
                prices[field] = Forecast(np.append(real, forecast[today:]))
                problem = replace(problem, series={**problem.series, GRID: prices})
        return problem

    def _is_certain(self, problem: Problem) -> bool:
        """No forecast has been wrong lately, and no session comes unannounced."""
        return self._outlook.is_exact and not any(len(x.expected) for x in problem.lots.values())


def _coming(lots: list[m.LotReported], window: Window) -> list[ComingSessions]:
    return [report.coming(window) for report in lots]
