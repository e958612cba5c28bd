"""The feeder that the site's members are on."""

from typing import Literal

from pydantic import Field

from parkwatt.inputs.schema.base import Section


class Place(Section):
    """A point of the feeder at which its file has no load."""

    bus: str | int = Field(description="The bus's name.")
    phase: Literal["A", "B", "C", "ABC"] = Field("ABC", description="One phase, or all alike.")


class Network(Section):
    """A power flow of every step that was run. Plans ignore it. Needs the extra `network`."""

    file: str = Field(description="A folder of CSV files in IEEE's layout, or pandapower's JSON.")
    at: dict[str, str | Place] = Field(
        {}, description="By member or asset: a load's name, or `{ bus, phase }`. Else its own name."
    )
    min_pu: float = Field(0.9, gt=0, le=1, description="Lowest voltage allowed, per unit.")
    max_pu: float = Field(1.1, ge=1, le=2, description="Highest voltage allowed, per unit.")
