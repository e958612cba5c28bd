"""The ways in which a charging session may end, and the risk that it is left short."""

from typing import NamedTuple

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import TINY
from parkwatt.inputs.clock import HOUR_S

SMOOTHING_HOURS = 0.25
"""A session that would only just finish is at risk too, because it may be held back again."""
FAIR_SHARE = 0.125
"""A session that has had less than this share of its charger's power moves up the queue."""


class Outcomes(NamedTuple):
    """The ways in which sessions may end, along the last axis. Needs are the battery's gain."""

    depart_s: Floats
    need_kwh: Floats
    weight: Floats
    """It sums to the number of equal sessions that would tell as much."""
    doubt: Floats
    """The weight of an ending that the past has not shown; none where all ended alike."""

    def still_possible(self, now_s: float, gained_kwh: Floats) -> Floats:
        """The weights, without the endings that each session has outlived or outdrawn."""
        hungry = self.need_kwh > gained_kwh[..., np.newaxis] + TINY
        return np.where(hungry & (self.depart_s > now_s), self.weight, 0.0)

    def priority(
        self, now_s: float, gained_kwh: Floats, gain_kw: Floats, since_s: Floats
    ) -> Floats:
        """The chance of being left short even at full power, and more for a session passed over."""
        weight, gain_kw = self.still_possible(now_s, gained_kwh), np.maximum(gain_kw, TINY)
        uncharged = (self.depart_s - now_s) / HOUR_S - self.need_kwh / gain_kw[:, np.newaxis]
        laxity = uncharged + (gained_kwh / gain_kw)[..., np.newaxis]
        is_short = 1 / (1 + np.exp(np.minimum(laxity / SMOOTHING_HOURS, 40)))
        short = np.vecdot(weight, is_short)
        doubt = self.doubt + 1e-12
        chance = (short + doubt / 2) / (weight.sum(axis=-1) + doubt)
        fair_kwh = FAIR_SHARE * gain_kw * np.maximum(now_s - since_s, 1) / HOUR_S
        passed_over = (1 - gained_kwh / fair_kwh).clip(0, 1) * (now_s - since_s > HOUR_S / 2)
        return np.asarray(chance + passed_over * np.maximum(chance, self.doubt > 0))
