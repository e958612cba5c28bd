"""What each member of the community pays together, beside what it would pay alone."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pandas as pd

from parkwatt.agents.prosumers import BATTERY, HEATING, LOAD, OWN_BATTERIES, PV, part_name, part_of
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.schema.assets import Asset, Load, Prosumer, Renewable
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.members import SITE
from parkwatt.sim.market.sharing import cost_alone, paid_shares, share_bill, share_saving
from parkwatt.sim.record.members import Member
from parkwatt.sim.record.record import Record
from parkwatt.sim.results.comfort import COLD, cold_degree_hours
from parkwatt.sim.results.ledger import Ledger

LiveAlone = Callable[[Member, float], Record]
"""The same days with one member on a connection of its own, and its part of the paid peak."""

_GRID_PARTS = ("grid", "demand_charge")


class Members:
    """The members' table, which can be made later, or never."""

    def __init__(self, ledger: Ledger, live_alone: LiveAlone) -> None:
        self._ledger, self._case, self._tariff = ledger, ledger.case, ledger.tariff
        self._members, self._live_alone = _members(ledger.record), live_alone
        self._bill = _bill(ledger)
        self._earned = -float(np.sum(ledger.costs.get("demand_response", 0.0)))

    def table(self) -> pd.DataFrame:
        """Each home, each lot that is no home's, and the community's own assets as one."""
        ledger, members, sharing = self._ledger, self._members, self._case.sharing
        net_kw, hours = [ledger.meter_kw(member) for member in members], ledger.hours
        meters_kw = np.stack([net_kw, _planned_kw(ledger, members)], axis=1)
        unmet_kwh = np.array([_unmet_kwh(ledger, member) for member in members])
        cold = np.array([_cold(ledger, member) for member in members])
        bill_alone, running_change, unmet_alone, cold_alone = self._alone(
            meters_kw, unmet_kwh, cold
        )
        alone = bill_alone + running_change
        alone += (cold_alone - cold) * self._case.penalty.cold_per_degree_hour
        comfort = {COLD: cold, "cold_alone_degree_hours": cold_alone}
        error = None
        if sharing.rule == "equal_saving":
            together = share_saving(alone, self._bill - self._earned)
        else:
            together, error = share_bill(
                meters_kw, self._bill, self._tariff, sharing, self._case.seed
            )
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
                "unmet_kwh": unmet_kwh,
                "unmet_alone_kwh": unmet_alone,
                **(comfort if self._case.has_buildings else {}),
                **({} if error is None else {"shapley_error": error}),
            }
        )

    def figures(self, table: pd.DataFrame) -> dict[str, float]:
        """For the summary: the community's saving, who loses, and each group's mean saving."""
        if len(self._members) == 1:
            return {}
        names = [(member.group or member).name for member in self._members]
        groups = table["saving"].groupby(names, sort=False)
        return {
            "community_saving": float(table["saving"].sum()),
            "members_worse_off": int((table["saving"] < -NOTHING).sum()),
            **{f"saving_of_{group}": float(saving) for group, saving in groups.mean().items()},
        }

    def _alone(self, meters_kw: Floats, unmet_kwh: Floats, cold: Floats) -> Floats:
        """Rows of each member's grid bill, further running cost, unmet energy and cold."""
        found = np.zeros((4, len(self._members)))
        found[2:] = unmet_kwh, cold
        if self._case.sharing.cost_alone == "never":
            return found * np.nan
        if len(self._members) == 1:
            found[0] = self._bill - self._earned
            return found
        found[0] = cost_alone(meters_kw, self._tariff)
        paid = paid_shares(meters_kw[:, 0], self._tariff).tolist()
        for index, member in enumerate(self._members):
            if _is_steered(self._ledger, member, meters_kw[index, 0]):
                alone = Ledger(self._live_alone(member, paid[index]))
                more = _running_cost(alone, member) - _running_cost(self._ledger, member)
                found[:, index] = (
                    _bill(alone),
                    more,
                    _unmet_kwh(alone, member),
                    _cold(alone, member),
                )
        return found


def _members(record: Record) -> Sequence[Member]:
    """Without homes or a sharing rule, the roof and the car park have one owner."""
    if record.case.has_members or len(record.members) == 1:
        return record.members
    devices = tuple(name for member in record.members for name in member.devices)
    return [Member(SITE, "site", devices, tuple(record.lots))]


def _planned_kw(ledger: Ledger, members: Sequence[Member]) -> list[Floats]:
    """Each member's planned net demand. The community's own assets have the position's rest."""
    alike = Counter((each.group.name, each.selfish) for each in members if each.group)

    @cache
    def of_home(group: str, selfish: bool) -> Floats:
        """A group's homes share one forecast, and differ in whom their battery serves."""
        homes, battery = alike[group, True] + alike[group, False], alike[group, selfish]
        parts = {LOAD: homes, PV: homes, OWN_BATTERIES if selfish else BATTERY: battery}
        flows = [ledger.planned_kw(part_name(group, part)) / n for part, n in parts.items()]
        return np.asarray(-np.sum(flows, axis=0))

    planned_kw = cache(ledger.planned_kw)
    heated = {
        each.name: part_name(each.group.name, part)
        for each in members
        for part in map(part_of, each.devices)
        if each.group and part in HEATING
    }
    heated_alike = Counter(heated.values())
    planned: list[Floats] = []
    for member in members:
        own_kw = np.zeros(ledger.calendar.steps)
        if member.group:
            own_kw = of_home(member.group.name, member.selfish)
            if pool := heated.get(member.name):
                own_kw = own_kw - planned_kw(pool) / heated_alike[pool]
        own_kw = own_kw - sum(map(ledger.planned_kw, member.lots))
        planned.append(ledger.position_kw - sum(planned) if member.kind == "site" else own_kw)
    return planned


def _is_steered(ledger: Ledger, member: Member, net_kw: Floats) -> bool:
    """Whether its meter could read otherwise outside the community."""
    # A hedge may curtail PV or move the position of a member who has nothing else to steer.
    hedges = ledger.case.plan.method not in ("deterministic", "none")
    flexible = any(map(_is_flexible, member.assets(ledger.case.assets)))
    return hedges or flexible or _may_be_cut(ledger, member, net_kw)


def _is_flexible(asset: Asset) -> bool:
    if isinstance(asset, Prosumer | Load):
        stores = isinstance(asset, Prosumer) and (asset.battery or asset.building)
        return bool(asset.shift_up or asset.shift_down or stores)
    return not isinstance(asset, Renewable)


def _may_be_cut(ledger: Ledger, member: Member, net_kw: Floats) -> bool:
    """Whether its load or generation was cut in the community, or might be outside it."""
    tariff, grid = ledger.tariff, ledger.record.actual[GRID]
    outside = (net_kw > grid["import_limit_kw"]) | (-net_kw > grid["export_limit_kw"])
    if outside.any() or ledger.unserved_kw[Carrier.POWER].any():
        return True
    unpaid = np.minimum(tariff.buy, tariff.sell) < 0
    for device in filter(None, map(ledger.record.devices.get, member.devices)):
        available_kw = device.details.get("available_kw", 0.0)
        if np.any((unpaid | (device.power_kw < available_kw - NOTHING)) & (available_kw > 0)):
            return True
    return False


def _bill(ledger: Ledger) -> float:
    return float(sum(ledger.costs[part].sum() for part in _GRID_PARTS))


def _running_cost(ledger: Ledger, member: Member) -> float:
    """What it spends apart from the grid bill: fuel, wear, and owners' and customers' money."""
    return float(sum(cost.sum() for _, cost in ledger.running_costs(member.devices, member.lots)))


def _cold(ledger: Ledger, member: Member) -> float:
    return float(cold_degree_hours(ledger.record, member.devices).sum())


def _unmet_kwh(ledger: Ledger, member: Member) -> float:
    lots = (lot for lot in ledger.case.lot if lot.name in member.lots)
    return float(sum(s.unmet_kwh(lot) for lot in lots for s in ledger.record.sessions[lot.name]))
