"""What it costs to finish the charging sessions that are still open at a window's end.

A plan, the end adjustment and the hindsight bound all use this one rule: the cheapest charging
that the limits allow, with what cannot be finished unmet.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.settings import Planning
from parkwatt.inputs.vehicles.circuits import circuits_of
from parkwatt.inputs.vehicles.limits import behind_circuits
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.problem import Afterwards
from parkwatt.optim.program import Program
from parkwatt.optim.search import Search


class Finish(NamedTuple):
    """For each group of sessions."""

    gained_kwh: Linear
    cost: Linear
    """Of the energy, less what the owners pay for it."""


class Finishing:
    """The charging after a window's end, in each scenario. Energy is by period."""

    def __init__(self, program: Program, afterwards: Afterwards, scenarios: int) -> None:
        self._program, self._after = program, afterwards
        self._shape = (scenarios, len(afterwards.price))
        self._hours = np.diff(afterwards.edges_s) / HOUR_S
        self._drawn: dict[str, Linear] = {}
        """By lot."""

    def add(self, lot: Lot, stays: Stays, scenario: Ints, group: Ints | None = None) -> Finish:
        """The stays of a `group` are charged as one."""
        after = self._after
        group = np.arange(len(stays)) if group is None else group
        one_of_each = np.unique(group, return_index=True)[1]
        plugged_hours = np.diff(np.minimum(after.edges_s, stays.depart_s[:, None])) / HOUR_S
        power_kw = stays.charge_kw * stays.weight
        most_kwh = np.zeros((len(one_of_each), len(after.price)))
        np.add.at(most_kwh, group, plugged_hours * power_kw[:, None])
        row, period = np.nonzero(most_kwh)
        drawn = self._program.variables(
            f"{lot.name} later_kwh", row.shape, upper=most_kwh[row, period]
        )
        place = scenario[one_of_each][row] * self._shape[1] + period
        self._drawn[lot.name] = self._drawn.get(lot.name, ZERO) + drawn.sum_by(place, self._shape)
        if lot.circuit:
            behind = np.zeros((len(circuits_of(lot)), len(stays)))
            for each in np.unique(scenario):
                behind[:, scenario == each] = behind_circuits(lot, stays.take(scenario == each))
            for share, limit_kw in zip(behind, circuits_of(lot).limit_kw, strict=True):
                of_group = (
                    np.bincount(group, share * power_kw)[row] / np.bincount(group, power_kw)[row]
                )
                self._limit(
                    f"{lot.name} circuit", (drawn * of_group).sum_by(place, self._shape), limit_kw
                )

        count = np.bincount(group, stays.weight)
        paid = np.bincount(group, stays.charge_price * stays.weight) / count
        price = (after.price - after.owners_price[lot.name])[period] - paid[row]
        gained = drawn * lot.charge_efficiency
        return Finish(gained.sum_by(row, paid.shape), (drawn * price).sum_by(row, paid.shape))

    def close(self) -> None:
        """The limits that sessions share."""
        for name, drawn in self._drawn.items():
            self._limit(name, drawn, self._after.limit_kw[name])
        if self._drawn:
            self._limit(GRID, sum(self._drawn.values(), ZERO), self._after.room_kw)

    def _limit(self, name: str, drawn_kwh: Linear, limit_kw: Floats) -> None:
        most_kwh = np.maximum(limit_kw, 0.0) * self._hours
        may_bind = self._program.most(drawn_kwh) > most_kwh
        self._program.require(f"{name} later", drawn_kwh <= most_kwh, may_bind)


def refill_price(lot: Lot, afterwards: Afterwards) -> float:
    """Per kWh that a vehicle on a timetable lacks of full, beyond its last stay's target."""
    paid = afterwards.owners_price[lot.name][-1] + lot.per_visit("charge_price")
    return float(afterwards.price[-1] - paid + lot.flexible_discount) / lot.charge_efficiency


def finish(
    lots: Sequence[Lot], stays: Mapping[str, Stays], afterwards: Afterwards, penalty: float
) -> dict[str, tuple[Floats, Floats]]:
    """By lot: what each stay can still gain of its need, and what that costs."""
    program = Program()
    finishing, total, parts = Finishing(program, afterwards, 1), ZERO, {}
    for lot in lots:
        own = stays[lot.name]
        parts[lot.name] = part = finishing.add(lot, own, np.zeros(len(own), dtype=np.int64))
        program.require(f"{lot.name} need", part.gained_kwh <= own.need_kwh)
        total += (part.cost - part.gained_kwh * (penalty * lot.unmet_per_missing_kwh)).sum()
    finishing.close()
    solution = Search(program, Planning()).relaxed(total)
    assert solution is not None, "charging nothing keeps every limit"
    return {
        name: (part.gained_kwh.value(solution), part.cost.value(solution))
        for name, part in parts.items()
    }
