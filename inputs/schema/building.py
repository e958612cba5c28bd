"""A building as one thermal mass with a heat pump."""

import math
from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Quantity, Section
from parkwatt.inputs.schema.investment import Built
from parkwatt.inputs.schema.series import Series, Source, series

_STAFFELL = {"air": (0.000630, -0.121, 6.81), "ground": (0.000734, -0.150, 8.77)}
"""The COP as a polynomial of the lift, from Staffell and others (2012)."""
_LIFT_K = 15.0, 90.0
"""Below, the curves promise more than pumps give. Above, they would rise again."""


class HeatPump(Section):
    """A heat pump that runs at any power up to its greatest. It does not cool."""

    max_kw: float = Field(ge=0, le=1e9, description="Greatest electric intake.")
    cop: float | None = Field(None, gt=0, le=20, description="Heat per unit of power, if fixed.")
    flow_c: float | None = Field(
        None, ge=20, le=90, description="Or the flow temperature, for Staffell's COP."
    )
    ground_c: float | None = Field(
        None, ge=-10, le=30, description="A ground source's temperature; else it draws on the air."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one("cop", "flow_c")
        if self.cop is not None and self.ground_c is not None:
            raise ValueError("ground_c has no effect beside cop. Remove one of them.")
        return self

    def cop_at(self, outdoor_c: Floats) -> Floats:
        """Heat per unit of power."""
        if self.flow_c is None:
            return np.full_like(outdoor_c, self.cop, dtype=float)
        curve, source_c = _STAFFELL["air"], outdoor_c
        if self.ground_c is not None:
            curve, source_c = _STAFFELL["ground"], np.full(np.shape(outdoor_c), self.ground_c)
        return np.asarray(np.polyval(curve, np.clip(self.flow_c - source_c, *_LIFT_K)))


class ThermalMass(Built):
    """Rooms at one temperature, which a heat pump keeps within a comfort band."""

    heat_loss_kw_per_k: float = Field(
        gt=0, le=1e9, description="Heat lost for each degree above the outdoor temperature."
    )
    heat_capacity_kwh_per_k: float = Field(
        gt=0, le=1e9, description="Heat that warms it by one degree."
    )
    outdoor_c: Series = series(Quantity.TEMPERATURE, "Outdoor temperature.", weather=True)
    min_c: Source = series(Quantity.TEMPERATURE, "The band's lower edge, at which it starts.")
    max_c: Source = series(Quantity.TEMPERATURE, "The band's upper edge.")
    heat_pump: HeatPump

    @model_validator(mode="after")
    def _check_time_constant(self) -> Self:
        if self.heat_capacity_kwh_per_k < self.heat_loss_kw_per_k:
            raise ValueError(
                "heat_capacity_kwh_per_k is below heat_loss_kw_per_k, so it would cool down "
                "within the hour. Check the units: 220 W/K is 0.22."
            )
        return self

    def kept_share(self, hours: float) -> float:
        """What is left after so long of its warmth above the outdoor temperature."""
        return math.exp(-hours * self.heat_loss_kw_per_k / self.heat_capacity_kwh_per_k)

    def steady_kw(self, values: Mapping[str, Floats]) -> Floats:
        """The intake that holds `min_c` for good, given its series by field name."""
        heat_kw = self.heat_loss_kw_per_k * (values["min_c"] - values["outdoor_c"])
        return (heat_kw / self.heat_pump.cop_at(values["outdoor_c"])).clip(0, self.heat_pump.max_kw)

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its heat pump's intake."""
        return {"per_kw": self.heat_pump.max_kw}
