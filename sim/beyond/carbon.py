"""The CO2 of a run's imports and fuel."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import CO2
from parkwatt.inputs.schema.case import GAS, GRID
from parkwatt.sim.results.ledger import Ledger


def emissions_kg(ledger: Ledger) -> dict[str, Floats]:
    """By step: `co2_kg`, and apart from it `co2_avoided_kg`. Empty without any intensity."""
    case, devices, actual = ledger.case, ledger.record.devices, ledger.record.actual
    rates = {name: table[CO2][0] * ledger.hours for name, table in actual.items() if CO2 in table}
    if not rates:
        return {}
    used_kw = {unit.name: devices[unit.name].power_kw for unit in case.generator}
    used_kw[GRID] = ledger.grid_kw.clip(min=0)
    used_kw[GAS] = np.sum([devices[x.name].details["gas_kw"] for x in case.chp + case.boiler], 0)
    return {
        "co2_kg": np.sum([used_kw[name] * rate for name, rate in rates.items()], axis=0),
        "co2_avoided_kg": (-ledger.grid_kw).clip(min=0) * rates.get(GRID, 0.0),
    }
