"""The rest of the billing month, lived ahead: the peaks to hold, and the tier to plan with.

What is known is planned as one linear programme, on schedules, bookings and announced requests,
with like past days for the rest. Sessions that nobody announces cannot be planned, so they are
then dispatched under higher and higher levels, and the cheapest level is held.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from parkwatt.agents.messages import RoundOpened
from parkwatt.agents.site.briefing import flow_of
from parkwatt.agents.site.levels import LevelSearch
from parkwatt.agents.site.past import ComingSessions, Outlook
from parkwatt.agents.site.what_if import Buffer
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Window
from parkwatt.inputs.schema.assets import Battery
from parkwatt.inputs.schema.base import CO2, Carrier
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.inputs.tariffs.tiers import tier_surcharges
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.flexibility import Curtailable, Reservoir
from parkwatt.optim.problem import SPARE_CREDIT_WORTH, LotOutlook, PeakTerms, Problem
from parkwatt.optim.schedule import Plan

WEEK = 7
"""The month is lived ahead again after so many days, which bring one new day of each kind."""
_MOST_SINGLE_STAYS = 200
"""With more in a month, a lot is planned as its envelope."""

Coming = Callable[[Window], Sequence[ComingSessions]]


class Month:
    """Remembers the last look ahead, and gives each day's plan its terms."""

    def __init__(self, case: Case, outlook: Outlook) -> None:
        self._case, self._outlook, self._calendar = case, outlook, outlook.calendar
        self._window: Window | None = None
        self._due_day = self._requests = 0
        self._terms: list[PeakTerms] = []
        self._levels_kwh: Mapping[str, Floats] = {}
        self._surcharge: Floats | float = 0.0
        self._lots_kw: Floats | None = None
        self._needed_credit: Floats | None = None

    def is_due(self, problem: Problem) -> bool:
        """At a month's start and every week, and when a request has come."""
        grid = self._case.grid
        if not (problem.peaks or grid.nets or (grid.record and grid.record.has_energy_tiers)):
            return False
        first, last = problem.window.first, self._window
        begins_bill = last is None or first >= last.first + last.steps
        begins_bill |= first == self._calendar.warmup_steps
        is_stale = self._calendar.day_of(first) >= self._due_day
        return (
            begins_bill
            or is_stale
            or any(x.first >= first for x in problem.requests[self._requests :])
        )

    def review(
        self, today: Problem, coming: Coming, meter: RoundOpened, plan: Callable[[Problem], Plan]
    ) -> None:
        """`meter` holds the month's energy so far."""
        calendar, first, month_kwh = self._calendar, today.window.first, meter.month_kwh
        stop = calendar.months[calendar.months_of(first, first + 1)[0]].stop
        hours_on = (stop - first - today.window.committed) * calendar.step_hours
        self._window = window = calendar.window(first, hours_on)
        lots = coming(window)
        is_planned = self._case.control.policy in ("follow", "mpc")
        unknown = [each for each in lots if is_planned and each.lot.book_share < 1]
        on_record = min((each.days_on_record for each in lots), default=WEEK)
        self._due_day = calendar.day_of(first) + (WEEK if on_record >= WEEK else 1)
        self._requests = len(today.requests)

        # The dispatch below cannot move heating, so the sketch must leave the sessions room.
        moves_heat = self._case.has_buildings and self._case.control.heating == "planned"
        problem = self._problem(today, window, [x for x in lots if moves_heat or x not in unknown])
        sketch = plan(problem)
        if sketch.position_kw is not None and (
            again := self._in_last_tiers(problem, sketch, month_kwh)
        ):
            problem, sketch = again, plan(again)
        spare = self._with_spare_credit(problem, sketch, unknown, meter.energy_owed, plan)
        problem, sketch = spare or (problem, sketch)
        last_kw = [each.hold_kw for each in self._terms]
        self._terms, self._levels_kwh, self._lots_kw, self._surcharge = [], {}, None, 0.0
        if sketch.position_kw is None:
            return
        grid_kw = sketch.flows_kw[GRID, Carrier.POWER]
        levels_kw = [float(x.charge.demand_kw(grid_kw, first).max()) for x in problem.peaks or ()]
        self._terms = [PeakTerms(level_kw) for level_kw in levels_kw]
        if unknown:
            sketch = _without(unknown, sketch)
            drawn_kw = self._allow_for(unknown, problem, sketch, last_kw)
            grid_kw = sketch.flows_kw[GRID, Carrier.POWER] + drawn_kw
        elif levels_kw:
            stores = sketch.flexibility.items()
            self._levels_kwh = {
                name: x.held_kwh + x.floor_kwh for name, x in stores if isinstance(x, Reservoir)
            }
        self._surcharge = problem.surcharge if spare else self._surcharges(grid_kw, month_kwh)
        # A year's peak saves as much again in each later month.
        self._terms = [
            replace(
                terms,
                saving_per_kw=terms.saving_per_kw
                * whole.charge.per_kw
                / (part.charge.per_kw or 1.0),
            )
            for terms, whole, part in zip(
                self._terms, today.peaks or (), problem.peaks or (), strict=True
            )
        ]

    def with_terms(self, problem: Problem) -> Problem:
        """A day's problem, with what the month asks of it."""
        window, month = problem.window, self._window
        problem = replace(problem, peak_terms=[PeakTerms(0.0) for _ in problem.peaks or ()])
        if month is None:
            return problem
        steps = (window.first - month.first + np.arange(window.steps)).clip(0, month.steps - 1)
        days_left = sum(month.first + end > window.first for end in month.day_ends)
        share = max(days_left - 1, 0) / len(month.day_ends)
        terms = [replace(each, saving_per_kw=each.saving_per_kw * share) for each in self._terms]
        in_month = window.first + window.steps <= month.first + month.steps
        return replace(
            problem,
            peak_terms=terms or problem.peak_terms,
            end_kwh={k: float(kwh[steps[-1]]) for k, kwh in self._levels_kwh.items() if in_month},
            surcharge=np.broadcast_to(self._surcharge, month.steps)[steps],
        )

    def owed_after(self, window: Window) -> float:
        """The energy charges after a window that credit can pay; infinite if that is no limit."""
        if self._needed_credit is None or self._window is None:
            return np.inf
        return float(self._needed_credit[window.first + window.steps - self._window.first :].sum())

    def lots_kw(self, first: int, steps: int) -> Floats | None:
        """How the unknown sessions' demand may turn out: a row for each like day of the month."""
        if self._lots_kw is None or self._window is None:
            return None
        calendar, month = self._calendar, self._window
        days = range(calendar.day_of(month.first), calendar.day_of(month.first + month.steps))
        each_day = zip(days, np.split(self._lots_kw, month.day_ends[:-1]), strict=True)
        by_slot = {day: calendar.by_slot(day, kw) for day, kw in each_day}
        columns = []
        for day in range(calendar.day_of(first), calendar.day_of(first + steps - 1) + 1):
            like = [x for x in days if calendar.is_weekend(x) == calendar.is_weekend(day)] or days
            own = calendar.day_steps(day)
            slots = calendar.slots(max(own.start, first), min(own.stop, first + steps))
            columns.append(
                [by_slot[like[(day + row) % len(like)]][slots] for row in range(len(days))]
            )
        return np.hstack(columns)

    def _problem(self, today: Problem, window: Window, lots: Sequence[ComingSessions]) -> Problem:
        series = {
            name: {
                field: Forecast(self._outlook.stand_in((name, field), window, forecast.values))
                for field, forecast in table.items()
            }
            for name, table in today.series.items()
        }
        none, outlooks = Stays.of(), {}
        for each in lots:
            singly = len(each.stays) <= _MOST_SINGLE_STAYS or each.lot.timetable is not None
            known, others = (each.stays, none) if singly else (none, each.stays)
            outlooks[each.lot.name] = LotOutlook(
                known, others, model="vehicles" if singly else "envelope"
            )
        assets = [x for x in today.assets if not isinstance(x, Lot) or x.name in outlooks]
        days = self._calendar.local(window.start_s).date(), len(window.day_ends), self._case.time
        peaks = [replace(x, charge=x.charge.borne_by(*days)) for x in today.peaks or ()]
        return replace(
            today,
            window=window,
            assets=assets,
            series=series,
            lots=outlooks,
            peaks=peaks,
            peak_terms=[PeakTerms(0.0) for _ in peaks],
            margin_kw=0.0,
        )

    def _with_spare_credit(
        self,
        problem: Problem,
        sketch: Plan,
        unknown: Sequence[ComingSessions],
        owed: float,
        plan: Callable[[Problem], Plan],
    ) -> tuple[Problem, Plan] | None:
        """The month with energy nearly free, if net metering even then ends the run in credit."""
        self._needed_credit = None
        if not self._case.grid.nets or owed + self._costs(problem, sketch, unknown).sum() > 0:
            return None
        price = problem.series[GRID]["buy_price"].values
        free = replace(problem, surcharge=(SPARE_CREDIT_WORTH - 1) * price)
        costs = self._costs(free, other := plan(free), unknown)
        if owed + costs.sum() < 0:
            return free, other
        # Credit is worth earning only until there is enough, which may be today.
        self._needed_credit = costs
        self._due_day = self._calendar.day_of(problem.window.first) + 1
        return None

    def _costs(self, problem: Problem, sketch: Plan, unknown: Sequence[ComingSessions]) -> Floats:
        """Of each step's net energy to the run's end. Later months may export nothing."""
        if sketch.position_kw is None:
            return np.array([np.inf])
        window, time = problem.window, self._case.time
        lots_kwh = sum(x.stays.need_kwh @ x.stays.weight / x.lot.charge_efficiency for x in unknown)
        kwh = sketch.flows_kw[GRID, Carrier.POWER] * window.step_hours + lots_kwh / window.steps
        costs = problem.series[GRID]["buy_price"].values * kwh
        left = self._calendar.day_steps(time.warmup_days + time.days).start - window.first
        return np.append(costs, np.full(left, costs.clip(min=0).mean()))[:left]

    def _in_last_tiers(self, problem: Problem, sketch: Plan, month_kwh: float) -> Problem | None:
        """The problem at the rates in which a sketch's month ends, if those are others."""
        grid_kw, terms = sketch.flows_kw[GRID, Carrier.POWER], []
        for peak in problem.peaks or ():
            level_kw = peak.charge.demand_kw(grid_kw, problem.window.first).max()
            passed = [tier.ceiling for tier in peak.charge.tiers if tier.ceiling < level_kw]
            is_cheaper = peak.charge.rate_above(level_kw) < peak.charge.rate_above(peak.paid_kw)
            terms.append(PeakTerms(max(passed, default=0.0) if is_cheaper else 0.0))
        surcharge = self._surcharges(grid_kw, month_kwh)
        if surcharge.any() or any(each.hold_kw for each in terms):
            return replace(problem, peak_terms=terms, surcharge=surcharge)
        return None

    def _surcharges(self, grid_kw: Floats, month_kwh: float) -> Floats:
        assert self._window is not None
        window, calendar = self._window, self._calendar
        month = calendar.months[calendar.months_of(window.first, window.first + 1)[0]]
        billed_kw = grid_kw if self._case.grid.nets else grid_kw.clip(min=0)
        total_kwh = month_kwh + billed_kw.sum() * window.step_hours
        days = calendar.day_of(month.stop) - calendar.day_of(month.start)
        by_step = tier_surcharges(self._case.grid, calendar, total_kwh, grid_kw.max(), days)
        return by_step[calendar.history_steps + window.first :][: window.steps]

    def _allow_for(
        self, lots: Sequence[ComingSessions], problem: Problem, sketch: Plan, last_kw: list[float]
    ) -> Floats:
        """Raise the levels for sessions that no plan knows. Returns what those draw."""
        prices, flexible = problem.series[GRID], sketch.flexibility
        batteries = [x for x in problem.assets if isinstance(x, Battery) and x.name in flexible]
        demand_kw = sketch.flows_kw[GRID, Carrier.POWER] + flow_of(problem, sketch, Battery) * bool(
            batteries
        )
        for name, plant in flexible.items():
            if isinstance(plant, Curtailable):
                demand_kw = demand_kw - plant.available_kw + sketch.flows_kw[name, Carrier.POWER]
        carbon = self._case.penalty.co2_per_kg * (prices[CO2].values if CO2 in prices else 0.0)
        search = LevelSearch(
            lots,
            self._calendar,
            problem.window,
            demand_kw,
            price=prices["buy_price"].values + prices["import_fee"].values + carbon,
            limit_kw=prices["import_limit_kw"].values,
            penalty=self._case.penalty.unmet_per_kwh,
        )
        least_kw, buffer = [each.hold_kw for each in self._terms], _as_one(batteries)
        self._terms, drawn_kw = search.peaks(problem.peaks or (), least_kw, last_kw, buffer)
        self._lots_kw = drawn_kw - flow_of(problem, sketch, Lot)
        if not all(each.days_on_record for each in lots):
            # With no day to learn from, each day that is left is taken to gain what today gains.
            self._terms = [
                replace(terms, saving_per_kw=peak.charge.rate_above(terms.hold_kw))
                for peak, terms in zip(problem.peaks or (), self._terms, strict=True)
            ]
        return drawn_kw


def _without(lots: Sequence[ComingSessions], sketch: Plan) -> Plan:
    """The sketch with some lots' power taken off the connection."""
    flows_kw = dict(sketch.flows_kw)
    lots_kw = sum(flows_kw.pop((each.lot.name, Carrier.POWER), 0.0) for each in lots)
    flows_kw[GRID, Carrier.POWER] = flows_kw[GRID, Carrier.POWER] + lots_kw
    return replace(sketch, flows_kw=flows_kw)


def _as_one(batteries: Sequence[Battery]) -> Buffer:
    sizes = [(each.capacity_kwh - each.min_kwh) * each.efficiency for each in batteries]
    if not sum(sizes):
        return Buffer()
    round_trip = np.average([each.efficiency**2 for each in batteries], weights=sizes)
    return Buffer(sum(sizes), sum(each.power_kw for each in batteries), float(round_trip))
