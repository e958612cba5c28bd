"""How much a session of uncertain length and need must take now, to wait for the rest."""

from functools import cached_property

import numpy as np

from parkwatt.agents.lot.decision import Decision
from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S

UNSEEN_SESSIONS, EARLIER_HOURS = 3, 2
"""Where owners differ, a few like sessions understate the risk. So this many more are added, which
may leave at any time, and the others are taken to end this much sooner."""


class Risk:
    """One decision's sessions, by the endings that are still possible."""

    def __init__(self, now: Decision, later_steps: int, penalty: float) -> None:
        self._now, self._steps, self._penalty = now, later_steps, max(penalty, TINY)
        self._weight = now.outcomes.still_possible(now.now_s, now.gained)
        self._total = self._weight.sum(axis=1)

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
        by_then_kwh = usable_kwh.cumsum(axis=1)
        may_fail = self._may_fail(lacking_kwh, usable_kwh, by_then_kwh, saving)
        if not (may_fail > 0).any():
            return np.full(len(may_fail), np.inf)

        # What each ending would lack, if the session took nothing now.
        last, missed_share, more_kwh = self._endings
        in_time_kwh = by_then_kwh.take(last) - missed_share * usable_kwh.take(last)
        short_kwh = lacking_kwh[:, np.newaxis] + more_kwh - in_time_kwh

        worst_first = _flat((-short_kwh).argsort(axis=1), short_kwh.shape[1])
        is_excused = self._weight.take(worst_first).cumsum(axis=1) <= may_fail[:, np.newaxis]
        decisive = worst_first[np.arange(len(last)), is_excused[:, :-1].sum(axis=1)]
        return np.where(may_fail > 0, short_kwh.take(decisive), np.inf)

    def _may_fail(
        self, lacking_kwh: Floats, usable_kwh: Floats, by_then_kwh: Floats, saving: Floats
    ) -> Floats:
        """The weight of the endings that may fall short, for what the expected need would save."""
        now = self._now
        is_used = by_then_kwh - usable_kwh < lacking_kwh[:, np.newaxis]
        used_kwh = np.where(is_used, usable_kwh, 0.0)
        mean_saving = used_kwh @ np.maximum(saving, 0.0) / (used_kwh.sum(axis=1) + TINY)
        done_after_s = now.end_s - now.now_s + is_used.sum(axis=1) * now.known.calendar.step_s
        gone_by_then = -np.expm1(-done_after_s / np.maximum(self.depart_s - now.now_s, 1.0))
        unseen = np.where(now.cars.doubt > 0, UNSEEN_SESSIONS, 0.0)
        excused = (self._total + unseen) * mean_saving / self._penalty
        return np.asarray(excused - unseen * gone_by_then)

    @cached_property
    def _endings(self) -> tuple[Ints, Floats, Floats]:
        """Each one's last step, the share of that which it misses, and its need above the mean."""
        now, outcomes = self._now, self._now.outcomes
        earlier_s = np.where(now.cars.doubt > 0, EARLIER_HOURS * HOUR_S, 0)
        left_s = outcomes.depart_s - earlier_s[:, np.newaxis] - now.end_s
        steps_left = (left_s / now.known.calendar.step_s).clip(0, self._steps - TINY)
        last = steps_left.astype(int)
        more_kwh = (outcomes.need_kwh - self.need_kwh[:, np.newaxis]) / now.lot.charge_efficiency
        return _flat(last, self._steps), last + 1 - steps_left, more_kwh

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(np.vecdot(self._weight, values) / (self._total + TINY**2))


def _flat(columns: Ints, width: int) -> Ints:
    """Each row's columns as places in the flattened array, which `take` reads much faster."""
    return columns + width * np.arange(len(columns))[:, np.newaxis]
