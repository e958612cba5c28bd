"""The core of the Mesa model: it builds the site and its agents, steps them and keeps a record."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import count
from statistics import fmean
from typing import Any

import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Commons
from parkwatt.agents.behaviour import CaseBehaviour
from parkwatt.agents.community import CommunityOperator, Planner, Switchboard
from parkwatt.agents.lot.operator import LotOperator
from parkwatt.agents.lot.view import Policy
from parkwatt.agents.owner import Owner
from parkwatt.agents.prosumers import Home, ProsumerOperator
from parkwatt.agents.timing import Clock, Phase, Process
from parkwatt.common.garbage import rare_collections
from parkwatt.common.start_method import same_start_method
from parkwatt.common.threads import one_blas_thread
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.tariffs.requests import Request
from parkwatt.optim.schedule import Plan
from parkwatt.sim.market.day_ahead import Market
from parkwatt.sim.market.settlement import Tariff
from parkwatt.sim.physics.connection import GridConnection
from parkwatt.sim.physics.lot_supply import LotSupply
from parkwatt.sim.physics.site import build_site
from parkwatt.sim.post import PostOffice
from parkwatt.sim.record.record import Record
from parkwatt.sim.recorder import Recorder
from parkwatt.sim.rounds import own_forecasts, planning_rounds, rounds_after_request
from parkwatt.sim.world.actuals import World
from parkwatt.sim.world.history import Meters
from parkwatt.sim.world.traffic import BehaviourFactory, Traffic

with same_start_method():
    import mesa

Progress = Callable[[], None]


class Simulation(mesa.Model):  # type: ignore[misc]
    """Lives a world's days. It holds what will really happen, so operators never hold it."""

    running: bool

    def __init__(
        self,
        world: World,
        planner: Planner,
        policy: Policy | None = None,
        behaviour: BehaviourFactory | None = None,
        progress: Progress | None = None,
    ) -> None:
        super().__init__(rng=world.case.seed)
        self.world, self.case, self.calendar = world, world.case, world.calendar
        self._policy, self._behaviour, self._progress = policy, behaviour, progress
        self._ids = count(1)
        self._rounds = planning_rounds(self.case, self.calendar)
        self.clock = Clock(self._rounds[0][0])
        self.post = PostOffice(self.clock, self.case.messages, self.case.seed)
        self.commons = Commons(self.clock, self.calendar, self.post, self.random, self.rng)
        self.site = build_site(world)
        self.connection = GridConnection(self.case, self.calendar, self.site.devices)
        self.lot_supply = LotSupply(self.case, self.clock, self.post, self.calendar)
        self.tariff = Tariff(self.case.grid, self.calendar, *world.prices())
        self.market = Market(self.case, self.tariff, self.clock, self.post, self._plan_again)
        self.recorder = Recorder(
            world, self.site, self.connection, self.lot_supply, self.market, self.post
        )
        self._add_agents(planner)
        self.steps_lived, self._begun = 0, False
        self.collect({})
        self.clock.process(self._live())
        self.clock.process(self._open_rounds(list(self._rounds)))

    def collect(
        self, of_model: Mapping[str, Any], of_agents: Mapping[str, Any] | None = None
    ) -> None:
        """Set the reporters that Mesa collects after every step."""
        self.datacollector = mesa.DataCollector(
            model_reporters=dict(of_model),
            agent_reporters={
                key: _attribute(each) if isinstance(each, str) else each
                for key, each in (of_agents or {}).items()
            },
        )

    @property
    def now(self) -> datetime:
        """The local time: the run's start, and then the end of the step last lived."""
        if self._begun:
            return self.commons.now
        return self.calendar.local(self.calendar.warmup_steps * self.calendar.step_s)

    @property
    def fallbacks(self) -> int:
        """How often an agent has used its safe rule."""
        return self.post.fallbacks

    @property
    def grid_kw(self) -> float:
        """The mean import in the step last lived; an export is negative."""
        return self.connection.record["grid_kw"][-1] if self.steps_lived else math.nan

    def step(self) -> None:
        """Live one step, with any plan that falls due, step the user's agents and collect.

        The first call lives through the warm-up before it.
        """
        self.commons.steps, self.commons.time = self.steps, getattr(self, "time", 0.0)
        if not self.running:
            return
        before = max(self.steps_lived, self.calendar.warmup_steps)
        try:
            self._advance(before + 1)
            # As in Mesa, a model with a `step` of its own says itself when its agents step.
            for kind in list(self.agent_types) if type(self).step is Simulation.step else ():
                if kind.step is not mesa.Agent.step:
                    self.agents_by_type[kind].do("step")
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

    def record(self) -> Record:
        """The whole days so far, without the warm-up."""
        if len(self.recorder.days) <= self.calendar.warmup_days:
            raise InputError(
                f"{self.case.title}: there are no results before the first day has ended. "
                "Call step() until then, or run_model()."
            )
        return self.recorder.record(self.calendar.warmup_days, len(self.recorder.days))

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
        while self.running and day not in self.market.plans:
            self.clock.step()
        return self.market.plans[day]

    def register_agent(self, agent: mesa.Agent) -> None:
        """Number agents here: before 3.4.2, Mesa's own counters keep every model alive."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)
        agent.unique_id = next(self._ids)
        super().register_agent(agent)

    def _add_agents(self, planner: Planner) -> None:
        blind, calendar, parks = self.case.blind(), self.calendar, self.lot_supply.parks
        timetables = {device.name: device.timetable for device in self.site.own}
        timetables |= {park.lot.name: park.timetable for park in parks}
        switchboard = Switchboard(timetables, self.connection.orders, self.connection.cap_kw)
        CommunityOperator(self, blind, calendar, planner, switchboard)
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
        self._traffic = [
            Traffic(self.world, self, self.post, park, behaviour, ties) for park in parks
        ]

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
                self._read_homes_meters()
                if step == steps[-1]:
                    self.market.settle(day)
                # Owners who leave at midnight belong to the day that ends.
                yield clock.until(clock.now_s, Phase.END_STEP)
                self.steps_lived += 1
            self._end_day()
        self.running = False

    def _read_homes_meters(self) -> None:
        if not self._homes:
            return
        supply_kw = {device.name: device.kw for device in self.connection.devices}
        supply_kw |= {name: -kw for name, kw in self.lot_supply.drawn_kw.items()}
        for home, house, member in zip(
            self._homes, self.site.houses, self.site.members, strict=False
        ):
            home.net_kw, home.battery_kwh = member.meter_kw(supply_kw, 0.0), house.battery_kwh

    def _end_day(self) -> None:
        owners = [owner for owner in self.agents_by_type.get(Owner, ()) if owner.has_come]
        self.recorder.end_day(fmean(owner.trust for owner in owners) if owners else math.nan)
        if self._progress:
            self._progress()

    def _plan_again(self, request: Request) -> None:
        now_s, days = self.clock.now_s, self.market.plans
        self._open_more(rounds_after_request(request, now_s, days, self.case, self.calendar))

    def _open_more(self, again: Iterable[tuple[int, m.Round]]) -> None:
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
            now_s = self.clock.now_s
            for name, own in own_forecasts(round, now_s, meters, self.site, self.connection):
                if name == m.COMMUNITY_OPERATOR and self.case.grid.nets:
                    metered_kw = self.connection.record["grid_kw"]
                    kwh, owed = self.tariff.net_account(metered_kw, round.window.first)
                    own = replace(own, month_kwh=kwh, energy_owed=owed)
                self.post.hand(name, own)


def _attribute(name: str) -> Callable[[mesa.Agent], Any]:
    """The agents are of several kinds, and Mesa 3.5 refuses a name that one of them lacks."""
    return lambda agent: getattr(agent, name, None)


@rare_collections()
def live(
    world: World,
    planner: Planner,
    *,
    days: int,
    policy: Policy | None = None,
    behaviour: BehaviourFactory | None = None,
    progress: Progress | None = None,
) -> Record:
    """So many days of a world, its warm-up included."""
    run = Simulation(world, planner, policy, behaviour, progress)
    run._advance(world.calendar.day_steps(days - 1).stop)
    return run.record()
