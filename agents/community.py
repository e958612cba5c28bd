"""The community operator."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Operator, Society
from parkwatt.agents.demand_response import CutRequested, RequestBook
from parkwatt.agents.limits import RULES
from parkwatt.agents.site.past import SiteHistory
from parkwatt.agents.site.peak import PastDays, PeakChoice, share_with_such_prices
from parkwatt.agents.site.rehearsal import rehearse
from parkwatt.agents.site.replay import Batteries
from parkwatt.agents.site.setpoints import SetPoints, flexible_demand_kw, flow_of, margin_kw
from parkwatt.agents.timetable import Timetable
from parkwatt.agents.timing import Phase, Process
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import UNPLANNED
from parkwatt.inputs.clock import Calendar, Window
from parkwatt.inputs.schema.assets import Battery, Prosumer
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import MEMORY_DAYS
from parkwatt.inputs.tariffs.demand_charges import demand_charges, peaks_from_state
from parkwatt.optim.problem import PeakTerms, Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.solver import NO_SOLUTION

Planner = Callable[[Problem], Plan]
Reports = list[m.LotReported | m.ProsumersReported]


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
        devices: Mapping[str, Timetable],
    ) -> None:
        super().__init__(model, m.COMMUNITY_OPERATOR)
        self._requests = RequestBook(calendar, planner)
        self._case, self._planner, self._devices = case, self._requests.plan, devices
        self._calendar, self._charges = calendar, demand_charges(case.grid, calendar)
        self._rule, self._peaks = RULES.get(case.control.policy), PeakChoice(case, calendar)
        self._history: SiteHistory | None = None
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
                self._reports[round], self._history = [], message.history or self._history
                self.clock.process(self._plan(message))
            case m.LotReported(round) | m.ProsumersReported(round):
                if round in self._reports:
                    self._reports[round].append(message)
            case m.Settled(_, short_premium, long_premium):
                self._premiums.append((short_premium, long_premium))
            case CutRequested():
                if accepted := self._requests.accept(message, self.clock.now_s):
                    self.send(m.MARKET, accepted)
                else:
                    self.decline(message, "its window had begun.")
            case _:
                super().receive(message)

    def _plan(self, opened: m.RoundOpened) -> Process:
        round, window = opened.round, opened.round.window
        yield self.clock.until(round.plan_s, Phase.PLAN)
        reports = self._reports.pop(round)
        if self._case.plan.method == "none":
            self._choose_cap(opened, reports, None)
            self._post_to_devices(window, {})
            return
        if len(reports) < len(self._case.lot) + bool(self._case.prosumer):
            self.fall_back()
        midnight, problem = window.first + window.committed, self._problem(opened, reports)
        if round.day_ahead:
            problem, plan = self._day_ahead(problem, opened, reports)
            self.plan = plan
        elif self._is_idle(problem):
            self._hand_out(round, problem, Plan(window, NO_SOLUTION))
            return
        elif midnight in self._days:
            position_kw, terms = self._days[midnight]
            problem = replace(
                problem, position_kw=position_kw[-window.committed :], peak_terms=terms
            )
            plan = self._planner(problem)
        else:
            # A day without a plan stays on the safe rules.
            plan = Plan(window, NO_SOLUTION)
        self.send(m.MARKET, m.Planned(round, plan))
        self._hand_out(round, problem, plan)

    def _is_idle(self, problem: Problem) -> bool:
        """Whether a solve within the day has nothing to set: only lots, and no vehicle to serve."""
        known = [outlook.known for outlook in problem.lots.values()]
        in_play = any(stays.need_kwh.any() or stays.discharge_kw.any() for stays in known)
        return not in_play and not self._requests and len(problem.assets) == len(problem.lots)

    def _day_ahead(
        self, problem: Problem, opened: m.RoundOpened, reports: Reports
    ) -> tuple[Problem, Plan]:
        """First the month's peaks, where a replay is due, and then the day."""
        window, peaks, history = problem.window, problem.peaks or (), opened.history
        price = problem.series[GRID]["buy_price"].values
        self._choose_cap(opened, reports, price)
        batteries = Batteries.of([asset for asset in problem.assets if isinstance(asset, Battery)])
        uncertain = self._errors_kw(window).any() or any(
            len(x.expected) for x in problem.lots.values()
        )
        holds = batteries.energy_kwh or (problem.lots and not self._rule)
        if history and uncertain and holds and peaks and self._peaks.is_due(window, peaks):
            # The other assets are replayed as a plan would run them for the lowest peak.
            terms = self._peaks.one_days_share(window, peaks, 1.0)
            flexible_kw = np.zeros(window.steps)
            if (plan := self._planned(replace(problem, peak_terms=terms))).position_kw is not None:
                flexible_kw = flexible_demand_kw(problem, plan)
            if past := self._past_days(opened, reports, price, flexible_kw):
                self._peaks.replay(past, window, peaks, batteries)
        # Vehicles need a peak every day; other assets only on days with prices like today's.
        alike = 1.0
        if history and peaks and not problem.lots:
            alike = share_with_such_prices(history, self._calendar, price[: window.committed])
        problem = replace(problem, peak_terms=self._peaks.terms(window, peaks, alike))
        return problem, self._planned(problem)

    def _planned(self, problem: Problem) -> Plan:
        """What the connection or the cap cuts from lots that follow no plan is drawn later."""
        if self._rule is None:
            return self._planner(problem)
        window = problem.window
        rehearsal = partial(rehearse, self._rule, self._case.lot, self._calendar, window)
        # What lies between the cap and the connection's limit is kept free, as a margin is.
        limit_kw = problem.series[GRID]["import_limit_kw"].values
        problem = replace(problem, margin_kw=(limit_kw - self._peaks.cap_kw).clip(min=0))
        plan = self._planner(
            replace(problem, rehearsal=partial(rehearsal, np.full(window.steps, np.inf)))
        )
        if plan.position_kw is None or not problem.lots:
            return plan
        limit_kw = np.minimum(limit_kw, self._peaks.cap_kw)
        free_kw, lots_kw = (
            limit_kw - plan.flows_kw[GRID, Carrier.POWER],
            -flow_of(problem, plan, Lot),
        )
        if not problem.case.plan.scenario_count and (free_kw[lots_kw > 0] > UNPLANNED).all():
            return plan
        return self._planner(replace(problem, rehearsal=partial(rehearsal, free_kw + lots_kw)))

    def _choose_cap(self, opened: m.RoundOpened, reports: Reports, price: Floats | None) -> None:
        window = opened.round.window
        is_due = self._case.chooses_cap and self._peaks.cap_is_due(window)
        if is_due and (past := self._past_days(opened, reports, price, np.zeros(window.steps))):
            self._peaks.choose_cap(past, window)

    def _past_days(
        self, opened: m.RoundOpened, reports: Reports, price: Floats | None, flexible_kw: Floats
    ) -> PastDays | None:
        history, window = opened.history, opened.round.window
        lots = [report for report in reports if isinstance(report, m.LotReported)]
        if history is None or not history.days or len(lots) < len(self._case.lot):
            return None
        pasts = [report.past(history.days) for report in lots]
        if any(past.first_day >= history.days.stop for past in pasts):
            return None
        return PastDays(
            self._case, self._calendar, window, history, pasts, self._charges, price, flexible_kw
        )

    def _errors_kw(self, window: Window) -> Floats:
        """Past days' errors of the site's demand, laid on a window by time of day."""
        if self._history is None:
            return np.zeros((0, window.steps))
        slots = self._calendar.slots(window.first, window.first + window.steps)
        return self._history.errors_kw[:, slots]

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
        problem = Problem(
            case=self._case,
            window=opened.round.window,
            assets=assets + [lot for lot in self._case.lot if lot.name in lots],
            series=series,
            states=states,
            lots={lot.name: lots[lot.name] for lot in self._case.lot if lot.name in lots},
            peaks=peaks_from_state(self._charges, states[GRID]),
            short_premium=float(short_premium),
            long_premium=float(long_premium),
        )
        if self._rule or not lots:
            return problem
        return replace(problem, margin_kw=margin_kw(problem, self._errors_kw(problem.window)))

    def _hand_out(self, round: m.Round, problem: Problem, plan: Plan) -> None:
        window, setpoints = round.window, dict(plan.setpoints)
        if plan.position_kw is not None:
            given = SetPoints(problem, plan, self._calendar, self._errors_kw(window))
            setpoints = given.of_devices(self._peaks.draws_kw(window))
            setpoints |= {x.name: given.of_lot(x) for x in self._case.lot if x.name in problem.lots}
            if round.day_ahead:
                held = zip(problem.peak_terms, given.holds_kw, strict=True)
                terms = [replace(each, hold_kw=hold_kw) for each, hold_kw in held]
                self._days[window.first + window.committed] = (
                    plan.position_kw[: window.committed],
                    terms,
                )
        # A solve within the day that failed, or was spared, leaves the last schedule standing.
        if round.day_ahead or plan.position_kw is not None:
            self._post_to_devices(window, setpoints)
        for lot in self._case.lot:
            own = {lot.name: setpoints[lot.name]} if lot.name in setpoints else {}
            schedule = m.Scheduled(round, own, plan.vehicle_kw.get(lot.name, {}))
            self.send(lot_operator_name(lot.name), schedule)
        if self._case.prosumer:
            homes = {name: own for name, own in setpoints.items() if name not in self._devices}
            self.send(m.PROSUMER_OPERATOR, m.Scheduled(round, homes))

    def _post_to_devices(
        self, window: Window, setpoints: Mapping[str, Mapping[str, Floats]]
    ) -> None:
        cap = {"cap_kw": np.full(window.steps, self._peaks.cap_kw)}
        for name, device in self._devices.items():
            device.post(window.first, {**setpoints.get(name, {}), **(cap if name == GRID else {})})
