"""The tables with rows for every step: `steps`, `flows` and `details`."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from parkwatt.agents.prosumers import BATTERY, part_name, part_of, peer_to_peer_kw
from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID, SPILLED, UNSERVED
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.optim.schedule import Plan
from parkwatt.sim.record.record import DeviceRecord
from parkwatt.sim.results.ledger import Ledger

_Line = tuple[str, str, Sequence[Floats | None]]
"""An asset, what is measured of it, and a series for each column of values."""


def steps_table(ledger: Ledger) -> pd.DataFrame:
    """The connection and the market."""
    short, long = ledger.tariff.imbalance_prices
    homes_kw = [ledger.meter_kw(each) for each in ledger.record.members if each.kind == "home"]
    return pd.DataFrame(
        {
            "time": ledger.times,
            "position_kw": ledger.position_kw,
            "grid_kw": ledger.grid_kw,
            "buy_price": ledger.tariff.buy,
            "sell_price": ledger.tariff.sell,
            "short_price": short,
            "long_price": long,
            "grid_cost": ledger.costs["grid"],
            "demand_charge": ledger.costs["demand_charge"],
            "forecast_buy_price": ledger.record.grid["forecast_buy"],
            "peer_to_peer_kw": peer_to_peer_kw(np.reshape(homes_kw, (-1, len(ledger.times)))),
        }
    )


def flows_table(ledger: Ledger) -> pd.DataFrame:
    """Every asset's flow on each carrier, planned and realised."""
    columns = ("planned_kw", "realised_kw", "level_kwh")
    return _long(ledger, "carrier", columns, list(_flows(ledger)))


def details_table(ledger: Ledger) -> pd.DataFrame:
    """What else is planned or recorded of an asset."""
    lines: list[_Line] = [
        (asset, quantity, (_setpoint(ledger, asset, quantity), realised))
        for asset, quantity, realised in _details(ledger)
    ]
    kept = [line for line in lines if any(each is not None for each in line[2])]
    return _long(ledger, "quantity", ("planned", "realised"), kept)


def _flows(ledger: Ledger) -> Iterator[_Line]:
    def line(name: str, carrier: Carrier, realised: Floats, level: Floats | None) -> _Line:
        return name, carrier.value, (ledger.planned_kw(name, carrier), realised, level)

    carriers = {Carrier.POWER}
    yield line(GRID, Carrier.POWER, ledger.grid_kw, None)
    for device in _own_devices(ledger):
        carriers.update(device.yields)
        for carrier, per_kw in device.yields.items():
            yield line(device.name, carrier, device.power_kw * per_kw, device.level_kwh)
    for group, parts in _homes_by_part(ledger).items():
        power_kw = np.sum([d.power_kw for devices in parts.values() for d in devices], axis=0)
        levels = [level for d in parts.get(BATTERY, ()) if (level := d.level_kwh) is not None]
        level_kwh = np.sum(levels, axis=0) if levels else None
        yield line(group, Carrier.POWER, power_kw, level_kwh)
    for lot, record in ledger.lots.items():
        yield line(lot, Carrier.POWER, -ledger.lot_kw(lot), record["energy_kwh"])
    for carrier in sorted(carriers, reverse=True):
        yield line(UNSERVED, carrier, ledger.unserved_kw[carrier], None)
        spilled = line(SPILLED, carrier, -ledger.spilled_kw[carrier], None)
        if any(np.nan_to_num(each).any() for each in spilled[2] if each is not None):
            yield spilled


def _details(ledger: Ledger) -> Iterator[tuple[str, str, Floats | None]]:
    reserve = ledger.case.reserve
    if reserve.wind_share or reserve.pv_share:
        yield GRID, "reserve_kw", None
        for quantity in ("reserve_called_kw", "reserve_from_units_kw"):
            yield GRID, quantity, ledger.record.grid[quantity]
    for quantity in ("peak_to_hold_kw", "cap_kw"):
        if (held := np.isfinite(ledger.record.grid[quantity])).any():
            yield GRID, quantity, np.where(held, ledger.record.grid[quantity], np.nan)
    for device in _own_devices(ledger):
        for quantity, values in device.details.items():
            yield device.name, quantity, values
        if _setpoint(ledger, device.name, "level_kwh") is not None:
            yield device.name, "level_kwh", device.level_kwh
    for group, parts in _homes_by_part(ledger).items():
        for part, devices in parts.items():
            records = [{"power_kw": d.power_kw, **d.details} for d in devices]
            for quantity in records[0]:
                total = np.sum([record[quantity] for record in records], axis=0)
                homes = len(records) if quantity.endswith("_c") else 1
                yield part_name(group, part), quantity, total / homes
    for lot, record in ledger.lots.items():
        yield lot, "charge_kw", record["charge_kwh"] / ledger.hours
        yield lot, "discharge_kw", record["discharge_kwh"] / ledger.hours
        for quantity in (
            "energy_kwh",
            "energy_low_kwh",
            "energy_high_kwh",
            "plugged_in",
            "waiting",
        ):
            yield lot, quantity, record.get(quantity)
    for each in ledger.case.lot:
        charged_kw, fed_kw = ledger.record.lots[each.name].circuit_kw
        for name, net_kw in zip(circuits_of(each).names, charged_kw - fed_kw, strict=True):
            yield f"{each.name}/{name}", "circuit_kw", net_kw


def _setpoint(ledger: Ledger, asset: str, quantity: str) -> Floats | None:
    def pick(plan: Plan) -> Floats | None:
        if quantity == "power_kw":
            return plan.flows_kw.get((asset, Carrier.POWER))
        return plan.setpoints.get(asset, {}).get(quantity)

    values = ledger.planned(pick)
    return None if np.isnan(values).all() else values


def _own_devices(ledger: Ledger) -> list[DeviceRecord]:
    devices = ledger.record.devices
    return [devices[asset.name] for asset in ledger.case.assets if asset.name in devices]


def _homes_by_part(ledger: Ledger) -> dict[str, dict[str, list[DeviceRecord]]]:
    groups: dict[str, dict[str, list[DeviceRecord]]] = defaultdict(lambda: defaultdict(list))
    for home in ledger.record.members:
        if home.group is not None:
            for name in home.devices:
                groups[home.group.name][part_of(name)].append(ledger.record.devices[name])
    return groups


def _long(ledger: Ledger, key: str, columns: Sequence[str], lines: list[_Line]) -> pd.DataFrame:
    """A row for each step and line, in order of time."""
    steps = len(ledger.times)
    which = np.tile(np.arange(len(lines)), steps)
    table = {
        "time": ledger.times.repeat(len(lines)),
        "asset": pd.array([line[0] for line in lines], dtype=str).take(which),
        key: pd.array([line[1] for line in lines], dtype=str).take(which),
    }
    values = np.full((len(columns), steps, len(lines)), np.nan)
    for index, (_, _, series) in enumerate(lines):
        for column, each in zip(values, series, strict=True):
            if each is not None:
                column[:, index] = each + 0.0  # no negative zeros
    return pd.DataFrame(table | {name: v.ravel() for name, v in zip(columns, values, strict=True)})
