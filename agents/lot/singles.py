"""The vehicles that were planned singly and came as planned, held against their plans."""

import numpy as np

from parkwatt.agents.lot.decision import Decision
from parkwatt.agents.lot.schedule import LotSchedule
from parkwatt.common.arrays import Bools, Floats
from parkwatt.common.rounding import ARITHMETIC, SOLVER_NOISE, TINY


class Singles:
    """Arrays have an entry for every vehicle, and mean nothing where `planned` is false.

    A vehicle's leg is the time up to its next planned discharge, or else up to its departure.
    """

    def __init__(self, now: Decision, schedule: LotSchedule, later: slice) -> None:
        self._now, self._schedule, self._later = now, schedule, later
        lot, column, rows = now.lot, later.start - 1, now.known.rows[now.chargers]
        kw, levels_kwh = schedule.kw[rows], schedule.gained_kwh[rows]
        self.until_s = schedule.until_s[rows]
        # An unread battery that has had all that was planned may want more, and joins the rest.
        is_spent = now.open_ended & (now.gained >= levels_kwh[:, -1] - TINY)
        self.planned: Bools = (rows >= 0) & (self.until_s > now.now_s) & ~is_spent
        is_exact = not lot.min_charge_kw and lot.taper_from_soc == 1
        self.are_bound = now.step.firm and is_exact and not lot.has_uncertain_tours
        """Whether they keep to their set-points. A plan knows no least power and no taper."""

        behind_kwh = levels_kwh[:, column] - now.gained
        taking_kwh = np.maximum(behind_kwh, 0.0) / lot.charge_efficiency
        giving_kwh = np.minimum(behind_kwh, 0.0) * lot.discharge_efficiency
        energy = np.where(kw[:, column] < 0, giving_kwh, taking_kwh)
        energy = np.where(np.abs(energy) > TINY, energy, 0.0)
        self.set_points = np.where(self.planned, energy, np.nan)
        """What brings each to its planned level by the step's end."""

        discharges = kw[:, later.start :] < -SOLVER_NOISE
        gives_later, last_of_leg = discharges.any(axis=1), column + discharges.argmax(axis=1)
        self.leg_ends_s = np.where(gives_later, schedule.starts_s[last_of_leg + 1], self.until_s)
        final_kwh = (
            levels_kwh[:, -1] if self.are_bound else np.maximum(levels_kwh[:, -1], now.cars.high)
        )
        self.goal_kwh = np.where(
            gives_later, levels_kwh[np.arange(len(rows)), last_of_leg], final_kwh
        )
        """Its gain by the end of its leg."""

        self._later_kw = np.where(self.planned[:, np.newaxis], kw[:, later].clip(min=0), 0.0)
        in_leg = schedule.starts_s[later] < self.leg_ends_s[:, np.newaxis]
        self.later_kwh = np.where(in_leg, self._later_kw * now.known.calendar.step_hours, 0.0)
        """By later step of its leg: what the plan has for it."""

    def counts_on(self, price: float, most_kwh: Floats) -> Floats:
        """By later step: its planned power unless that is dearer, and spare power if cheaper."""
        if self.are_bound:
            return self.later_kwh
        schedule, later, hours = self._schedule, self._later, self._now.known.calendar.step_hours
        spare_kwh = (schedule.cheaper_kw(price) - schedule.singles_kw)[later].clip(min=0) * hours
        is_cheaper = schedule.price[later] < price - ARITHMETIC
        is_dearer = schedule.planned_price[later] > price + ARITHMETIC
        as_planned_kwh = np.where(is_dearer, 0.0, self.later_kwh)
        return np.where(
            is_cheaper, np.minimum(most_kwh, self.later_kwh + spare_kwh), as_planned_kwh
        )

    def keep_set_points(self, price: float) -> Bools:
        """A planned discharge goes ahead unless putting the energy back would cost more."""
        later_price = self._schedule.planned_price[self._later]
        recharge = np.where(self._later_kw > SOLVER_NOISE, later_price, -np.inf).max(
            axis=1, initial=-np.inf
        )
        pays = price * self._now.lot.round_trip_efficiency >= recharge - ARITHMETIC
        return np.asarray(self.planned & (self.are_bound | ((self.set_points < 0) & pays)))
