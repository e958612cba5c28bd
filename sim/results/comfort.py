"""How far buildings fell below their comfort bands."""

from collections.abc import Iterable

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.readers.readings import listed
from parkwatt.sim.record.record import Record

COLD = "cold_degree_hours"


def cold_degree_hours(record: Record, devices: Iterable[str]) -> Floats:
    """In each step, summed over those of the devices that are buildings."""
    total_k = np.zeros(record.calendar.steps)
    for device in filter(None, map(record.devices.get, devices)):
        if device.details.keys() >= {"min_c", "indoor_c"}:
            below_k = device.details["min_c"] - device.details["indoor_c"]
            total_k += np.where(below_k > NOTHING, below_k, 0.0)
    return total_k * record.calendar.step_hours


def cold_warnings(record: Record) -> list[str]:
    """One warning that names the coldest buildings first."""
    by_name = {name: cold_degree_hours(record, [name]).sum() for name in record.devices}
    cold = sorted(filter(by_name.__getitem__, by_name), key=lambda name: -by_name[name])
    if not cold:
        return []
    named = listed(f"{name} ({by_name[name]:,.1f})" for name in cold)
    return [
        f"It was colder than min_c, in degree hours: {named}. Either heat_pump.max_kw is too "
        "small for the weather or for a rise of min_c, or the connection could not supply it."
    ]
