"""What a plan says of the room that its devices have, so that they can be priced for the day."""

from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import HeatStore, Storage
from parkwatt.inputs.schema.base import Carrier


@dataclass(frozen=True, eq=False)
class Reservoir:
    """A store of any kind. Energy counts from its lowest level, and arrays are by step."""

    kind: str
    """Stores of one kind and carrier are valued together, as one large store."""
    carrier: Carrier
    start_kwh: float
    held_kwh: Floats
    """As planned, at each step's end."""
    capacity_kwh: Floats | float
    charge_kw: Floats | float
    discharge_kw: Floats | float
    charge_efficiency: Floats | float
    discharge_efficiency: Floats | float
    end_kwh: float
    """What it should be left with at the window's end."""
    floor_kwh: float = 0.0
    """Its lowest level, as its device counts it."""
    kept_share: float = 1.0
    """Of its energy, over one step."""
    drain_kwh: Floats | float = 0.0
    """What leaves it in each step, whatever it is told."""
    wear_per_kwh: float = 0.0
    counts_at_end: bool = True
    """Whether what it holds when the run ends is credited."""

    @classmethod
    def of(cls, store: Storage | HeatStore, start_kwh: float, hours: float) -> "Reservoir":
        """A battery at a level, with no plan yet."""
        floor_kwh = min(store.min_kwh, start_kwh)
        return cls(
            kind="store",
            carrier=Carrier.POWER,
            start_kwh=start_kwh - floor_kwh,
            held_kwh=np.empty(0),
            capacity_kwh=max(store.capacity_kwh, start_kwh) - floor_kwh,
            charge_kw=store.power_kw,
            discharge_kw=store.power_kw,
            charge_efficiency=store.efficiency,
            discharge_efficiency=store.efficiency,
            end_kwh=start_kwh - floor_kwh,
            floor_kwh=floor_kwh,
            kept_share=store.kept_share(hours),
        )


@dataclass(frozen=True, eq=False)
class OutputRange:
    """A unit that can give more or less than planned, at the price of its fuel."""

    carrier: Carrier
    least_kw: Floats | float
    most_kw: Floats | float
    price: Floats | float


@dataclass(frozen=True, eq=False)
class Curtailable:
    """PV or wind, of which any part can be used for nothing."""

    available_kw: Floats


Flexibility = Reservoir | OutputRange | Curtailable
