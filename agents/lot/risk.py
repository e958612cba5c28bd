"""How much a session of uncertain length and need must take now, to wait for the rest."""

from functools import cached_property

import numpy as np

from parkwatt.agents.lot.decision import Decision
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S

UNSEEN_SESSIONS, EARLIER_HOURS = 3, 2
"""Where owners differ, a few like sessions understate the risk. So this many more are added, which
may leave at any time, and the others are taken to end this much sooner."""


class Risk:
    """One decision's sessions, by the endings that are still possible."""

    def __init__(self, now: Decision, penalty: float) -> None:
        self._now, self._penalty = now, max(penalty, TINY)
        self._weight = now.outcomes.still_possible(now.now_s, now.gained)

    @cached_property
    def depart_s(self) -> Floats:
        """Each session's expected departure."""
        return self._mean(self._now.outcomes.depart_s)

    @cached_property
    def need_kwh(self) -> Floats:
        """The expected gain of its battery, since it came."""
        return self._mean(self._now.outcomes.need_kwh)

    def least_now_kwh(self, lacking_kwh: Floats, usable_kwh: Floats, saving: Floats) -> Floats:
        """The least that leaves the chance of falling short no more than saving / penalty.

        `lacking_kwh` is what each expects to need. `usable_kwh` is what it could take in each later
        step that is cheaper than now, by `saving`. The answer is infinite if waiting never pays.
        """
        now, weight, step_s = self._now, self._weight, self._now.known.calendar.step_s
        vehicle, differ = np.arange(len(weight))[:, np.newaxis], now.cars.doubt > 0
        by_then_kwh = usable_kwh.cumsum(axis=1)

        # What each ending would lack, if the session took nothing now.
        depart_s = now.outcomes.depart_s - (EARLIER_HOURS * HOUR_S * differ)[:, np.newaxis]
        steps_left = ((depart_s - now.end_s) / step_s).clip(0, len(saving) - TINY)
        last = steps_left.astype(int)
        in_time_kwh = (
            by_then_kwh[vehicle, last] - (last + 1 - steps_left) * usable_kwh[vehicle, last]
        )
        more_kwh = (
            now.outcomes.need_kwh - self.need_kwh[:, np.newaxis]
        ) / now.lot.charge_efficiency
        short_kwh = lacking_kwh[:, np.newaxis] + more_kwh - in_time_kwh

        # The weight of the endings that may fall short, for what the expected need would save.
        is_used = by_then_kwh - usable_kwh < lacking_kwh[:, np.newaxis]
        used_kwh = np.where(is_used, usable_kwh, 0.0)
        mean_saving = used_kwh @ saving.clip(min=0) / (used_kwh.sum(axis=1) + TINY)
        done_after_s = now.end_s - now.now_s + is_used.sum(axis=1) * step_s
        gone_by_then = -np.expm1(-done_after_s / np.maximum(self.depart_s - now.now_s, 1.0))
        unseen = np.where(differ, UNSEEN_SESSIONS, 0.0)
        may_fail = (
            weight.sum(axis=1) + unseen
        ) * mean_saving / self._penalty - unseen * gone_by_then

        worst_first = (-short_kwh).argsort(axis=1)
        is_excused = weight[vehicle, worst_first].cumsum(axis=1) <= may_fail[:, np.newaxis]
        decisive = is_excused[:, :-1].sum(axis=1, keepdims=True)
        least_kwh = short_kwh[vehicle, worst_first[vehicle, decisive]][:, 0]
        return np.where(may_fail > 0, least_kwh, np.inf)

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(
            (self._weight * values).sum(axis=1) / (self._weight.sum(axis=1) + TINY**2)
        )
