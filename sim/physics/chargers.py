"""The physics of a lot's chargers and of the batteries on them."""

import numpy as np

from parkwatt.agents.charger_link import ChargerLink
from parkwatt.common.arrays import Floats, Ints
from parkwatt.common.rounding import ARITHMETIC, TINY
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.billing import PriceList
from parkwatt.inputs.vehicles.stays import Stay
from parkwatt.inputs.vehicles.taper import tapered_gain_kwh
from parkwatt.sim.physics.meter_log import MeterLog


class Chargers:
    """Obeys the link's orders as far as each vehicle allows. Energy is at the plug."""

    def __init__(self, lot: Lot, link: ChargerLink) -> None:
        self._lot, self._link = lot, link
        self._taken = np.zeros(lot.chargers, dtype=bool)
        self.in_use = 0
        """How many have a vehicle."""
        self._cars = np.zeros((7, lot.chargers))
        self._charge_kw, self._discharge_kw, self._floor_kwh, self._ceiling_kwh = self._cars[:4]
        """The floor and the ceiling are of what a battery has gained."""
        self._capacity_kwh, self._charge_price, self._credit = self._cars[4:]
        self._arrival_kwh = np.zeros(lot.chargers)
        self.charged_kwh = np.zeros(lot.chargers)
        self.discharged_kwh = np.zeros(lot.chargers)
        self._step_in_kwh = self._step_out_kwh = self._step_paid = 0.0
        self.log = MeterLog(lot.chargers)
        self.price_list: PriceList | None = None
        """Set where the lot's prices change with time."""
        self._by_list = np.zeros((2, lot.chargers))
        self._steps_closed = 0

    def connect(self, stay: Stay, allow_discharge: bool) -> int:
        """Put a vehicle on its logged charger if that is free, and else on the first free one."""
        charger = stay.charger
        if charger < 0 or self._taken[charger]:
            charger = int(self._taken.argmin())
        self._taken[charger] = True
        self.in_use += 1
        room_kwh = stay.max_kwh - stay.arrival_kwh
        self._cars[:, charger] = (
            stay.charge_kw,
            stay.discharge_kw * allow_discharge,
            stay.min_kwh - stay.arrival_kwh,
            room_kwh,
            stay.capacity_kwh,
            stay.charge_price,
            stay.discharge_price + self._lot.refund_share * stay.charge_price,
        )
        self._arrival_kwh[charger] = stay.arrival_kwh
        self.log.connect(charger, stay.id)
        self._link.full[charger] = room_kwh < TINY
        return charger

    def disconnect(self, charger: int) -> None:
        """Clear a charger and its meters."""
        link = self._link
        net_kwh = self.charged_kwh.item(charger) - self.discharged_kwh.item(charger)
        level_kwh = self._arrival_kwh.item(charger) + link.gained_kwh.item(charger)
        self.log.disconnect(charger, net_kwh, level_kwh)
        self._taken[charger] = False
        self.in_use -= 1
        link.ordered_kwh[charger] = self._arrival_kwh[charger] = 0.0
        self.charged_kwh[charger] = self.discharged_kwh[charger] = 0.0
        self._by_list[0, charger] = self._by_list[1, charger] = 0.0
        link.gained_kwh[charger] = link.power_kw[charger] = 0.0
        link.mode[charger] = link.switches[charger] = link.barred[charger] = 0

    def ordered(self, hours: float) -> tuple[Ints, Floats]:
        """The chargers that would run for so long on their orders, and the energy of each."""
        lot, link = self._lot, self._link
        at = link.power_kw.nonzero()[0]
        if not len(at):
            return at, np.empty(0)
        charge_kw, ceiling = self._charge_kw[at], self._ceiling_kwh[at]
        power_kw, gained, stop = link.power_kw[at], link.gained_kwh[at], link.stop_kwh[at]
        if some_discharge := power_kw[power_kw.argmin()] < 0:
            power_kw = np.maximum(power_kw, -self._discharge_kw[at])
        power_kw = np.minimum(power_kw, charge_kw)
        power_kw[np.sign(power_kw) == link.barred[at]] = 0.0
        if lot.min_charge_kw:
            too_slow = power_kw < np.minimum(lot.min_charge_kw, charge_kw) - ARITHMETIC
            power_kw[too_slow & (power_kw > 0)] = 0.0
        room = np.minimum(ceiling, stop) - gained
        if lot.taper_from_soc < 1:
            on, into = power_kw > 0, lot.charge_efficiency
            capacity = self._capacity_kwh[at][on]
            empty = capacity - self._arrival_kwh[at][on] - gained[on]
            taper = capacity * (1 - lot.taper_from_soc)
            gain = tapered_gain_kwh(empty, taper, power_kw[on] * into, charge_kw[on] * into, hours)
            room[on] = np.minimum(room[on], gain)
        energy = np.minimum(power_kw * hours, np.maximum(room, 0.0) / lot.charge_efficiency)
        if some_discharge:
            content = gained - np.maximum(self._floor_kwh[at], stop)
            energy = np.maximum(energy, np.maximum(content, 0.0) * -lot.discharge_efficiency)
        return at, energy

    def deliver(self, at: Ints, energy: Floats) -> None:
        """Move that energy, and meter it."""
        if energy[energy.argmin()] > ARITHMETIC:
            into_kwh, out_kwh = self._charge(at, energy), 0.0
        else:
            charges, discharges = energy > ARITHMETIC, energy < -ARITHMETIC
            into_kwh = self._charge(at[charges], energy[charges])
            out_kwh = self._discharge(at[discharges], -energy[discharges])
        self._link.step_kwh += into_kwh - out_kwh
        self._step_in_kwh += into_kwh
        self._step_out_kwh += out_kwh

    def _charge(self, at: Ints, energy: Floats) -> float:
        if not len(at):
            return 0.0
        self.charged_kwh[at] += energy
        self._gain(at, energy * self._lot.charge_efficiency, 1)
        total_kwh = float(np.add.reduce(energy))
        self._step_paid -= float(energy.dot(self._charge_price[at]))
        if (prices := self.price_list) is not None:
            price = prices.charge.item(self._steps_closed)
            self._by_list[0, at] += energy * price
            self._step_paid -= total_kwh * price
        return total_kwh

    def _discharge(self, at: Ints, energy: Floats) -> float:
        if not len(at):
            return 0.0
        self.discharged_kwh[at] += energy
        self._gain(at, energy / -self._lot.discharge_efficiency, -1)
        total_kwh = float(np.add.reduce(energy))
        self._step_paid += float(energy.dot(self._credit[at]))
        if (prices := self.price_list) is not None:
            credit = prices.credit.item(self._steps_closed)
            self._by_list[1, at] += energy * credit
            self._step_paid += total_kwh * credit
        return total_kwh

    def _gain(self, at: Ints, gain_kwh: Floats, direction: int) -> None:
        link = self._link
        link.gained_kwh[at] = gained_kwh = link.gained_kwh[at] + gain_kwh
        link.full[at] = self._ceiling_kwh[at] - gained_kwh < TINY
        if len(turning := at[link.mode[at] == -direction]):
            link.switches[turning] += 1
        link.mode[at], link.barred[at] = direction, -direction

    def money(self, charger: int) -> tuple[float, float]:
        """What a vehicle's owner owes for charging so far, and is owed for discharging."""
        price, credit = self._charge_price.item(charger), self._credit.item(charger)
        paid, credited = self._by_list.item(0, charger), self._by_list.item(1, charger)
        return (
            paid + price * self.charged_kwh.item(charger),
            credited + credit * self.discharged_kwh.item(charger),
        )

    def close_step(self) -> tuple[float, ...]:
        """The step's charge, discharge and net payment to owners, and the energy now on board."""
        link, limit = self._link, self._lot.max_switches
        on_board_kwh = float(np.add.reduce(self._arrival_kwh) + np.add.reduce(link.gained_kwh))
        totals = self._step_in_kwh, self._step_out_kwh, self._step_paid, on_board_kwh
        self.log.close_step(
            self.charged_kwh - self.discharged_kwh, self._arrival_kwh + link.gained_kwh
        )
        self._step_in_kwh = self._step_out_kwh = self._step_paid = link.step_kwh = 0.0
        self._steps_closed += 1
        link.power_kw[:] = 0.0
        link.barred[:] = 0 if limit is None else -link.mode * (link.switches >= limit)
        return totals
