"""Homes, and the operator who speaks for them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from parkwatt.agents import messages as m
from parkwatt.agents.base import Follower, Society
from parkwatt.agents.site.planning import self_supply_kw
from parkwatt.agents.timetable import Timetable
from parkwatt.agents.timing import Phase, Process
from parkwatt.common.arrays import Floats
from parkwatt.common.streams import uniform
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.assets import Asset, Load, Prosumer, of_building
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.optim.flexibility import Reservoir
from parkwatt.optim.problem import State

LOAD, PV, BATTERY, OWN_BATTERIES = "load", "pv", "battery", "own batteries"
HEAT_PUMP, THERMOSTAT = HEATING = "heat pump", "thermostat"
"""A home's building has one of these names: it follows the plan, or keeps its own thermostat."""


def part_name(whole: str, part: str) -> str:
    """One part of a home or of a group of homes."""
    return f"{whole}:{part}"


def part_of(name: str) -> str:
    """The reverse of `part_name`."""
    return name.rpartition(":")[2]


def peer_to_peer_kw(net_kw: Floats) -> Floats:
    """What homes with a surplus cover of the others' demand; a row for each home."""
    return np.asarray(np.minimum(net_kw.clip(min=0).sum(axis=0), (-net_kw).clip(min=0).sum(axis=0)))


class Home(Follower):
    """A prosumer: reports its forecast, and follows its schedule as far as it cares to."""

    def __init__(
        self,
        model: Society,
        name: str,
        group: Prosumer,
        selfish: bool,
        devices: Mapping[str, Timetable],
        calendar: Calendar,
        seed: int,
    ) -> None:
        super().__init__(model, name)
        self._group, self.selfish, self._devices = group, selfish, devices
        self._calendar, self._seed = calendar, seed
        self.net_kw = self.battery_kwh = math.nan
        """Its meters after the last step: mean demand less generation, and its battery's level."""

    def receive(self, message: m.Message | m.Reading) -> None:
        """Report when a round opens; pass a schedule on to its devices."""
        match message:
            case m.RoundOpened(round, series, states):
                self.clock.process(self.await_schedule(round))
                self._report(round, series[self.name], states)
            case m.Scheduled(round, setpoints):
                self.awaited.discard(round)
                # A failed solve within the day leaves the last schedule standing.
                if round.day_ahead or any(setpoints.values()):
                    self._follow(message)
            case _:
                super().receive(message)

    def _follow(self, schedule: m.Scheduled) -> None:
        complies = self._complies(schedule.round)
        for part, device in self._devices.items():
            wanted = schedule.setpoints.get(part, {}) if complies or part != LOAD else {}
            if part != BATTERY or not self.selfish:
                device.post(schedule.round.window.first, wanted, schedule.worths.get(part))

    def _complies(self, round: m.Round) -> bool:
        date = self._calendar.date(self._calendar.day_of(round.window.first))
        return uniform(self._seed, "shift", self.name, date) < self._group.shift_compliance

    def _report(
        self, round: m.Round, series: Mapping[str, Forecast], states: Mapping[str, State]
    ) -> None:
        load, pv, battery = series["load_kw"], series["pv_kw"], self._group.battery
        offered_kwh = own_kw = None
        if battery is not None:
            level_kwh = states[BATTERY]["level_kwh"]
            if self.selfish:
                net_kw = load.values - pv.values.clip(min=0)
                self._devices[BATTERY].post(round.window.first, {"net_kw": net_kw})
                hours = round.window.step_hours
                own_kw = self_supply_kw(Reservoir.of(battery, level_kwh, hours), net_kw, hours)
            else:
                offered_kwh = level_kwh
        shifted_kwh = states[LOAD].get("shifted_kwh", 0.0)
        own = load, pv, shifted_kwh, offered_kwh, own_kw, self._heating(of_building(series), states)
        self.send(m.PROSUMER_OPERATOR, m.HomeReported(round, self.name, *own))

    def _heating(
        self, series: Mapping[str, Forecast], states: Mapping[str, State]
    ) -> m.Heating | None:
        if (building := self._group.building) is None:
            return None
        part = HEAT_PUMP if HEAT_PUMP in states else THERMOSTAT
        steady_kw = building.steady_kw({key: each.values for key, each in series.items()})
        return m.Heating(part, series, states[part]["indoor_c"], steady_kw)


@dataclass
class _Pool:
    """Homes as a few plain assets."""

    assets: list[Asset] = field(default_factory=list)
    series: dict[str, dict[str, Forecast]] = field(default_factory=dict)
    states: dict[str, State] = field(default_factory=dict)

    def add(self, group: Prosumer, heard: Sequence[m.HomeReported]) -> None:
        """Homes that were not heard are taken to be like the others, with load and PV alone."""
        scale = group.count / len(heard)
        load, pv = group.load(part_name(group.name, LOAD)), group.pv(part_name(group.name, PV))
        self._add(load, _total([home.load_kw for home in heard], scale))
        self._add(pv, _total([home.pv_kw for home in heard], scale))
        self.states[load.name] = {"shifted_kwh": scale * sum(home.shifted_kwh for home in heard)}
        if levels := [home.offered_kwh for home in heard if home.offered_kwh is not None]:
            batteries = group.batteries(part_name(group.name, BATTERY), len(levels))
            self.assets.append(batteries)
            self.states[batteries.name] = {"level_kwh": sum(levels)}
        if own := [home.own_battery_kw for home in heard if home.own_battery_kw is not None]:
            fixed = Load(name=part_name(group.name, OWN_BATTERIES), power_kw=0.0)
            self._add(fixed, Forecast(-np.sum(own, axis=0)))
        for part in HEATING:
            if alike := [x.heating for x in heard if x.heating and x.heating.part == part]:
                self._add_buildings(group, alike)

    def _add_buildings(self, group: Prosumer, alike: Sequence[m.Heating]) -> None:
        part, homes = alike[0].part, len(alike)
        name = part_name(group.name, part)
        self.assets.append(group.buildings(name, homes, keeps_thermostat=part == THERMOSTAT))
        self.states[name] = {"indoor_c": sum(each.indoor_c for each in alike) / homes}
        self.series[name] = {
            key: _total([each.series[key] for each in alike], 1 / homes) for key in alike[0].series
        }

    def _add(self, asset: Asset, power_kw: Forecast) -> None:
        self.assets.append(asset)
        self.series[asset.name] = {"power_kw": power_kw}


def _total(forecasts: Sequence[Forecast], scale: float) -> Forecast:
    errors = [each.past_errors for each in forecasts if each.past_errors is not None]
    values = scale * np.sum([each.values for each in forecasts], axis=0)
    return Forecast(values, scale * np.sum(errors, axis=0) if errors else None)


def _parts_offered(report: m.HomeReported) -> list[str]:
    battery = [] if report.offered_kwh is None else [BATTERY]
    return battery + ([report.heating.part] if report.heating else [])


class ProsumerOperator(Follower):
    """Nets the homes peer to peer, reports them as one, and splits the schedule among them."""

    def __init__(self, model: Society, groups: Sequence[Prosumer]) -> None:
        super().__init__(model, m.PROSUMER_OPERATOR)
        self._groups = groups
        self.homes = [home for group in groups for home in group.home_names]
        self.reported_kw: Floats | None = None
        """The homes' net demand in each step of the plan that it last reported for."""
        self._reports: dict[m.Round, dict[str, m.HomeReported]] = {}
        self._offering: dict[m.Round, dict[str, list[str]]] = {}
        """By home, the parts that it has in the plan beyond its load and its PV."""

    def receive(self, message: m.Message | m.Reading) -> None:
        """Gather the homes' reports; split the community operator's schedule."""
        match message:
            case m.RoundOpened(round):
                self._reports[round] = {}
                self.clock.process(self._report(round))
            case m.HomeReported(round, home):
                if round in self._reports:
                    self._reports[round][home] = message
            case m.Scheduled(round):
                self.awaited.discard(round)
                offering = self._offering.pop(round, {})
                for group in self._groups:
                    self._split(message, group, offering)
            case _:
                super().receive(message)

    def _report(self, round: m.Round) -> Process:
        yield self.clock.until(round.report_s, Phase.REPORT)
        reports, pool = self._reports.pop(round), _Pool()
        for group in self._groups:
            heard = [reports[home] for home in group.home_names if home in reports]
            if len(heard) < group.count:
                self.fall_back()
            if heard:
                pool.add(group, heard)
        self._offering[round] = {home: _parts_offered(each) for home, each in reports.items()}
        net_kw = np.zeros((len(reports), round.window.steps))
        for row, home in zip(net_kw, reports.values(), strict=True):
            own_kw = 0.0 if home.own_battery_kw is None else home.own_battery_kw
            row += home.load_kw.values - home.pv_kw.values - own_kw
            row += home.heating.steady_kw if home.heating else 0.0
        self.reported_kw = net_kw.sum(axis=0)
        self.send(
            m.COMMUNITY_OPERATOR,
            m.ProsumersReported(
                round, pool.assets, pool.series, pool.states, net_kw.sum(0), peer_to_peer_kw(net_kw)
            ),
        )
        yield from self.await_schedule(round)

    def _split(
        self, schedule: m.Scheduled, group: Prosumer, offering: Mapping[str, list[str]]
    ) -> None:
        """Power and energy are shared evenly. Each store prices itself by the common worth."""
        parts_of = {home: (LOAD, PV, *offering.get(home, ())) for home in group.home_names}
        shares, worths = {}, {}
        for part, homes in Counter(part for own in parts_of.values() for part in own).items():
            name = part_name(group.name, part)
            shares[part] = {
                quantity: column if quantity.endswith("_c") else column / homes
                for quantity, column in schedule.setpoints.get(name, {}).items()
            }
            if name in schedule.worths:
                worths[part] = schedule.worths[name]
        for home, own in parts_of.items():
            own_worths = {part: worths[part] for part in own if part in worths}
            self.send(home, m.Scheduled(schedule.round, {x: shares[x] for x in own}, own_worths))
