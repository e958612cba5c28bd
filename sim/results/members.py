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


def members_table(ledger: Ledger, live_alone: LiveAlone) -> pd.DataFrame:
    """Each home, each lot that is no home's, and the community's own assets as one."""
    case, members, hours = ledger.case, _members(ledger.record), ledger.hours
    bill, earned = _bill(ledger), -float(np.sum(ledger.costs.get("demand_response", 0.0)))
    net_kw = [ledger.meter_kw(member) for member in members]
    meters_kw = np.stack([net_kw, _planned_kw(ledger, members)], axis=1)
    outcomes = np.array([_outcome(ledger, member) for member in members])
    if case.sharing.cost_alone == "never":
        bill_alone, outcomes_alone = np.full(len(members), np.nan), outcomes * np.nan
    elif len(members) == 1:
        bill_alone, outcomes_alone = np.array([bill - earned]), outcomes
    else:
        bill_alone, outcomes_alone = cost_alone(meters_kw, ledger.tariff), outcomes.copy()
        paid = paid_shares(meters_kw[:, 0], ledger.tariff).tolist()
        for index, member in enumerate(members):
            if _is_steered(ledger, member, net_kw[index]):
                own = Ledger(live_alone(member, paid[index]))
                bill_alone[index], outcomes_alone[index] = _bill(own), _outcome(own, member)
    running, unmet_kwh, cold = outcomes.T
    running_alone, unmet_alone, cold_alone = outcomes_alone.T
    alone = bill_alone + (running_alone - running)
    alone += (cold_alone - cold) * case.penalty.cold_per_degree_hour
    comfort = {COLD: cold, "cold_alone_degree_hours": cold_alone}
    error = None
    if case.sharing.rule == "equal_saving":
        together = share_saving(alone, bill - earned)
    else:
        together, error = share_bill(meters_kw, bill, ledger.tariff, case.sharing, case.seed)
        together -= earned / len(members)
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
            **(comfort if case.has_buildings else {}),
            **({} if error is None else {"shapley_error": error}),
        }
    )


def members_summary(record: Record, table: pd.DataFrame) -> dict[str, float]:
    """The community's saving, who loses, and each group's mean saving."""
    if len(table) == 1:
        return {}
    names = [(member.group or member).name for member in _members(record)]
    groups = table["saving"].groupby(names, sort=False)
    return {
        "community_saving": float(table["saving"].sum()),
        "members_worse_off": int((table["saving"] < -NOTHING).sum()),
        **{f"saving_of_{group}": float(saving) for group, saving in groups.mean().items()},
    }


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


def _outcome(ledger: Ledger, member: Member) -> tuple[float, float, float]:
    """Its running cost, its unmet energy and its cold.

    It spends the first apart from the grid bill: fuel, wear, and owners' and customers' money.
    """
    running = sum(cost.sum() for _, cost in ledger.running_costs(member.devices, member.lots))
    lots = (lot for lot in ledger.case.lot if lot.name in member.lots)
    unmet_kwh = sum(s.unmet_kwh(lot) for lot in lots for s in ledger.record.sessions[lot.name])
    return float(running), unmet_kwh, cold_degree_hours(ledger.record, member.devices).sum()
