"""What every table of a case file shares."""

from enum import StrEnum
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from parkwatt.inputs.errors import did_you_mean

CO2 = "co2_kg_per_kwh"


class Quantity(StrEnum):
    """What a series measures, and so the unit that it is converted to."""

    PRICE = "per kWh"
    POWER = "kW"
    IRRADIANCE = "W/m2"
    TEMPERATURE = "degC"
    SPEED = "m/s"
    EMISSIONS = "kg/kWh"


class Carrier(StrEnum):
    """A form of energy that must balance in every step."""

    POWER = "power"
    HEAT = "heat"


class Section(BaseModel):
    """An immutable table that refuses unknown keys and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key, value in data.items():
                if key not in cls.model_fields:
                    known = f"The keys here are: {', '.join(cls.model_fields)}."
                    hint = did_you_mean(str(key), cls.model_fields, known, cutoff=0.5)
                    raise ValueError(f"unknown key '{key}'. {hint}")
                if isinstance(value, bool) and cls.model_fields[key].annotation in _NUMBERS:
                    raise ValueError(f"{key} must be a number, not {str(value).lower()}")
        return data

    def value_of(self, key: str) -> Any:
        """A key's value, also where another key implies it."""
        return getattr(self, key)

    def is_changed(self, key: str) -> bool:
        """Whether a key has another value than its default."""
        return bool(getattr(self, key) != type(self).model_fields[key].default)

    def require_order(self, *keys: str) -> None:
        """Refuse values that do not rise in the order named; keys left out are skipped."""
        given = [(key, getattr(self, key)) for key in keys if getattr(self, key) is not None]
        for (low_key, low), (high_key, high) in pairwise(given):
            if low > high:
                raise ValueError(
                    f"{low_key} ({low:g}) is above {high_key} ({high:g}). Change one of them."
                )

    def require_one(self, *keys: str) -> None:
        """Refuse a table that gives none, or several, of these alternatives."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of {', '.join(keys)} (found {found})")


_NUMBERS = (int, float, int | None, float | None)
