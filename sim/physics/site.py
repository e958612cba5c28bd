"""A case's devices, built and wired."""

import math
from dataclasses import dataclass, field

from parkwatt.agents.behaviour import Population
from parkwatt.agents.prosumers import BATTERY, LOAD, PV, part_name
from parkwatt.agents.timetable import Timetable
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Prosumer
from parkwatt.inputs.schema.lot import Lot
from parkwatt.sim.devices import Device, Wiring, build
from parkwatt.sim.devices.store import OwnBattery
from parkwatt.sim.world.actuals import World


@dataclass(frozen=True)
class House:
    """One home's devices, by part."""

    name: str
    group: Prosumer
    row: int
    selfish: bool
    parts: dict[str, Device]

    def meters(self) -> tuple[float, float]:
        """Its net demand in the step last lived, and its battery's level or NaN."""
        battery = self.parts.get(BATTERY)
        level_kwh = battery.state()["level_kwh"] if battery else math.nan
        supply_kw = 0.0
        for device in self.parts.values():
            supply_kw += device.kw
        return -supply_kw, level_kwh


@dataclass
class Site:
    """The community's own devices, and the homes."""

    own: list[Device] = field(default_factory=list)
    houses: list[House] = field(default_factory=list)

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
    return site


def _wiring(world: World, series: dict[str, Floats]) -> Wiring:
    return Wiring(Timetable(), series, world.calendar.step_hours)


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
        if group.battery:
            battery, wiring = group.batteries(part_name(name, BATTERY), 1), _wiring(world, series)
            parts[BATTERY] = (OwnBattery if selfish else build)(battery, wiring)
        houses.append(House(name, group, row, selfish, parts))
    return houses
