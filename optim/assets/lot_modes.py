"""Vehicles whose mode, charging or discharging, matters beyond the step that it is in."""

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.assets.lot_cells import Cells
from parkwatt.optim.linear import Linear
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Site


class Modes:
    """A mode for each chosen cell, for the switch limit, reserve, and a floor not yet reached.

    The modes are fractions until a solution's flows fit no whole ones.
    """

    def __init__(
        self,
        lot: Lot,
        site: Site,
        cells: Cells,
        chosen: Bools,
        flows: tuple[Linear, Linear, Linear],
        level: Linear,
    ) -> None:
        self._program, name = site.program, f"{lot.name} vehicle"
        charge, discharge, reserve = (flow[chosen] for flow in flows)
        level, first, stay = level[chosen], cells.first[chosen], cells.stay[chosen]
        self._stay, self._starts = np.cumsum(first) - 1, np.flatnonzero(first)
        self._floor_kwh, lowest_kwh = cells.floor_kwh[chosen], cells.lowest_kwh[chosen]
        left_kwh = level - reserve * (site.hours / lot.discharge_efficiency)
        self._charge, self._offer, self._left_kwh = charge, discharge + reserve, left_kwh
        self._before = cells.stays.mode[stay[first]]
        limit = len(stay) if lot.max_switches is None else lot.max_switches
        self._allowed = np.maximum(limit - cells.stays.switches[stay[first]], 0)

        self._charging = charging = site.program.variables(f"{name} charging", stay.shape, upper=1)
        most_charge, most_reserve = site.program.most(charge), site.program.most(reserve)
        offers, low = most_reserve > 0, self._floor_kwh > lowest_kwh + TOLERANCE
        site.require(name, "charge mode", charge <= most_charge * charging)
        most_kw = cells.discharge_kw[chosen]
        site.require(name, "discharge mode", self._offer <= most_kw * (1 - charging))
        site.require(name, "reserve mode", reserve <= most_reserve * (1 - charging), offers)
        floor_kwh = self._floor_kwh + (lowest_kwh - self._floor_kwh) * low * charging
        site.require(name, "floor", left_kwh >= floor_kwh, (low | offers) & (most_kw > 0))
        if lot.max_switches is not None:
            counted = ~first | (self._before != 0)[self._stay]
            before = charging.earlier() * ~first + first * (self._before > 0)[self._stay]
            on = site.program.variables(f"{name} to charge", stay.shape, upper=counted)
            off = site.program.variables(f"{name} to discharge", stay.shape, upper=counted)
            site.require(name, "switch", (charging - before).equals(on - off), counted)
            switches = (on + off).sum_by(self._stay, self._starts.shape)
            site.require(name, "switch limit", switches <= self._allowed)
        site.program.rules.append(self)

    def broken(self, solution: Floats) -> Bools:
        """The stays whose flows fit no whole modes."""
        charges = self._charge.value(solution) > TOLERANCE
        offers = self._offer.value(solution) > TOLERANCE
        faults = offers & (charges | self._below_floor(solution))
        active = np.flatnonzero(charges | offers)
        mode, stay = np.where(charges[active], 1, -1), self._stay[active]
        before = np.where(np.diff(stay, prepend=-1) > 0, self._before[stay], np.roll(mode, 1))
        switches = np.bincount(stay, mode * before < 0, len(self._starts))
        return np.asarray((np.add.reduceat(faults, self._starts) > 0) | (switches > self._allowed))

    def repair(self, solution: Floats, parts: Bools, lower: Floats, upper: Floats) -> None:
        """Fix the modes of these stays."""
        columns, modes = self._nearest(solution, parts)
        lower[columns] = upper[columns] = modes

    def enforce(self, parts: Bools | None = None) -> bool:
        """Make the modes of these stays binary."""
        columns = self._charging.column[slice(None) if parts is None else parts[self._stay]]
        new = not self._program.integer[columns].all()
        self._program.integer[columns] = True
        return new

    def binaries(self, solution: Floats) -> tuple[Ints, Floats]:
        """The modes that a solution's flows imply."""
        return self._nearest(solution, self._program.integer[self._charging.column[self._starts]])

    def _below_floor(self, solution: Floats) -> Bools:
        return np.asarray(self._left_kwh.value(solution) < self._floor_kwh - TOLERANCE)

    def _nearest(self, solution: Floats, stays: Bools) -> tuple[Ints, Floats]:
        """The whole modes that keep most of a solution's flows."""
        charge, offer = self._charge.value(solution), self._offer.value(solution)
        offer = np.where(self._below_floor(solution), -1.0, offer)
        stops = np.append(self._starts[1:], len(charge))
        modes: list[int] = []
        for stay in np.flatnonzero(stays):
            own = slice(self._starts[stay], stops[stay])
            gains = list(zip(offer[own].tolist(), charge[own].tolist(), strict=True))
            modes += _best_modes(gains, int(self._before[stay]), int(self._allowed[stay]))
        return self._charging.column[stays[self._stay]], np.array(modes, dtype=float)


def _best_modes(gains: list[tuple[float, float]], before: int, allowed: int) -> list[int]:
    """The modes (1 to charge) with the most gain and at most `allowed` switches."""
    limited = allowed < len(gains)
    best: dict[tuple[int, int], tuple[float, list[int]]] = {
        (mode, 0): (0.0, []) for mode in ((int(before > 0),) if before else (1, 0))
    }
    for gain in gains:
        reached: dict[tuple[int, int], tuple[float, list[int]]] = {}
        for (last, switches), (total, modes) in best.items():
            for mode in (1, 0):
                key = mode, switches + (limited and mode != last)
                if key[1] <= allowed and (
                    key not in reached or total + gain[mode] > reached[key][0]
                ):
                    reached[key] = total + gain[mode], [*modes, mode]
        best = reached
    return max(best.values())[1]
