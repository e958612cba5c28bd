"""What the coming weeks' sessions would cost under each level of import, and the cheapest level."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parkwatt.agents.limits import Rule, by_priority, evenly
from parkwatt.agents.lot.outcomes import Outcomes
from parkwatt.agents.site.past import ComingSessions
from parkwatt.agents.site.what_if import NO_BUFFER, Buffer, WhatIf
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC
from parkwatt.inputs.clock import Calendar, Window
from parkwatt.inputs.tariffs.demand_charges import Peak
from parkwatt.inputs.vehicles.stays import Stays
from parkwatt.optim.problem import PeakTerms

LEVELS = 9
"""So many are tried at once."""
_CLOSE_ENOUGH = 0.02
"""The search ends when the best level is known to within this share of the highest import."""
_CHARGE_SHARE = 0.9
"""Too low a level costs more than one too high, so the search counts this much of the charge."""
_DAYS_A_MONTH = 365 / 12


class _Costs(NamedTuple):
    """A row for each level."""

    running: Floats
    """Of energy, and of unmet energy."""
    demand: Floats
    lots_kw: Floats

    @property
    def best(self) -> int:
        return int((self.running + self.demand).argmin())


class LevelSearch:
    """Arrays are by step. `demand_kw` is the rest of the site's, without its batteries."""

    def __init__(
        self,
        lots: Sequence[ComingSessions],
        calendar: Calendar,
        window: Window,
        demand_kw: Floats,
        price: Floats,
        limit_kw: Floats,
        penalty: float,
    ) -> None:
        stays = [
            replace(each.stays, id=np.full(len(each.stays), "", dtype=object)) for each in lots
        ]
        self._what_if = WhatIf([x.lot for x in lots], stays, calendar, window, _outcomes(lots))
        self._window, self._demand_kw, self._price, self._limit_kw = (
            window,
            demand_kw,
            price,
            limit_kw,
        )
        unmet = [x.lot.unmet_per_missing_kwh * (x.stays.depart_s <= window.end_s) for x in lots]
        self._penalties = penalty * np.concatenate(unmet)
        self._unheld_kw = self._costs(evenly, np.full((1, window.steps), np.inf), ()).lots_kw[0]
        self._highest_kw = float((self._unheld_kw + demand_kw).max())

    def fixed_cap_kw(self, peaks: Sequence[Peak]) -> float:
        """The cap that a load manager would best keep for a month of such days."""
        months = len(self._window.day_ends) / _DAYS_A_MONTH

        def under(levels_kw: Floats) -> _Costs:
            costs = self._costs(evenly, levels_kw[:, np.newaxis], peaks)
            # Of caps that cost the same, the highest holds nobody back for nothing.
            return costs._replace(running=costs.running / months - 1e-6 * levels_kw)

        levels_kw, costs = self._search(0.0, under)
        cap_kw = float(levels_kw[costs.best])
        return cap_kw if cap_kw < self._highest_kw else np.inf

    def peaks(
        self,
        peaks: Sequence[Peak],
        least_kw: Sequence[float],
        last_kw: Sequence[float],
        buffer: Buffer,
    ) -> tuple[list[PeakTerms], Floats]:
        """The level under each charge, and what the lots then draw.

        One charge is chosen after another, the widest first, with the others held. `last_kw` has
        the levels that were chosen last, if any were.
        """
        first, lots_kw = self._window.first, self._unheld_kw
        applies = [peak.charge.during(first, first + self._window.steps) for peak in peaks]
        order = [index for index, steps in enumerate(applies) if steps.any()]
        order.sort(key=lambda index: -applies[index].sum())
        held_kw = np.full((len(peaks), self._window.steps), np.inf)
        terms = [PeakTerms(level_kw) for level_kw in least_kw]
        # The first charge is chosen again once the narrower ones are known.
        for index in order + order[:1] * (len(order) > 1):
            held_kw[index] = np.inf

            def under(levels_kw: Floats, index: int = index) -> _Costs:
                level_kw = np.where(applies[index], levels_kw[:, np.newaxis], np.inf)
                level_kw = np.minimum(level_kw, held_kw.min(axis=0))
                costs = self._costs(by_priority, level_kw, peaks, buffer)
                return costs._replace(demand=_CHARGE_SHARE * costs.demand)

            lowest_kw = max(least_kw[index], peaks[index].paid_kw)
            levels_kw, costs = self._search(lowest_kw, under, last_kw[index] if last_kw else 0.0)
            best, above = costs.best, min(costs.best + 2, LEVELS - 1)
            saved = max(costs.running[best] - costs.running[above], 0.0)
            saving_per_kw = saved / max(levels_kw[above] - levels_kw[best], ARITHMETIC)
            terms[index] = PeakTerms(float(levels_kw[best]), float(saving_per_kw))
            held_kw[index, applies[index]], lots_kw = levels_kw[best], costs.lots_kw[best]
        return terms, lots_kw

    def _search(
        self, least_kw: float, under: Callable[[Floats], _Costs], last_kw: float = 0.0
    ) -> tuple[Floats, _Costs]:
        """Narrow in on the cheapest level. Returns the last levels tried, and their costs.

        The best level is mostly near the last one chosen, so that is tried first. After that, the
        levels lie closest near the lowest, since a paid peak is seldom worth raising.
        """
        close_kw = _CLOSE_ENOUGH * max(self._highest_kw, ARITHMETIC)
        levels_kw = last_kw + close_kw / 2 * (np.arange(LEVELS) - LEVELS // 2)
        if levels_kw[0] > least_kw and 0 < (costs := under(levels_kw)).best < LEVELS - 1:
            return levels_kw, costs
        span_kw = max(self._highest_kw - least_kw, 0.0)
        levels_kw = least_kw + span_kw * np.linspace(0, 1, LEVELS) ** 2
        while True:
            costs = under(levels_kw)
            low_kw, high_kw = levels_kw[[max(costs.best - 1, 0), min(costs.best + 1, LEVELS - 1)]]
            if high_kw - low_kw <= close_kw:
                return levels_kw, costs
            levels_kw = np.linspace(low_kw, high_kw, LEVELS)

    def _costs(
        self, rule: Rule, level_kw: Floats, peaks: Sequence[Peak], buffer: Buffer = NO_BUFFER
    ) -> _Costs:
        room_kw = np.minimum(level_kw, self._limit_kw) - self._demand_kw
        trials = self._what_if.run(rule, room_kw, buffer)
        lots_kw = trials.drawn_kw.sum(axis=1)
        energy = (lots_kw + self._demand_kw).clip(min=0) @ self._price * self._window.step_hours
        grid_kw, demand = lots_kw + self._demand_kw - trials.buffer_kw, np.zeros(len(room_kw))
        for peak in peaks:
            peak_kw = peak.charge.demand_kw(grid_kw, self._window.first).max(axis=1)
            demand += peak.charge.cost(np.maximum(peak_kw, peak.paid_kw))
        return _Costs(energy + trials.lacking_kwh @ self._penalties, demand, lots_kw)


def _outcomes(lots: Sequence[ComingSessions]) -> Outcomes:
    """What would be predicted of each session, in columns."""
    stays = Stays.join([each.stays for each in lots])
    width = max((len(x.weight) for each in lots for x in each.outcomes or ()), default=1)
    columns, doubt = np.zeros((3, len(stays), width)), np.zeros(len(stays))
    columns[:, :, 0] = stays.depart_s, stays.need_kwh, np.ones(len(stays))
    first = 0
    for each in lots:
        for index, (*ends, doubt[first + index]) in enumerate(each.outcomes or ()):
            columns[:, first + index, : len(ends[0])] = ends
        first += len(each.stays)
    return Outcomes(columns[0], columns[1], columns[2], doubt)
