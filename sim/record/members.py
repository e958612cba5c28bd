"""Who the members of a community are, and what their meters read."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from parkwatt.agents.prosumers import THERMOSTAT, part_name
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Asset, Prosumer

_Power = TypeVar("_Power", float, Floats)


@dataclass(frozen=True)
class Member:
    """A home, a lot that is no home's, or the community's own assets."""

    name: str
    kind: str
    """`home`, `lot` or `site`."""
    devices: tuple[str, ...] = ()
    lots: tuple[str, ...] = ()
    group: Prosumer | None = None
    row: int = 0
    """A home's place in its group."""
    selfish: bool = False

    def meter_kw(self, supply_kw: Mapping[str, _Power], zero: _Power) -> _Power:
        """Its net demand, given what each device and lot puts into the site."""
        net_kw = zero
        for name in self.devices + self.lots:
            net_kw = net_kw - supply_kw.get(name, zero)
        return net_kw

    def assets(self, of_case: list[Asset]) -> tuple[Asset, ...]:
        """What it takes with it when it leaves. A home is a group of one."""
        own = tuple(asset for asset in of_case if asset.name in self.devices + self.lots)
        if self.group is None:
            return own
        one = {"count": 1, "homes": (self.name,), "selfish_share": float(self.selfish)}
        one["thermostat_share"] = float(part_name(self.name, THERMOSTAT) in self.devices)
        return (self.group.model_copy(update=one), *own)
