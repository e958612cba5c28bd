"""A parking lot and its bookings."""

import re
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from parkwatt.inputs.schema.assets import Amount, Asset, Efficiency, Positive, Share
from parkwatt.inputs.schema.base import Quantity, Section
from parkwatt.inputs.schema.behaviour import Habits
from parkwatt.inputs.schema.circuits import CircuitsGiven
from parkwatt.inputs.schema.files import SessionLog
from parkwatt.inputs.schema.fleet import Fleet
from parkwatt.inputs.schema.investment import one_number
from parkwatt.inputs.schema.series import Source, refuse_negative, series
from parkwatt.inputs.schema.size_limits import MAX_VEHICLES
from parkwatt.inputs.schema.timetable import Days, Tours

OWNERS_PRICES = ("charge_price", "discharge_price")


def _time_of_day(value: Any) -> time:
    if isinstance(value, time) and value.tzinfo is None:
        return value
    if value in ("24:00", "24:00:00"):
        return time(0)
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", str(value).strip())
    if not found:
        raise ValueError(f'{value!r} is not a time of day. Write it like "08:30".')
    return time(int(found[1]), int(found[2]), int(found[3] or 0))


TimeOfDay = Annotated[time, BeforeValidator(_time_of_day)]


class Vehicle(Section):
    """A booking, repeated daily."""

    arrive: TimeOfDay = Field(description="Booked arrival.")
    depart: TimeOfDay = Field(description="Booked departure; next day if not after `arrive`.")
    days: Days | None = Field(
        None,
        description='Only on these days of arrival: `"weekdays"`, or such as `["mon", "tue"]`.',
    )
    capacity_kwh: Positive = Field(description="Battery size.")
    arrival_kwh: Amount = Field(description="Level on arrival.")
    target_kwh: Amount = Field(description="Level wanted at departure.")
    min_kwh: Amount | None = Field(None, description="Discharge floor; else the lot's.")
    max_kwh: Amount | None = Field(None, description="Ceiling; else the capacity.")
    charge_kw: Amount | None = Field(None, description="Greatest charging power; else the lot's.")
    discharge_kw: Amount | None = Field(None, description="Greatest discharge; else the lot's.")
    charge_price: float | None = Field(None, description="What the owner pays; else the lot's.")
    discharge_price: float | None = Field(None, description="What the owner gets; else the lot's.")
    actual_arrive: TimeOfDay | None = Field(None, description="A surprise: the real arrival.")
    actual_depart: TimeOfDay | None = Field(None, description="A surprise: the real departure.")
    no_show: bool = Field(False, description="A surprise: it never comes.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for level in ("arrival_kwh", "target_kwh", "min_kwh"):
            self.require_order(level, "max_kwh", "capacity_kwh")
        return self


class Lot(Asset):
    """Chargers behind one limit, and the vehicles that use them."""

    chargers: int = Field(ge=1, le=MAX_VEHICLES, description="Others wait in a queue.")
    limit_kw: Source | None = series(Quantity.POWER, "Limit on its net power, either way.", None)
    circuit: CircuitsGiven = Field(
        (), description="Limits on sets of chargers, or `{ file }` for a table."
    )
    charge_kw: Positive | None = Field(None, description="A vehicle's greatest charging power.")
    discharge_kw: Amount = Field(0, description="A vehicle's greatest discharging power.")
    v2g_share: Share = Field(1, description="Share of owners who allow discharge.")
    min_kwh: Amount = Field(0, description="No discharge takes a vehicle below this.")
    charge_price: Source = series(Quantity.PRICE, "What owners pay per kWh at the plug.", 0.0)
    discharge_price: Source = series(Quantity.PRICE, "What owners get per kWh at the plug.", 0.0)
    billing: Literal["gross", "net"] = Field(
        "gross",
        description="`gross` bills every kWh that goes in. `net` refunds what comes out, and "
        "`discharge_price` is a fee on top.",
    )
    flexible_discount: Amount = Field(
        0, description="Taken off `charge_price`, except for owners who choose to charge at once."
    )
    member: str | None = Field(
        None, description="The home whose meter the lot is behind, and whose bill it is on."
    )
    wear_cost_per_kwh: Amount = Field(0, description="The site's cost per kWh discharged.")
    charge_efficiency: Efficiency = Field(0.95, description="From the plug to the battery.")
    discharge_efficiency: Efficiency = Field(0.95, description="From the battery to the plug.")
    max_switches: int | None = Field(
        None, ge=0, description="Changes between charging and discharging in one session."
    )
    max_level_change_kwh_per_hour: Positive | None = Field(
        None, description="Limit on how fast a vehicle's level rises or falls."
    )
    min_charge_kw: Amount = Field(0, description="Chargers cannot run slower. Plans ignore this.")
    taper_from_soc: Share = Field(
        1, description="Share of capacity from which charging slows. Plans ignore this."
    )
    vehicles: tuple[Vehicle, ...] | None = Field(
        None, max_length=MAX_VEHICLES, description="Bookings."
    )
    fleet: Fleet | None = Field(None, description="Or distributions.")
    sessions: SessionLog | None = Field(None, description="Or a log.")
    timetable: Tours | None = Field(None, description="Or a fleet's tours.")
    behaviour: Habits = Field(Habits(), description="How the owners behave.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("vehicles", "fleet", "sessions", "timetable")
        if self.timetable and (
            self.min_kwh or self.behaviour.model_dump() != Habits().model_dump()
        ):
            raise ValueError(
                "a timetable's vehicles have no `behaviour` and no `min_kwh`. Use the timetable's "
                "late_minutes, consumption_error and min_soc."
            )
        self.require_order("min_charge_kw", "charge_kw")
        refuse_negative(self, "limit_kw")
        own = [self.fleet] if self.fleet else self.vehicles
        if self.charge_kw is None and (own is None or any(v.charge_kw is None for v in own)):
            raise ValueError("charge_kw is missing: give it for the lot, or for every vehicle")
        for key in filter(self.price_changes, OWNERS_PRICES):
            if any(getattr(each, key) is not None for each in own or ()):
                raise ValueError(
                    f"{key} changes with time, so no vehicle or fleet of this lot can have its "
                    "own. Remove theirs, or put them in a lot of their own."
                )
        return self

    def price_changes(self, key: str) -> bool:
        """Whether `charge_price` or `discharge_price` is more than one number."""
        return not isinstance(getattr(self, key), int | float)

    def per_visit(self, key: str) -> float:
        """What a vehicle without its own value gets. A price that changes is added step by step."""
        return 0.0 if self.price_changes(key) else float(getattr(self, key))

    @property
    def refund_share(self) -> float:
        """The share of `charge_price` that an owner gets back for a discharged kWh."""
        return float(self.billing == "net")

    @property
    def round_trip_efficiency(self) -> float:
        """From the plug to the battery and back."""
        return self.charge_efficiency * self.discharge_efficiency

    @property
    def default_model(self) -> Literal["vehicles", "envelope"]:
        """How it is planned unless `plan.lot_model` says otherwise."""
        return "envelope" if self.fleet or self.sessions else "vehicles"

    @property
    def has_uncertain_tours(self) -> bool:
        """Whether its vehicles may come back otherwise than their timetable says."""
        tours = self.timetable
        return tours is not None and bool(tours.late_minutes or tours.consumption_error)

    @property
    def book_share(self) -> float:
        """The share of owners who book while they trust the lot."""
        share = self.behaviour.book_share
        return float(not (self.fleet or self.sessions)) if share is None else share

    @property
    def unmet_per_missing_kwh(self) -> float:
        """Unmet energy for each kWh missing from a battery: a log counts it at the plug."""
        return 1.0 if self.sessions is None else 1 / self.charge_efficiency

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its chargers, and its limit or else the power of all chargers."""
        installed_kw = self.charge_kw and self.chargers * self.charge_kw
        kw = installed_kw if self.limit_kw is None else one_number(self.limit_kw)
        return {"per_charger": self.chargers, "per_kw": kw}
