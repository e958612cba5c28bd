"""What each member of the community pays together, beside what it would pay alone."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from parkwatt.agents.prosumers import BATTERY, LOAD, OWN_BATTERIES, PV, part_name
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Asset, Load, Prosumer, Renewable
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.members import SITE, home_of
from parkwatt.sim.analysis.alone import Holding, Outside
from parkwatt.sim.devices import Device
from parkwatt.sim.market.sharing import cost_alone, share_bill, share_saving
from parkwatt.sim.physics.site import House
from parkwatt.sim.results.by_event import unmet_kwh
from parkwatt.sim.results.ledger import Ledger

_GRID_PARTS = ("grid", "demand_charge")
_NOTHING = 1e-6


@dataclass(frozen=True, eq=False)
class _Member:
    """One member, as it fared in the community."""

    name: str
    kind: str
    group: str
    holding: Holding
    net_kw: Floats
    planned_kw: Floats
    running_cost: float
    """What it spends apart from the grid bill: fuel, wear, and owners' and customers' money."""
    unmet_kwh: float
    steered: bool
    """Whether its meter could read otherwise outside the community."""


class Members:
    """Keeps what the members' table needs of a run, so that it can be made later, or never."""

    def __init__(self, ledger: Ledger, outside: Outside) -> None:
        self._case, self._tariff, self._outside = ledger.case, ledger.run.tariff, outside
        self._members, self._bill = _members(ledger), _bill(ledger)
        self._earned = -float(np.sum(ledger.costs.get("demand_response", 0.0)))

    def table(self) -> pd.DataFrame:
        """Each home, each lot that is no home's, and the community's own assets as one."""
        members, sharing, hours = (
            self._members,
            self._case.sharing,
            self._tariff.calendar.step_hours,
        )
        meters_kw = np.array([(member.net_kw, member.planned_kw) for member in members])
        bill_alone, running_change, unmet_alone = self._alone(meters_kw)
        alone = bill_alone + running_change
        if sharing.rule == "equal_saving":
            together = share_saving(alone, self._bill - self._earned)
        else:
            together = share_bill(meters_kw, self._bill, self._tariff, sharing, self._case.seed)
            together -= self._earned / len(members)
        return pd.DataFrame(
            {
                "member": pd.array([member.name for member in members], dtype=str),
                "kind": pd.array([member.kind for member in members], dtype=str),
                "import_kwh": meters_kw[:, 0].clip(min=0).sum(axis=1) * hours,
                "export_kwh": (-meters_kw[:, 0]).clip(min=0).sum(axis=1) * hours,
                "cost_alone": alone,
                "cost_together": together,
                "saving": alone - together,
                "bill_alone": bill_alone,
                "unmet_kwh": np.array([member.unmet_kwh for member in members]),
                "unmet_alone_kwh": unmet_alone,
            }
        )

    def figures(self, table: pd.DataFrame) -> dict[str, float]:
        """For the summary: the community's saving, who loses, and each group's mean saving."""
        groups = table["saving"].groupby([member.group for member in self._members], sort=False)
        return {
            "community_saving": float(table["saving"].sum()),
            "members_worse_off": int((table["saving"] < -_NOTHING).sum()),
            **{f"saving_of_{group}": float(saving) for group, saving in groups.mean().items()},
        }

    def _alone(self, meters_kw: Floats) -> Floats:
        """Rows of each member's grid bill, its further running cost and its unmet energy."""
        found = np.zeros((3, len(self._members)))
        found[2] = [member.unmet_kwh for member in self._members]
        if self._case.sharing.cost_alone == "never":
            return found * np.nan
        if len(self._members) == 1:
            found[0] = self._bill - self._earned
            return found
        found[0] = cost_alone(meters_kw, self._tariff)
        for index, member in enumerate(self._members):
            if member.steered:
                ledger = self._outside.live(member.holding)
                running_cost = _running_cost(ledger, ledger.run.site.devices, ledger.case.lot)
                unmet = _unmet_kwh(ledger, ledger.case.lot)
                found[:, index] = _bill(ledger), running_cost - member.running_cost, unmet
        return found


def _members(ledger: Ledger) -> list[_Member]:
    site, case = ledger.run.site, ledger.case
    members = {member.name: member for member in _homes(ledger)}
    for lot in case.lot:
        own = _member(ledger, lot.name, "lot", Holding((lot,)), [], -ledger.planned_kw(lot.name))
        if (home := home_of(lot, case.prosumer)) is None:
            members[lot.name] = own
        else:
            members[home] = _with_lot(members[home], own)
    found = list(members.values())
    if site.own or not found:
        assets = tuple(asset for asset in case.assets if not isinstance(asset, Lot | Prosumer))
        planned_kw = ledger.position_kw - sum(member.planned_kw for member in found)
        own = _member(ledger, SITE, "site", Holding(assets), site.own, planned_kw)
        found.append(replace(own, net_kw=own.net_kw + ledger.spilled_kw[Carrier.POWER]))
    return found


def _homes(ledger: Ledger) -> Iterator[_Member]:
    houses = ledger.run.site.houses
    alike = Counter((house.group.name, house.selfish) for house in houses)
    plans: dict[tuple[str, bool], Floats] = {}
    for house in houses:
        if (kind := (house.group.name, house.selfish)) not in plans:
            plans[kind] = _planned_home_kw(ledger, house, alike[kind])
        one = {"count": 1, "homes": (house.name,), "selfish_share": float(house.selfish)}
        holding = Holding((house.group.model_copy(update=one),), house.row)
        yield _member(ledger, house.name, "home", holding, list(house.parts.values()), plans[kind])


def _member(
    ledger: Ledger, name: str, kind: str, holding: Holding, devices: list[Device], plan_kw: Floats
) -> _Member:
    lots = [asset for asset in holding.assets if isinstance(asset, Lot)]
    net_kw = ledger.net_demand_kw(devices) + sum(ledger.lot_kw(lot.name) for lot in lots)
    # A hedge may curtail PV or move the position of a member who has nothing else to steer.
    hedges = ledger.case.plan.method not in ("deterministic", "none")
    flexible = hedges or any(map(_is_flexible, holding.assets))
    steered = flexible or _may_be_cut(ledger, devices, net_kw)
    group = holding.assets[0].name if kind == "home" else name
    costs = _running_cost(ledger, devices, lots), _unmet_kwh(ledger, lots)
    return _Member(name, kind, group, holding, net_kw, plan_kw, *costs, steered)


def _with_lot(home: _Member, lot: _Member) -> _Member:
    return replace(
        home,
        holding=replace(home.holding, assets=home.holding.assets + lot.holding.assets),
        net_kw=home.net_kw + lot.net_kw,
        planned_kw=home.planned_kw + lot.planned_kw,
        running_cost=home.running_cost + lot.running_cost,
        unmet_kwh=home.unmet_kwh + lot.unmet_kwh,
        steered=True,
    )


def _is_flexible(asset: Asset) -> bool:
    if isinstance(asset, Prosumer | Load):
        return bool(asset.shift_up or asset.shift_down or getattr(asset, "battery", None))
    return not isinstance(asset, Renewable)


def _may_be_cut(ledger: Ledger, devices: list[Device], net_kw: Floats) -> bool:
    """Whether its load or generation was cut in the community, or might be outside it."""
    tariff, grid = ledger.run.tariff, ledger.run.world.series("grid")
    outside = (net_kw > grid["import_limit_kw"]) | (-net_kw > grid["export_limit_kw"])
    if outside.any() or ledger.unserved_kw[Carrier.POWER].any():
        return True
    unpaid = np.minimum(tariff.buy, tariff.sell) < 0
    for device in devices:
        available_kw = device.details().get("available_kw", 0.0)
        if np.any((unpaid | (device.power_kw < available_kw - _NOTHING)) & (available_kw > 0)):
            return True
    return False


def _planned_home_kw(ledger: Ledger, house: House, alike: int) -> Floats:
    """A group's homes share one forecast, and differ in whom their battery serves."""
    group = house.group
    parts = {LOAD: group.count, PV: group.count, OWN_BATTERIES if house.selfish else BATTERY: alike}
    flows = [ledger.planned_kw(part_name(group.name, part)) / n for part, n in parts.items()]
    return np.asarray(-np.sum(flows, axis=0))


def _bill(ledger: Ledger) -> float:
    return float(sum(ledger.costs[part].sum() for part in _GRID_PARTS))


def _running_cost(ledger: Ledger, devices: Iterable[Device], lots: Iterable[Lot]) -> float:
    return float(sum(cost.sum() for _, cost in ledger.running_costs(devices, lots)))


def _unmet_kwh(ledger: Ledger, lots: Iterable[Lot]) -> float:
    names = {lot.name for lot in lots}
    parks = (park for park in ledger.run.lot_supply.parks if park.lot.name in names)
    return float(sum(unmet_kwh(s, park.lot) for park in parks for s in park.sessions.values()))
