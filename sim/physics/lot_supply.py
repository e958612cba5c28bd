"""What joins all lots to the site."""

import numpy as np
import simpy

from parkwatt.agents import messages as m
from parkwatt.agents.limits import RULES, Limits, by_priority, within
from parkwatt.agents.timing import Clock, Phase
from parkwatt.common.rounding import SOLVER_NOISE
from parkwatt.inputs.clock import HOUR_S, Calendar
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.sim.physics.carpark import CarPark
from parkwatt.sim.physics.circuits import Breakers
from parkwatt.sim.physics.connection import Headroom
from parkwatt.sim.post import PostOffice


class LotSupply:
    """Shares the connection among the lots. Its breakers hold each step's mean power in limits."""

    def __init__(self, case: Case, clock: Clock, post: PostOffice, calendar: Calendar) -> None:
        self._clock, self._post, self._hours = clock, post, calendar.step_hours
        self._rule = RULES.get(case.control.policy, by_priority)
        self.parks = [CarPark(lot, self, clock, post) for lot in case.lot]
        self.breakers = [Breakers(park.lot, park.link, self._hours) for park in self.parks]
        self._limits_kw = np.array([limit_by_step(lot.limit_kw, calendar) for lot in case.lot])
        self._limit_kw: list[float] = [0.0] * len(self.parks)
        """Each lot's own limit in this step."""
        self._most_kwh = self._least_kwh = self._peak_kwh = 0.0
        self._time_s, self._sharing = 0, False
        self.drawn_kw: dict[str, float] = {}
        """Each lot's mean net power in the step last closed."""

    def open(self, step: int, room: Headroom) -> None:
        """Tell each operator what the connection leaves. Each may order all of it."""
        self._most_kwh, self._least_kwh = (
            room.import_kw * self._hours,
            -room.export_kw * self._hours,
        )
        self._peak_kwh = room.peak_kw * self._hours
        at = [park.timetable.at for park in self.parks]
        planned = [get(step, "charge_kw", 0.0) - get(step, "discharge_kw", 0.0) for get in at]
        held = [get(step, "reserve_kw", 0.0) if room.reserve_kw else 0.0 for get in at]
        self._limit_kw = [own.item(step) for own in self._limits_kw]
        lots = zip(self.parks, planned, held, self._limit_kw, strict=True)
        all_kw, busy = sum(planned), max(sum(park.physics.in_use > 0 for park in self.parks), 1)
        for park, own_kw, held_kw, limit_kw in lots:
            others_kw, free_kw = all_kw - own_kw, (room.peak_kw - all_kw) / len(planned)
            began = m.StepBegan(
                step,
                import_kw=min(room.import_kw - min(others_kw, 0.0), limit_kw),
                export_kw=min(room.export_kw + max(others_kw, 0.0), limit_kw),
                share_kw=own_kw + free_kw,
                peak_kw=room.peak_kw - min(others_kw, 0.0),
                reserve_kw=held_kw and held_kw * min(room.reserve_kw / sum(held), 1.0),
                # Each lot has its planned power, and an equal part of what each price adds to that.
                offers=[(own_kw + (kw - all_kw) / busy, price) for kw, price in room.offers],
                firm=room.firm,
                unplanned_kw=room.unplanned_kw / len(planned),
                risen_kw=room.risen_kw / len(planned),
                billed=room.billed,
            )
            self._post.hand(park.operator, began)
            if park.physics.in_use:
                park.link.ask(self._clock.now_s)

    def expect_orders(self) -> None:
        """When one lot decides, all do, so that room which one gives up reaches the others."""
        if len(self.parks) > 1 and not self._sharing:
            self._sharing, now_s = True, self._clock.now_s
            for park in self.parks:
                if park.physics.in_use:
                    park.link.ask(now_s)
            self._clock.until(now_s, Phase.SHARE_CONNECTION).callbacks.append(self._share)

    def _share(self, _: simpy.Event) -> None:
        """Cut all lots' orders to the connection and the peak, as the policy would in one lot."""
        self._sharing, links = False, [park.link for park in self.parks]
        ordered = np.concatenate([link.ordered_kwh for link in links])
        rise_kwh = sum(link.rise_kwh for link in links if link.ordered_kwh.any())
        room_kwh = min(self._most_kwh, self._peak_kwh + rise_kwh) - sum(
            link.step_kwh for link in links
        )
        if ordered.sum() <= room_kwh + SOLVER_NOISE:
            return
        wanted, priority = ordered.clip(min=0), np.concatenate([p.priority for p in links])
        given = self._rule(
            wanted, priority, Limits.on_all(len(wanted), room_kwh - ordered.clip(max=0).sum())
        )
        shares = np.divide(given, wanted, out=np.ones(len(given)), where=wanted > 0)
        ends = np.cumsum([len(link.power_kw) for link in links])
        for link, share in zip(links, np.split(shares, ends[:-1]), strict=True):
            link.power_kw *= share
            link.stop_kwh -= (link.stop_kwh - link.gained_kwh) * (1 - share)

    def advance(self) -> None:
        """Run all chargers up to the present."""
        hours = (self._clock.now_s - self._time_s) / HOUR_S
        if hours <= 0:
            return
        self._time_s, used_kwh, running, nets = self._clock.now_s, 0.0, [], []
        for park, breakers, limit_kw in zip(self.parks, self.breakers, self._limit_kw, strict=True):
            so_far, limit_kwh = park.link.step_kwh, limit_kw * self._hours
            used_kwh += so_far
            at, energy = park.physics.ordered(hours)
            if len(at):
                # The later cuts only lower a charger's energy, so the circuits stay within limits.
                energy = breakers.allow(at, energy)
                net_kwh = float(np.add.reduce(energy))
                if not -limit_kwh - so_far <= net_kwh <= limit_kwh - so_far:
                    energy = within(energy, limit_kwh - so_far, -limit_kwh - so_far)
                    net_kwh = float(energy.sum())
                running.append((park, breakers, at, energy))
                nets.append(net_kwh)
        most_kwh, least_kwh, allowed = self._most_kwh - used_kwh, self._least_kwh - used_kwh, nets
        if not least_kwh <= sum(nets) <= most_kwh:
            allowed = within(np.array(nets), most_kwh, least_kwh).tolist()
        for (park, breakers, at, wanted), net, most in zip(running, nets, allowed, strict=True):
            energy = wanted if most == net else within(wanted, most, most)
            park.physics.deliver(at, energy)
            breakers.meter(at, energy)

    def close(self) -> float:
        """End the step. Returns the mean net power of all lots."""
        self.advance()
        total_kwh = 0.0
        for park, breakers in zip(self.parks, self.breakers, strict=True):
            breakers.close_step()
            total_kwh += park.link.step_kwh
            self.drawn_kw[park.lot.name] = park.link.step_kwh / self._hours
            queue = len(park.chargers.queue)
            park.steps.append((*park.physics.close_step(), park.physics.in_use, queue))
        return total_kwh / self._hours
