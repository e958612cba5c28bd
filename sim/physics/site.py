"""A case's devices, built and wired."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

from parkwatt.agents.behaviour import Population
from parkwatt.agents.prosumers import BATTERY, HEAT_PUMP, LOAD, PV, THERMOSTAT, part_name
from parkwatt.agents.timetable import Timetable
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Prosumer, of_building
from parkwatt.inputs.schema.case import SPILLED, Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.members import SITE, home_of
from parkwatt.sim.devices import Device, Wiring, build
from parkwatt.sim.devices.store import OwnBattery
from parkwatt.sim.record.members import Member
from parkwatt.sim.world.actuals import World


@dataclass(frozen=True)
class House:
    """One home's devices, by part."""

    name: str
    group: Prosumer
    row: int
    selfish: bool
    parts: dict[str, Device]

    @property
    def battery_kwh(self) -> float:
        """Its battery's level, or NaN."""
        battery = self.parts.get(BATTERY)
        return battery.state()["level_kwh"] if battery else math.nan


@dataclass
class Site:
    """The community's own devices, and the homes."""

    own: list[Device] = field(default_factory=list)
    houses: list[House] = field(default_factory=list)
    members: list[Member] = field(default_factory=list)
    """Each home, then each lot that is no home's, then the community's own assets as one."""

    @property
    def devices(self) -> list[Device]:
        """All of them."""
        return self.own + [device for house in self.houses for device in house.parts.values()]


def build_site(world: World) -> Site:
    """A device for every asset but the lots."""
    site = Site()
    for asset in world.case.assets:
        if isinstance(asset, Prosumer):
            site.houses += _houses(asset, world)
        elif not isinstance(asset, Lot):
            site.own.append(build(asset, _wiring(world, world.series(asset.name))))
    site.members = _members(site, world.case)
    return site


def _members(site: Site, case: Case) -> list[Member]:
    lots_of: dict[str | None, tuple[str, ...]] = defaultdict(tuple)
    for lot in case.lot:
        lots_of[home_of(lot, case.prosumer)] += (lot.name,)
    members = []
    for house in site.houses:
        devices, lots = tuple(each.name for each in house.parts.values()), lots_of[house.name]
        members.append(
            Member(house.name, "home", devices, lots, house.group, house.row, house.selfish)
        )
    members += [Member(name, "lot", lots=(name,)) for name in lots_of[None]]
    if site.own or not members:
        members.append(Member(SITE, "site", (*(each.name for each in site.own), SPILLED)))
    return members


def _wiring(world: World, series: dict[str, Floats]) -> Wiring:
    return Wiring(Timetable(), series, world.calendar.step_hours, world.case.penalty.co2_per_kg)


def _houses(group: Prosumer, world: World) -> list[House]:
    names, houses = group.home_names, []
    population = Population(world.case.seed, group.name, names)
    for row, name in enumerate(names):
        series = world.series(group.name, row)
        load, pv = group.load(part_name(name, LOAD)), group.pv(part_name(name, PV))
        parts = {
            LOAD: build(load, _wiring(world, {"power_kw": series["load_kw"]})),
            PV: build(pv, _wiring(world, {"power_kw": series["pv_kw"]})),
        }
        selfish = population.has(name, "selfish", group.selfish_share)
        selfish |= bool(group.battery) and world.case.control.stores == "self_consumption"
        if group.battery:
            battery, wiring = group.batteries(part_name(name, BATTERY), 1), _wiring(world, series)
            parts[BATTERY] = (OwnBattery if selfish else build)(battery, wiring)
        if group.building:
            keeps_thermostat = population.has(name, "thermostat", group.thermostat_share)
            part = THERMOSTAT if keeps_thermostat else HEAT_PUMP
            building = group.buildings(part_name(name, part), 1, keeps_thermostat)
            parts[part] = build(building, _wiring(world, of_building(series)))
        houses.append(House(name, group, row, selfish, parts))
    return houses
