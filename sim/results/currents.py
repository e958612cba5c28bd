"""A schedule's mean powers as currents that real chargers can hold, within every limit."""

from itertools import product

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC, UNPLANNED
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.vehicles.limits import LotLimits
from parkwatt.sim.results.site_schedule import SiteSchedule

LEAST_AMPS = 6.0
_MOST_ON_ONE_PHASE_KW = 7.4
_CLOSE_ENOUGH_KWH = 0.005
_PEAK_RISES_KW = (0, 0.1, 0.3, 1, 2, 4, 10, np.inf)


class Currents:
    """Arrays have a row for each plugged-in vehicle or each limit, and a column for each period.

    A period is a step, or the part of one on either side of a departure.
    """

    def __init__(self, schedule: SiteSchedule) -> None:
        self._schedule, state, plugged = schedule, schedule.state, schedule.plugged
        record, edges_s = schedule.record, schedule.edges_s
        self.depart_s = np.minimum([stay.depart_s for _, stay in plugged], edges_s[-1]).astype(int)
        self.edges_s = np.union1d(edges_s, self.depart_s)
        self._step = edges_s.searchsorted(self.edges_s[:-1], "right") - 1
        self._is_there = self.depart_s[:, np.newaxis] > self.edges_s[:-1]
        own = zip(state.vehicle, plugged, strict=True)
        self.phases = [vehicle.phases or self.phases_of(lot) for vehicle, (lot, _) in own]
        self._kw_per_amp = np.array(self.phases) * state.volts / 1000
        self._charge_kw = np.array([stay.charge_kw for _, stay in plugged])
        self._least_kw = np.array([lot.min_charge_kw for lot, _ in plugged])
        mean_kw = [schedule.session_kw.get(x.id, 0 * schedule.grid_kw) for _, x in plugged]
        self._mean_kw = np.reshape(mean_kw, (len(plugged), len(schedule.grid_kw)))
        if (self._mean_kw < -UNPLANNED).any():
            raise InputError(
                "the schedule discharges a vehicle, which these versions of OCPP cannot order. "
                "Set the lot's discharge_kw to 0."
            )
        self._due_kwh: Floats = np.zeros(self._is_there.shape)
        """What each should have had by a period's end."""
        for row, kw, depart_s in zip(self._due_kwh, self._mean_kw, self.depart_s, strict=True):
            kwh = np.append(0, kw.cumsum()) * record.calendar.step_hours
            row[:] = np.interp(self.edges_s[1:], np.minimum(edges_s, depart_s), kwh)
        self._add_limits()
        self.amps, self.short_kwh = self._closest()
        """The orders, and what they give each vehicle less than the schedule, at the plug."""

    def phases_of(self, lot: Lot) -> int:
        """The state's, or else three unless the chargers' power is that of one."""
        is_small = lot.charge_kw is not None and lot.charge_kw <= _MOST_ON_ONE_PHASE_KW
        return self._schedule.state.phases or (1 if is_small else 3)

    def default_amps(self, lot: Lot) -> list[float]:
        """By charger: what all without an order may draw at once, beside the orders and after."""
        ordered_kw = self._behind @ (self.amps * self._kw_per_amp[:, np.newaxis])
        chargers = self._members.sum(axis=1, keepdims=True)
        idle = chargers - self._behind @ self._is_there
        beside_kw = np.where(idle > 0, (self._limit_kw - ordered_kw) / idle.clip(min=1), np.inf)
        share_kw = np.minimum(beside_kw, self._alone_kw / chargers).min(axis=1, keepdims=True)
        own = self._members[:, self._first[lot.name] :][:, : lot.chargers]
        kw = np.where(own, share_kw, np.inf).min(axis=0).clip(max=lot.charge_kw)
        amps = _tenths_below(kw * 1000 / (self.phases_of(lot) * self._schedule.state.volts))
        return list(np.where((amps >= LEAST_AMPS) & (kw >= lot.min_charge_kw), amps, 0.0).tolist())

    def _add_limits(self) -> None:
        """The connection, and then each lot's own limit and its circuits."""
        schedule, record, steps = self._schedule, self._schedule.record, self._schedule.steps
        lots, calendar = record.case.lot, record.calendar
        *firsts, count = np.cumsum([0, *(lot.chargers for lot in lots)]).tolist()
        self._first = {lot.name: first for lot, first in zip(lots, firsts, strict=True)}
        import_kw = limit_by_step(record.case.grid.import_limit_kw, calendar)[steps]
        members, limits_kw = [np.ones((1, count), dtype=bool)], [import_kw]
        charger_kw = np.zeros((count, len(import_kw)))
        for lot, first in zip(lots, firsts, strict=True):
            limits = LotLimits.of(lot, calendar)
            members.append(np.pad(limits.members, ((0, 0), (first, count - first - lot.chargers))))
            limits_kw.append(limits.limit_kw[:, steps])
            for each in record.sessions[lot.name]:
                charger_kw[first + each.charger] += schedule.session_kw.get(each.stay.id, 0.0)
        self._members, limit_kw = np.vstack(members), np.vstack(limits_kw)
        at = [self._first[lot.name] + stay.charger for lot, stay in schedule.plugged]
        self._behind = self._members[:, at].astype(float)

        self._alone_kw = limit_kw[:, self._step]
        """What is left for chargers if no store or unit helps."""
        for device in record.devices.values():
            if device.shed_kw is not None and Carrier.POWER in device.yields:
                self._alone_kw[0] += device.power_kw[steps][self._step].clip(max=0)
        limit_kw[0] -= schedule.grid_kw - charger_kw.sum(axis=0)
        self._limit_kw = limit_kw[:, self._step]
        later_arrivals_kw = self._members @ charger_kw - self._behind @ self._mean_kw
        self._room_kw = (limit_kw - later_arrivals_kw.clip(min=0))[:, self._step]
        held_kw = np.minimum(record.grid["peak_to_hold_kw"], record.grid["cap_kw"])[steps]
        above_kw = (import_kw - np.maximum(held_kw, schedule.grid_kw)).clip(min=0)
        self._under_peak_kw = self._room_kw[0] - above_kw[self._step]

    @property
    def peak_rise_kw(self) -> float:
        """By how much the orders may pass the peak that the schedule holds."""
        return float((self._kw_per_amp @ self.amps - self._under_peak_kw).max())

    def _closest(self) -> tuple[Floats, Floats]:
        """What rounding loses is charged ever earlier, and at last above the peak that is held."""
        leads, tried = [0, *(2**n for n in range(len(self._step).bit_length() + 1))], []
        holds_peak = (self._under_peak_kw < self._room_kw[0]).any()
        for rise_kw, lead in product(_PEAK_RISES_KW if holds_peak else [0], leads):
            room_kw = self._room_kw.copy()
            room_kw[0] = np.minimum(room_kw[0], self._under_peak_kw + rise_kw)
            tried.append(self._rounded(room_kw, lead))
            if tried[-1][1].max(initial=0) < _CLOSE_ENOUGH_KWH:
                return tried[-1]
        return min(tried, key=lambda each: each[1].sum().round(2))

    def _rounded(self, room_kw: Floats, lead: int) -> tuple[Floats, Floats]:
        """Each is kept `lead` periods ahead of the schedule, the least laxity first."""
        amps, had_kwh = np.zeros(self._due_kwh.shape), np.zeros(len(self._due_kwh))
        total_kwh, per_amp = self._due_kwh[:, -1], self._kw_per_amp
        least = np.maximum(-_tenths_below(-self._least_kw / per_amp), LEAST_AMPS)
        for period in range(len(self._step)):
            hours = (self.edges_s.item(period + 1) - self.edges_s.item(period)) / HOUR_S
            owed_kwh = self._due_kwh[:, min(period + lead, len(self._step) - 1)] - had_kwh
            wanted = -_tenths_below(-np.minimum(owed_kwh / hours, self._charge_kw) / per_amp)
            laxity = self.depart_s / HOUR_S - (total_kwh - had_kwh) / self._charge_kw
            asks, free_kw = self._is_there[:, period] & (owed_kwh > 1e-4), room_kw[:, period].copy()
            for car in sorted(np.flatnonzero(asks).tolist(), key=laxity.item):
                fits = _tenths_below(free_kw[self._behind[:, car] > 0].min() / per_amp[car])
                if fits >= least[car]:
                    amps[car, period] = min(max(wanted[car], least[car]), fits)
                    free_kw -= self._behind[:, car] * amps[car, period] * per_amp[car]
            had_kwh += np.minimum(amps[:, period] * per_amp, self._charge_kw) * hours
        return amps, (total_kwh - had_kwh).clip(min=0)


def _tenths_below(amps: Floats) -> Floats:
    return np.floor(amps * 10 + ARITHMETIC) / 10
