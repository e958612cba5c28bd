"""A whole case."""

from collections import Counter
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from parkwatt.inputs.schema import assets as a
from parkwatt.inputs.schema import settings as s
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.demand_response import DemandResponse
from parkwatt.inputs.schema.files import SessionLog
from parkwatt.inputs.schema.lot import OWNERS_PRICES, Lot
from parkwatt.inputs.schema.members import check_members
from parkwatt.inputs.schema.network import Network
from parkwatt.inputs.schema.series import Fixed, ReadFile, Uncertain, series_of
from parkwatt.inputs.schema.size_limits import (
    MAX_DEVICE_STEPS,
    MAX_DRAWN_STAYS,
    MAX_HOMES,
    MAX_SESSIONS,
)

GRID, GAS, UNSERVED, SPILLED = "grid", "gas", "unserved", "spilled"

_Table = TypeVar("_Table", bound=Section)


class Case(Section):
    """A site, its markets, its people and how it is run."""

    format: Literal[1] = Field(description="Version of the case format.")
    title: str = Field("", description="Shown in reports; else the file's name.")
    currency: str = Field(
        "", max_length=12, description="A label for money, such as `EUR`. Nothing is converted."
    )
    seed: int = Field(0, ge=0, description="Seeds every source of chance.")
    discount_rate: float = Field(
        0.05, ge=0, lt=1, description="Yearly interest on investments: 0.05 is 5%."
    )
    time: s.Time
    grid: s.Grid
    gas: s.Gas | None = None
    network: Network | None = None
    reserve: s.Reserve = s.Reserve()
    penalty: s.Penalty = s.Penalty()
    plan: s.Planning = s.Planning()
    control: s.Control = s.Control()
    messages: s.Messaging = s.Messaging()
    sharing: s.Sharing = s.Sharing()
    load: tuple[a.Load, ...] = ()
    heat_load: tuple[a.HeatLoad, ...] = ()
    pv: tuple[a.PV, ...] = ()
    wind: tuple[a.Wind, ...] = ()
    generator: tuple[a.Generator, ...] = ()
    battery: tuple[a.Battery, ...] = ()
    hydrogen: tuple[a.Hydrogen, ...] = ()
    chp: tuple[a.CHP, ...] = ()
    boiler: tuple[a.Boiler, ...] = ()
    heat_store: tuple[a.HeatStore, ...] = ()
    building: tuple[a.Building, ...] = ()
    prosumer: tuple[a.Prosumer, ...] = ()
    lot: tuple[Lot, ...] = ()
    demand_response: tuple[DemandResponse, ...] = ()

    @property
    def tables(self) -> dict[str, Section]:
        """The grid, the gas supply and every asset, by dotted key such as `load.0`."""
        found: dict[str, Section] = {GRID: self.grid} | ({GAS: self.gas} if self.gas else {})
        for key, value in self:
            if isinstance(value, tuple):
                found |= {f"{key}.{index}": asset for index, asset in enumerate(value)}
        return found

    @property
    def assets(self) -> list[a.Asset]:
        """Every asset, of whatever kind."""
        return [table for table in self.tables.values() if isinstance(table, a.Asset)]

    @property
    def has_members(self) -> bool:
        """Whether it has homes, or a rule by which its lots and its other assets share the bill."""
        return bool(self.prosumer) or "rule" in self.sharing.model_fields_set

    @property
    def has_stores(self) -> bool:
        """Whether `control.stores` has anything to run."""
        at_home = any(group.battery for group in self.prosumer)
        return bool(self.battery or self.heat_store or self.hydrogen or at_home)

    @property
    def has_buildings(self) -> bool:
        """Whether `control.heating` has anything to run."""
        return bool(self.building) or any(group.building for group in self.prosumer)

    @property
    def chooses_cap(self) -> bool:
        """Whether the community operator has to find a fixed cap from past days."""
        control = self.control
        return bool(self.lot) and control.policy == "fixed_cap" and control.cap_kw is None

    @property
    def operators_meet(self) -> bool:
        """Whether the lots report to the community operator each day."""
        return self.plan.method != "none" or self.chooses_cap

    def blind(self) -> Self:
        """The case as operators may know it: tariff and limits, but no other series or trip."""
        changes = {
            key: tuple(map(_blind, value)) if isinstance(value, tuple) else _blind(value)
            for key, value in self
            if isinstance(value, tuple | Section)
        }
        return self.model_copy(update=changes | {"demand_response": ()})

    @model_validator(mode="after")
    def _check_site(self) -> Self:
        for name, uses in Counter(asset.name for asset in self.assets).items():
            if uses > 1:
                raise ValueError(f"{uses} assets have the name '{name}'. Give each its own.")
            if name in (GRID, GAS, UNSERVED, SPILLED):
                raise ValueError(f"the name '{name}' is kept for the results. Choose another.")
            for group in self.prosumer:
                if name.startswith(f"{group.name}:"):
                    raise ValueError(
                        f"the name '{name}' is kept for the homes of '{group.name}'. "
                        "Choose another."
                    )
        if (self.chp or self.boiler) and self.gas is None:
            raise ValueError("a CHP unit or boiler burns gas: add [gas] with its price")
        if self.control.policy == "mpc":
            if self.plan.method == "none":
                raise ValueError('control.policy = "mpc" solves a MILP: choose a plan.method')
            if self.control.interval_minutes % self.time.step_minutes:
                raise ValueError("make control.interval_minutes a multiple of time.step_minutes")
        return self

    @model_validator(mode="after")
    def _check_demand_intervals(self) -> Self:
        step = self.time.step_minutes
        for index, terms in enumerate(self.grid.demand_charge):
            if (minutes := terms.interval_minutes or step) > step and minutes % step:
                raise ValueError(
                    f"grid.demand_charge.{index}.interval_minutes: {minutes} minutes are not a "
                    f"whole number of {step}-minute steps. Change time.step_minutes."
                )
        return self

    @model_validator(mode="after")
    def _check_members(self) -> Self:
        check_members(self.prosumer, self.lot, self.assets)
        return self

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if (homes := sum(group.count for group in self.prosumer)) > MAX_HOMES:
            raise ValueError(
                f"the case has {homes:,} homes, over the limit of {MAX_HOMES:,}. Use fewer."
            )
        devices = len(self.assets) + 3 * homes
        drawn = sum(lot.fleet.owners for lot in self.lot if lot.fleet)
        owners = drawn + sum(len(lot.vehicles or ()) for lot in self.lot)
        for what, size, limit in (
            ("devices times steps", devices * self.time.steps, MAX_DEVICE_STEPS),
            ("vehicles times time.days", owners * self.time.days, MAX_SESSIONS),
            ("fleet owners times plan.draws", drawn * self.plan.draws, MAX_DRAWN_STAYS),
        ):
            if size > limit:
                raise ValueError(f"{what} is {size:,}, over the limit of {limit:,}. Lower either.")
        return self


def _blind(table: _Table) -> _Table:
    hidden = (field.name for field in series_of(table) if not field.name.endswith("limit_kw"))
    changes: dict[str, object] = dict.fromkeys((key for key in hidden if "." not in key), 0.0)
    if isinstance(table, a.PV):
        changes["weather"] = None
    if isinstance(table, a.Prosumer):
        changes |= {"roof": None, "building": table.building and _blind(table.building)}
    if isinstance(table, s.Grid):
        for key in changes.keys() & {"buy_price", "sell_price", "import_fee"}:
            source = table.value_of(key)
            public = isinstance(source, Fixed | ReadFile)
            changes[key] = source if public else Uncertain(forecast=0.0, actual=0.0)
    if isinstance(table, Lot):
        changes |= {key: getattr(table, key) for key in OWNERS_PRICES}
        changes["vehicles"] = None if table.vehicles is None else ()
        changes["sessions"] = table.sessions and SessionLog(file="", charger=table.sessions.charger)
        changes["behaviour"] = type(table.behaviour)(book_share=table.behaviour.book_share)
    return table.model_copy(update=changes)
