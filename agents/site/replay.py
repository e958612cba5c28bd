"""Past days lived again under several peaks at once, to see what each would have cost."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.agents.lot.predicting import NEIGHBOURS
from parkwatt.agents.site.past import PastSessions
from parkwatt.agents.site.rehearsal import limits_on
from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.assets import Battery
from parkwatt.inputs.vehicles.stays import Stays


@dataclass(frozen=True)
class Batteries:
    """The site's batteries as one, in energy at the plug."""

    energy_kwh: float
    power_kw: float
    round_trip: float

    @classmethod
    def of(cls, batteries: Sequence[Battery]) -> "Batteries":
        """Their sums, and their mean efficiency."""
        sizes = [(each.capacity_kwh - each.min_kwh) * each.efficiency for each in batteries]
        kept = sum(size * each.efficiency**2 for size, each in zip(sizes, batteries, strict=True))
        power_kw = sum(each.power_kw for each in batteries)
        return cls(sum(sizes), power_kw, kept / sum(sizes) if sum(sizes) else 1.0)


class Replay:
    """Vehicles charge at once as far as a level allows. Arrays have a row for each level tried."""

    def __init__(
        self,
        lots: Sequence[PastSessions],
        calendar: Calendar,
        steps: range,
        like_steps: Ints,
        demand_kw: Floats,
    ) -> None:
        self._step_s, self._steps, self.demand_kw = calendar.step_s, steps, demand_kw
        stays = Stays.join([past.stays for past in lots])
        counts = [len(past.stays) for past in lots]
        self._efficiency = np.repeat([past.lot.charge_efficiency for past in lots], counts)
        self._unmet = np.repeat([past.lot.unmet_per_missing_kwh for past in lots], counts)
        inside = stays.arrive_s >= steps.start * self._step_s
        inside &= stays.depart_s <= steps.stop * self._step_s
        self._stays, self._need = stays, stays.need_kwh * inside / self._efficiency
        self._members, self._limit_kw = np.zeros((0, 0), dtype=bool), np.zeros((0, len(steps)))
        if lots:
            self._members, self._limit_kw = limits_on(
                [past.lot for past in lots], [past.stays for past in lots], calendar, like_steps
            )
        self._outcomes = _outcomes(lots, stays)
        first = stays.arrive_s // self._step_s - steps.start
        self._arriving: dict[int, list[int]] = {}
        for index in np.flatnonzero((self._need > 0) & (stays.depart_s > stays.arrive_s)).tolist():
            self._arriving.setdefault(first.item(index), []).append(index)

    def run(
        self, cap_kw: Floats, hold_kw: Floats, batteries: Batteries, ranked: bool
    ) -> tuple[Floats, Floats, Floats]:
        """The import and the batteries' output by step, and the unmet energy.

        Vehicles keep the site under `cap_kw`, and the batteries under `hold_kw`. With `ranked`,
        the sessions most likely to be left short go first; else all are scaled down evenly.
        """
        stays, hours, count = self._stays, self._step_s / HOUR_S, len(cap_kw)
        grid = np.tile(self.demand_kw * hours, (count, 1))
        cap, hold, out = cap_kw * hours, hold_kw * hours, np.zeros(grid.shape)
        left = np.tile(self._need, (count, 1))
        level, most = np.full(count, batteries.energy_kwh), batteries.power_kw * hours
        at = np.empty(0, dtype=np.int64)
        for step, run_step in enumerate(self._steps):
            now_s, end_s = run_step * self._step_s, (run_step + 1) * self._step_s
            if step in self._arriving:
                at = np.concatenate((at, self._arriving[step]))
            if len(at):
                here_s = np.minimum(stays.depart_s[at], end_s) - np.maximum(
                    stays.arrive_s[at], now_s
                )
                need = left[:, at]
                wanted = np.minimum(need, stays.charge_kw[at] * here_s / HOUR_S)
                room = np.maximum(cap[:, step] - grid[:, step] + np.minimum(level, most), 0.0)
                if len(self._members) or (wanted.sum(axis=1) > room).any():
                    wanted = self._share(wanted, room, at, step, need if ranked else None)
                left[:, at] = need = need - wanted
                grid[:, step] += wanted.sum(axis=1)
                at = at[(stays.depart_s[at] > end_s) & (need.max(axis=0) > TINY)]
            if most:
                empty = (batteries.energy_kwh - level) / batteries.round_trip
                given = (grid[:, step] - hold[:, step]).clip(
                    -np.minimum(empty, most), np.minimum(level, most)
                )
                level -= np.where(given > 0, given, given * batteries.round_trip)
                out[:, step] = given
        return (grid - out) / hours, out / hours, left @ (self._efficiency * self._unmet)

    def _share(
        self, wanted: Floats, room: Floats, at: Ints, step: int, need: Floats | None
    ) -> Floats:
        members = self._members[:, at]
        limit = self._limit_kw[:, step] * self._step_s / HOUR_S
        over = (wanted @ members.T > limit).any(axis=0)
        if not (over.any() or (wanted.sum(axis=1) > room).any()):
            return wanted
        limits = [
            *zip(members[over], limit[over], strict=True),
            (np.ones(len(at), dtype=bool), room),
        ]
        if need is None:
            for behind, most in limits:
                share = np.minimum(most / np.maximum(wanted @ behind, TINY), 1.0)
                wanted = np.where(behind, wanted * share[:, np.newaxis], wanted)
            return wanted
        efficiency, now_s = self._efficiency[at], self._steps[step] * self._step_s
        priority = Outcomes(*(each[at] for each in self._outcomes)).priority(
            now_s,
            (self._need[at] - need) * efficiency,
            self._stays.charge_kw[at] * efficiency,
            self._stays.arrive_s[at].astype(float),
        )
        order, rows = (-priority).argsort(axis=1), np.arange(len(wanted))[:, np.newaxis]
        given = wanted[rows, order]
        for behind, most in limits:
            own = given * behind[order]
            given -= (own.cumsum(axis=1) - np.reshape(most, (-1, 1))).clip(0, own)
        wanted[rows, order] = given
        return wanted


def _outcomes(lots: Sequence[PastSessions], stays: Stays) -> Outcomes:
    """What was predicted of each session. One that a fleet model drew is known for certain."""
    width = NEIGHBOURS if any(past.outcomes for past in lots) else 1
    columns, doubt = np.zeros((3, len(stays), width)), np.zeros(len(stays))
    columns[:, :, 0] = stays.depart_s, stays.need_kwh, np.ones(len(stays))
    widest, first = 1, 0
    for past in lots:
        for index, (*ends, doubt[first + index]) in enumerate(past.outcomes or ()):
            columns[:, first + index, : len(ends[0])] = ends
            widest = max(widest, len(ends[0]))
        first += len(past.stays)
    return Outcomes(columns[0, :, :widest], columns[1, :, :widest], columns[2, :, :widest], doubt)
