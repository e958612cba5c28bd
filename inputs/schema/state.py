"""A real site as it stands now."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field, StrictInt, field_validator, model_validator

from parkwatt.inputs.schema.assets import Amount, Positive
from parkwatt.inputs.schema.base import Section


class _Timed(Section):
    @field_validator("now", "depart", mode="before", check_fields=False)
    @classmethod
    def _has_a_clock(cls, value: object) -> object:
        if not isinstance(value, datetime) and not (isinstance(value, str) and ":" in value[10:]):
            raise ValueError("give a date and a time, such as 2026-06-01T17:00:00")
        return value


class PluggedVehicle(_Timed):
    """A vehicle at a charger. The keys are described in docs/depots.md."""

    lot: str
    charger: StrictInt | str
    name: str | None = None
    depart: datetime | None = None
    need_kwh: Amount | None = None
    level_kwh: Amount | None = None
    capacity_kwh: Positive | None = None
    charge_kw: Positive | None = None
    allow_discharge: bool = False
    phases: Literal[1, 2, 3] | None = None
    connector: int = Field(1, ge=1)
    transaction: StrictInt | str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key, value in self if value is not None}
        if self.name is not None:
            if given & {"depart", "need_kwh", "capacity_kwh"} or self.level_kwh is None:
                raise ValueError(
                    "a vehicle with a `name` takes depart, need_kwh and capacity_kwh from the "
                    "timetable. Give its level_kwh, and none of those."
                )
        elif not given >= {"depart", "need_kwh"}:
            raise ValueError("give depart and need_kwh, or a timetable's name and level_kwh")
        elif self.allow_discharge and not given >= {"level_kwh", "capacity_kwh"}:
            raise ValueError("allow_discharge needs level_kwh and capacity_kwh. Add them.")
        return self


class SiteState(_Timed):
    """Times without an offset are on the case's clock."""

    now: datetime
    peak_kw: Amount | None = None
    level_kwh: dict[str, Amount] = Field({})
    vehicle: tuple[PluggedVehicle, ...] = ()
    volts: float = Field(230, ge=100, le=300)
    phases: Literal[1, 2, 3] | None = None
