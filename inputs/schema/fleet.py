"""A lot's vehicles as distributions."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictFloat, Tag, model_validator

from parkwatt.inputs.schema.assets import Amount, Positive, Share
from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.size_limits import MAX_VEHICLES

_NEEDS = {
    "normal": {"mean", "sd"},
    "lognormal": {"mean", "sd"},
    "uniform": {"min", "max"},
    "histogram": {"weights"},
    "quantiles": {"values"},
}


class Distribution(Section):
    """A random quantity."""

    kind: Literal["normal", "lognormal", "uniform", "histogram", "quantiles"] = Field(
        description="Normal and lognormal are truncated at `min` and `max`."
    )
    mean: float | None = Field(None, description="Mean before truncation, not of the logarithm.")
    sd: Positive | None = Field(None, description="Standard deviation, likewise.")
    min: float | None = Field(None, description="Least value; for a histogram 0 if left out.")
    max: float | None = Field(None, description="Greatest value; for a histogram 24 if left out.")
    weights: tuple[Amount, ...] | None = Field(None, description="A histogram's equal bins.")
    values: tuple[float, ...] | None = Field(
        None, min_length=2, description="Evenly spaced quantiles, from the least to the greatest."
    )
    from_hour: float = Field(
        0, ge=0, lt=24, description="In a list of distributions: for arrivals from this hour on."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = _NEEDS[self.kind]
        allowed = needs if self.kind == "quantiles" else needs | {"min", "max"}
        keys = ("mean", "sd", "min", "max", "weights", "values")
        given = {key for key in keys if getattr(self, key) is not None}
        if needs - given:
            raise ValueError(f"a {self.kind} distribution needs {' and '.join(sorted(needs))}")
        if given - allowed:
            raise ValueError(f"a {self.kind} distribution takes no {min(given - allowed)}")
        if self.kind == "lognormal" and (self.mean or 0) <= 0:
            raise ValueError("a lognormal distribution needs a mean above 0")
        if self.weights is not None and not sum(self.weights):
            raise ValueError("weights are all zero: give at least one above 0")
        if self.values and any(low > high for low, high in pairwise(self.values)):
            raise ValueError("values must rise from the least to the greatest")
        self.require_order("min", "max")
        return self


def _form(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "<list>"
    return "<table>" if isinstance(value, dict | Distribution) else "<number>"


_Fixed = Annotated[StrictFloat, Tag("<number>")]
_Drawn = Annotated[Distribution, Tag("<table>")]
_ByArrival = Annotated[tuple[Distribution, ...], Field(min_length=1), Tag("<list>")]
Random = Annotated[
    _Fixed | _Drawn,
    Discriminator(
        _form, custom_error_type="form", custom_error_message="give a number or { kind = ... }"
    ),
]
RandomByArrival = Annotated[_Fixed | _Drawn | _ByArrival, Discriminator(_form)]

STAY_KEYS = ("depart_hour", "stay_hours")
NEED_KEYS = ("arrival_soc", "energy_kwh", "distance_km")


class Pattern(Section):
    """How a fleet uses the lot on one kind of day."""

    visit_share: Share = Field(1, description="Chance that an owner comes on a day.")
    arrive_hour: Random | None = Field(None, description="Local hour of arrival.")
    depart_hour: RandomByArrival | None = Field(
        None, description="Local hour of departure; on the next day if not after the arrival."
    )
    stay_hours: RandomByArrival | None = Field(None, description="Or the session's duration.")
    arrival_soc: RandomByArrival | None = Field(None, description="Level on arrival, 0 to 1.")
    energy_kwh: RandomByArrival | None = Field(
        None, description="Or the energy needed at the plug; a battery grows to hold it."
    )
    distance_km: RandomByArrival | None = Field(
        None, description="Or the distance driven since the battery was at its target."
    )
    early_hours: RandomByArrival = Field(
        0.0, description="How long before the stated time an owner leaves; negative is later."
    )


class Fleet(Pattern):
    """Owners who keep their vehicle from day to day and draw a new trip each day."""

    owners: int = Field(ge=0, le=MAX_VEHICLES, description="Number of owners.")
    capacity_kwh: Random = Field(60.0, description="Battery size.")
    charge_kw: Random | None = Field(None, description="Greatest charging power; else the lot's.")
    discharge_kw: Random | None = Field(None, description="Greatest discharge; else the lot's.")
    charge_price: Random | None = Field(None, description="What an owner pays; else the lot's.")
    discharge_price: Random | None = Field(None, description="What an owner gets; else the lot's.")
    target_soc: Share = Field(1, description="Level wanted at departure, 0 to 1.")
    min_soc: Share | None = Field(None, description="Discharge floor; else the lot's `min_kwh`.")
    max_soc: Share = Field(1, description="Ceiling of the level, 0 to 1.")
    kwh_per_km: Positive = Field(0.2, description="Consumption, for `distance_km`.")
    stay_fits_need: bool = Field(
        False, description="Lengthen a session that is too short for its need at full power."
    )
    weekend: Pattern | None = Field(None, description="The keys that differ at weekends.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_order("min_soc", "target_soc", "max_soc")
        for pattern in (self, self.on(weekend=True)):
            if pattern.arrive_hour is None:
                raise ValueError("arrive_hour is missing: give a number or a distribution")
            pattern.require_one(*STAY_KEYS)
            pattern.require_one(*NEED_KEYS)
        return self

    def on(self, weekend: bool) -> Self:
        """The fleet on a weekday, or with its weekend keys put in."""
        if not weekend or self.weekend is None:
            return self
        changes = {key: getattr(self.weekend, key) for key in self.weekend.model_fields_set}
        for alternatives in (STAY_KEYS, NEED_KEYS):
            if changes.keys() & set(alternatives):
                changes = dict.fromkeys(alternatives) | changes
        return self.model_copy(update=changes)
