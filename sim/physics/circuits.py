"""The breakers of a lot's circuits."""

import numpy as np

from parkwatt.agents.charger_link import ChargerLink
from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.circuits import circuits_of


class Breakers:
    """Holds each circuit's mean power in a step within its limit, and meters it."""

    def __init__(self, lot: Lot, link: ChargerLink, step_hours: float) -> None:
        circuits = circuits_of(lot)
        self._link, self._members, self._hours = link, circuits.members, step_hours
        self._limit_kwh = circuits.limit_kw * step_hours
        link.circuit_kwh, link.circuit_fed_kwh = np.zeros((2, len(circuits)))
        self.steps: list[Floats] = []
        """For each step, every circuit's energy charged, and in a second row discharged."""

    def allow(self, at: Ints, energy: Floats) -> Floats:
        """Cut each of these chargers by the share by which its most overloaded circuit is over."""
        if not len(self._members):
            return energy
        members, allowed = self._members[:, at], np.zeros(len(at))
        for sign, so_far in (1, self._link.circuit_kwh), (-1, self._link.circuit_fed_kwh):
            wanted = np.maximum(sign * energy, 0.0)
            load, room = members @ wanted, np.maximum(self._limit_kwh - so_far, 0.0)
            if (over := load > room).any():
                share = (room[over] / load[over])[:, np.newaxis]
                wanted *= np.where(members[over], share, 1.0).min(axis=0)
            allowed += sign * wanted
        return allowed

    def meter(self, at: Ints, energy: Floats) -> None:
        """Count energy that these chargers have moved."""
        if len(self._members):
            self._link.circuit_kwh += self._members[:, at] @ np.maximum(energy, 0.0)
            self._link.circuit_fed_kwh += self._members[:, at] @ np.maximum(-energy, 0.0)

    def close_step(self) -> None:
        """Record the meters, and start them anew."""
        if len(self._members):
            link = self._link
            self.steps.append(np.array([link.circuit_kwh, link.circuit_fed_kwh]))
            link.circuit_kwh[:] = link.circuit_fed_kwh[:] = 0.0

    def loads_kw(self, steps: int) -> Floats:
        """The charging, and then the discharging, by circuit and step."""
        energy = np.reshape(self.steps[:steps], (steps, 2, len(self._members)))
        return np.asarray(energy.transpose(1, 2, 0) / self._hours)
