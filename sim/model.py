"""The Mesa model: it builds the site and its agents, steps them and collects what they did."""

import copy
import math
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from itertools import count
from pathlib import Path
from statistics import fmean
from typing import Any

import mesa
import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Commons
from parkwatt.agents.behaviour import CaseBehaviour
from parkwatt.agents.community import CommunityOperator, Planner
from parkwatt.agents.lot.operator import LotOperator
from parkwatt.agents.lot.view import Policy
from parkwatt.agents.owner import Owner
from parkwatt.agents.prosumers import Home, ProsumerOperator
from parkwatt.agents.timing import Clock, Phase, Process
from parkwatt.common.garbage import rare_collections
from parkwatt.common.threads import one_blas_thread
from parkwatt.inputs.cases.case_file import load_case
from parkwatt.inputs.cases.data import CaseData, load_data
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.case import GRID, Case
from parkwatt.inputs.series.forecast import Forecaster
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.optim.planner import check_solver, make_plan
from parkwatt.optim.problem import State
from parkwatt.optim.schedule import Plan
from parkwatt.sim.analysis.alone import Outside
from parkwatt.sim.analysis.cost_gap import PlanRecorder, explain_gap
from parkwatt.sim.market.day_ahead import Market
from parkwatt.sim.market.settlement import Tariff
from parkwatt.sim.physics.connection import GridConnection
from parkwatt.sim.physics.lot_supply import LotSupply
from parkwatt.sim.physics.site import build_site
from parkwatt.sim.post import PostOffice
from parkwatt.sim.results.demand_response import request_figures
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.results.results import Results
from parkwatt.sim.results.tables import make_results
from parkwatt.sim.results.whole_days import Midnight, Opening, whole_days
from parkwatt.sim.rounds import own_forecasts, planning_rounds, rounds_after_request
from parkwatt.sim.world.actuals import World
from parkwatt.sim.world.history import Meters
from parkwatt.sim.world.traffic import BehaviourFactory, Traffic

Progress = Callable[[], None]

_REPORTERS = {"now": "now", "grid_kw": "grid_kw"}
_BUILT_IN = (Owner, Home, ProsumerOperator, LotOperator, CommunityOperator)


class Model(mesa.Model):  # type: ignore[misc]
    """A case as a Mesa model. Each `step()` lives one of the case's steps.

    `case` is a case, a case file or a preset, with `changes` by dotted key. `policy`, `behaviour`,
    `forecasters`, `explain` and `hindsight` are as for `simulate`. The reporters are Mesa's, and
    are collected after every step. `rng` replaces the case's seed, as `mesa.batch_run` expects.

    The model holds what will really happen, so operators never hold the model.
    """

    running: bool

    @one_blas_thread()
    def __init__(
        self,
        case: Case | str | Path | World,
        changes: Mapping[str, Any] | None = None,
        *,
        policy: Policy | None = None,
        behaviour: BehaviourFactory | None = None,
        forecasters: Mapping[str, Forecaster] | None = None,
        explain: bool = False,
        hindsight: bool = False,
        agent_reporters: Mapping[str, Any] | None = None,
        model_reporters: Mapping[str, Any] | None = None,
        rng: int | None = None,
        data: CaseData | None = None,
        planner: Planner = make_plan,
        progress: Progress | None = None,
    ) -> None:
        if isinstance(case, World):
            world = case
        else:
            changes = {**(changes or {}), **({} if rng is None else {"seed": int(rng)})}
            case = case if isinstance(case, Case) and not changes else load_case(case, changes)
            check_request(case, explain, hindsight)
            world = World(case, data or load_data(case), forecasters)
        super().__init__(rng=world.case.seed)
        self.world, self.case, self.calendar = world, world.case, world.calendar
        self._own = {"policy": policy, "behaviour": behaviour, **(forecasters or {})}
        self._policy, self._behaviour, self._planner = policy, behaviour, planner
        self._hindsight, self._progress = hindsight, progress
        self._recorder = PlanRecorder(self.calendar, planner) if explain else None
        self._ids = count(1)
        self._rounds = planning_rounds(self.case, self.calendar)
        self.clock = Clock(self._rounds[0][0])
        self.post = PostOffice(self.clock, self.case.messages, self.case.seed)
        self.commons = Commons(self.clock, self.calendar, self.post, self.random, self.rng)
        self.site = build_site(world)
        self.connection = GridConnection(
            self.case, self.calendar, self.site.devices, *world.prices()[:2]
        )
        self.lot_supply = LotSupply(self.case, self.clock, self.post, self.calendar)
        self.tariff = self.tariff_of(world)
        self.market = Market(self.case, self.tariff, self.clock, self.post, self._plan_again)
        self._add_agents()
        self.steps_lived = 0
        self.day_end_states: list[dict[str, State]] = []
        self.daily: dict[str, list[float]] = {}
        """At each day's end: `mean_trust`, and the totals of `fallbacks` and `messages_lost`."""
        self._begun = self._ended = False
        self.opening = Opening()
        self._warmed_up: Midnight | None = None
        self._midnight: Midnight | None = None
        self._results: Results | None = None
        self.datacollector = mesa.DataCollector(
            model_reporters=dict(_REPORTERS if model_reporters is None else model_reporters),
            agent_reporters={
                key: _attribute(each) if isinstance(each, str) else each
                for key, each in (agent_reporters or {}).items()
            },
        )
        self.clock.process(self._live())
        self.clock.process(self._open_rounds(list(self._rounds)))

    @property
    def now(self) -> datetime:
        """The local time: the run's start, and then the end of the step last lived."""
        if self._begun:
            return self.commons.now
        start_s = self.calendar.epoch_s + self.calendar.warmup_steps * self.calendar.step_s
        return datetime.fromtimestamp(start_s, self.calendar.zone)

    @property
    def fallbacks(self) -> int:
        """How often an agent has used its safe rule."""
        return self.post.fallbacks

    @property
    def grid_kw(self) -> float:
        """The mean import in the step last lived; an export is negative."""
        return self.connection.record["grid_kw"][-1] if self.steps_lived else math.nan

    def step(self) -> None:
        """Live one step, with any plan that falls due, and collect the reporters.

        The first call lives through the warm-up before it.
        """
        self.commons.steps, self.commons.time = self.steps, getattr(self, "time", 0.0)
        if not self.running:
            return
        before = max(self.steps_lived, self.calendar.warmup_steps)
        try:
            self._advance(before + 1)
            self.datacollector.collect(self)
        except BaseException:
            # The process that failed is gone, so further steps would give wrong results.
            self.running = False
            raise

    @one_blas_thread()
    @rare_collections()
    def run_model(self) -> None:
        """Step to the run's end."""
        while self.running:
            self.step()

    @one_blas_thread()
    def results(self) -> Results:
        """The figures and tables of the whole days so far. The run is not disturbed."""
        if self._results is None:
            ledger, gap = self.ledger(), None
            if self._recorder is not None and self._ended:
                gap = explain_gap(self, self._planner, self._recorder, self._replay)
            warmup = Ledger(whole_days(self, self._warmed_up)) if self._warmed_up else None
            replay = partial(_live_again, self._behaviour, len(self.day_end_states))
            outside, own = Outside(self.world, self._planner, replay), self._own_classes()
            results = make_results(ledger, warmup, gap, self._hindsight, own, outside)
            if ledger.requests:
                results.summary.update(request_figures(ledger, self._without_requests()))
            time = self.case.time.model_copy(update={"days": ledger.calendar.days})
            self._results = results.of_case(self.case.model_copy(update={"time": time}))
        return self._results

    # For the rest of the package

    def ledger(self) -> Ledger:
        """The accounts of the whole days so far, without the warm-up."""
        if self._midnight is None or self._midnight is self._warmed_up:
            raise InputError(
                f"{self.case.title}: there are no results before the first day has ended. "
                "Call step() until then, or run_model()."
            )
        if not self._ended or self._warmed_up:
            return Ledger(whole_days(self, self._midnight, self._warmed_up))
        return Ledger(self)

    @one_blas_thread()
    def _advance(self, steps: int) -> None:
        """Let events happen, one at a time, until so many steps are lived or the run has ended."""
        next_event, steps = self.clock.step, min(steps, self.calendar.steps)
        while self.steps_lived < steps:
            next_event()

    @one_blas_thread()
    def first_plan(self) -> Plan:
        """Run only until the market has the plan for `time.start`."""
        day = self.calendar.warmup_days
        while not (self._ended or day in self.market.plans):
            self.clock.step()
        return self.market.plans[day]

    @staticmethod
    def tariff_of(world: World) -> Tariff:
        """What the grid charges in a world."""
        return Tariff(world.case.grid, world.calendar, *world.prices())

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number agents here: before 3.4.2, Mesa's own counters keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = next(self._ids)
        super().register_agent(agent)

    def _add_agents(self) -> None:
        blind, calendar, parks = self.case.blind(), self.calendar, self.lot_supply.parks
        timetables = {device.name: device.timetable for device in self.site.own}
        timetables |= {park.lot.name: park.timetable for park in parks}
        timetables[GRID] = self.connection.timetable
        CommunityOperator(self, blind, calendar, self._recorder or self._planner, timetables)
        if blind.prosumer:
            ProsumerOperator(self, blind.prosumer)
        groups = {group.name: group for group in blind.prosumer}
        self._homes = []
        for house in self.site.houses:
            parts = {part: device.timetable for part, device in house.parts.items()}
            group = groups[house.group.name]
            home = Home(self, house.name, group, house.selfish, parts, calendar, blind.seed)
            self._homes.append(home)
        for lot, park in zip(blind.lot, parks, strict=True):
            LotOperator(self, blind, lot, calendar, park.link, self._own_policy(lot.name))
        # Not the model's own generator, so that the draws of a user's agent move no neighbours.
        ties, behaviour = np.random.default_rng(blind.seed), self._behaviour or CaseBehaviour
        self._traffic = [Traffic(self.world, self, park, behaviour, ties) for park in parks]

    def _own_policy(self, lot: str) -> Policy | None:
        """A user's policy serves every lot, unless it names some in `serves_lots`."""
        names = [each.name for each in self.case.lot]
        served = getattr(self._policy, "serves_lots", names)
        if missing := [name for name in served if name not in names]:
            raise InputError(
                f"{self.case.title}: the policy is for the lot '{missing[0]}', but the lots are "
                f"{', '.join(names)}. Use the name that it was trained on."
            )
        return self._policy if lot in served else None

    def _live(self) -> Process:
        self._begun, clock, step_s = True, self.clock, self.calendar.step_s
        for day in range(self.calendar.days):
            steps = self.calendar.day_steps(day)
            for step in steps:
                yield clock.until(step * step_s, Phase.OPEN_STEP)
                self.lot_supply.open(step, self.connection.open(step))
                yield clock.until((step + 1) * step_s, Phase.CLOSE_STEP)
                self.connection.close(self.lot_supply.close())
                for home, house in zip(self._homes, self.site.houses, strict=True):
                    home.net_kw, home.battery_kwh = house.meters()
                if step == steps[-1]:
                    self.market.settle(day)
                    self.day_end_states.append(self.connection.states(step + 1))
                # Owners who leave at midnight belong to the day that ends.
                yield clock.until(clock.now_s, Phase.END_STEP)
                self.steps_lived += 1
            self._end_day()
        self.running, self._ended = False, True

    def _end_day(self) -> None:
        owners = [owner for owner in self.agents_by_type.get(Owner, ()) if owner.has_come]
        for name, value in (
            ("mean_trust", fmean(owner.trust for owner in owners) if owners else math.nan),
            ("fallbacks", self.post.fallbacks),
            ("messages_lost", self.post.lost),
        ):
            self.daily.setdefault(name, []).append(value)
        for park in self.lot_supply.parks:
            park.read_meters()
        self._midnight, self._results = Midnight.of(self), None
        if self._midnight.days == self.calendar.warmup_days:
            self._warmed_up = self._midnight
        if self._progress:
            self._progress()

    def _plan_again(self, request: Request) -> None:
        now_s, days = self.clock.now_s, self.market.plans
        again = rounds_after_request(request, now_s, days, self.case, self.calendar)
        rounds = [each for each in again if each not in self._rounds]
        self._rounds += rounds
        self.clock.process(self._open_rounds(rounds))

    def _open_rounds(self, rounds: list[tuple[int, m.Round]]) -> Process:
        meters = Meters(self.world)
        for open_s, round in rounds:
            yield self.clock.until(open_s, Phase.FORECAST)
            if round.day_ahead:
                for traffic in self._traffic:
                    traffic.open_archive()
                    traffic.hand_out(round.window)
            for park in self.lot_supply.parks:
                self.post.hand(park.operator, m.RoundOpened(round))
            if self.case.plan.method == "none":
                self.market.publish(round)
            if not self.case.operators_meet:
                continue
            states = self.connection.states(round.window.first)
            for name, own in own_forecasts(round, self.clock.now_s, meters, self.site, states):
                self.post.hand(name, own)

    def _replay(self, world: World, planner: Planner, behaviour: BehaviourFactory | None) -> Ledger:
        """The same case and policy, lived in another world."""
        replay = Model(
            world,
            policy=self._policy,
            behaviour=behaviour or self._behaviour,
            planner=planner,
            model_reporters={},
            progress=self._progress,
        )
        replay.run_model()
        return replay.ledger()

    def _without_requests(self) -> Ledger:
        """The days so far, had nobody asked for a cut. A plan would be too rough a baseline."""
        world = copy.copy(self.world)
        world.case = self.case.model_copy(update={"demand_response": ()})
        days = len(self.day_end_states)
        policy = self._policy if getattr(self._policy, "replayable", True) else None
        return _live_again(self._behaviour, days, world, self._planner, policy)

    def _own_classes(self) -> dict[str, str]:
        """The saved case alone does not repeat a run that used these."""
        own = {
            role: getattr(each, "__name__", type(each).__name__)
            for role, each in self._own.items()
            if each is not None
        }
        if kinds := [kind.__name__ for kind in self.agent_types if kind not in _BUILT_IN]:
            own["agents"] = ", ".join(kinds)
        return own


def _attribute(name: str) -> Callable[[mesa.Agent], Any]:
    """The agents are of several kinds, and Mesa 3.5 refuses a name that one of them lacks."""
    return lambda agent: getattr(agent, name, None)


@rare_collections()
def _live_again(
    behaviour: BehaviourFactory | None,
    days: int,
    world: World,
    planner: Planner,
    policy: Policy | None = None,
) -> Ledger:
    """So many days of a world, without the user's own agents."""
    run = Model(world, policy=policy, behaviour=behaviour, planner=planner, model_reporters={})
    run._advance(world.calendar.day_steps(days - 1).stop)
    return run.ledger()


def check_request(case: Case, explain: bool = False, hindsight: bool = False) -> None:
    """Refuse at once what could only fail after the run."""
    if explain and case.plan.method == "none":
        raise InputError(
            f'{case.title}: plan.method = "none" makes no forecast, so there is no cost gap to '
            "explain. Choose a method."
        )
    if hindsight and case.grid.settlement == "single":
        raise InputError(
            f'{case.title}: under grid.settlement = "single" an imbalance can earn money, so '
            "hindsight is no bound. Use spot or dual."
        )
    if hindsight or case.plan.method != "none":
        check_solver(case.plan.solver)
