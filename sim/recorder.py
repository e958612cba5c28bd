"""Writing a run's record, from the meters of the site and the log of the post."""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.sim.market.day_ahead import Market
from parkwatt.sim.physics.carpark import STEP_COLUMNS, CarPark
from parkwatt.sim.physics.connection import GridConnection
from parkwatt.sim.physics.lot_supply import LotSupply
from parkwatt.sim.physics.site import Site
from parkwatt.sim.post import PostOffice
from parkwatt.sim.record.open_sessions import finished
from parkwatt.sim.record.record import Day, DeviceRecord, LotRecord, Record
from parkwatt.sim.record.session import Session
from parkwatt.sim.world.actuals import World


class Recorder:
    """Adds a day at each midnight."""

    def __init__(
        self,
        world: World,
        site: Site,
        connection: GridConnection,
        supply: LotSupply,
        market: Market,
        post: PostOffice,
    ) -> None:
        self._world, self._site, self._connection = world, site, connection
        self._supply, self._market, self._post = supply, market, post
        self.days: list[Day] = []
        self._counts: Counter[str] = Counter()

    def end_day(self, mean_trust: float) -> None:
        """Take down the day that has just ended."""
        day, post, parks = len(self.days), self._post, self._supply.parks
        before, self._counts = (
            self._counts,
            Counter(
                messages=len(post.log),
                unread=len(post.unread),
                lost=post.lost,
                fallbacks=post.fallbacks,
                no_shows=sum(park.no_shows for park in parks),
            ),
        )
        today = self._counts - before
        self.days.append(
            Day(
                plan=self._market.plans.get(day),
                solves=self._market.solves[day],
                sessions={park.lot.name: _sessions_of_the_day(park) for park in parks},
                end_states=self._connection.states(self._world.calendar.day_steps(day).stop),
                messages=post.log[before["messages"] :],
                unread=post.unread[before["unread"] :],
                messages_lost=today["lost"],
                fallbacks=today["fallbacks"],
                no_shows=today["no_shows"],
                mean_trust=mean_trust,
            )
        )

    def record(self, first: int, stop: int) -> Record:
        """The days from `first` up to `stop`, which must have ended."""
        world = self._world
        grid = {key: np.array(values) for key, values in self._connection.record.items()}
        grid |= dict(zip(("buy", "sell", "real_time"), world.prices(), strict=True))
        grid["forecast_buy"] = world.signals[GRID]["buy_price"].issued
        whole = Record(
            case=world.case,
            data=world.data,
            actual=world.actual,
            days=self.days,
            grid=grid,
            devices={each.name: each for each in self._devices(grid)},
            lots=dict(self._lots()),
            members=self._site.members,
            requests=self._market.requests,
            message_calendar=world.calendar,
        )
        days = list(self.days)
        for day in {first - 1, stop - 1} - {-1}:
            days[day] = finished(whole, day)
        return replace(whole, days=days).between(first, stop)

    def _devices(self, grid: dict[str, Floats]) -> Iterator[DeviceRecord]:
        served = {carrier: self._served(carrier, grid[carrier].clip(min=0)) for carrier in Carrier}
        for device in self._site.devices:
            share, demand_kw = served[next(iter(device.yields))], device.demand_kw()
            yield DeviceRecord(
                name=device.name,
                yields=device.yields,
                power_kw=device.power_kw,
                shed_kw=None if demand_kw is None else demand_kw * (1 - share),
                level_kwh=device.level_kwh(),
                details=device.details(),
                costs=device.costs(share),
            )

    def _served(self, carrier: Carrier, unserved_kw: Floats) -> Floats:
        """Shedding falls on every load of a carrier alike."""
        total_kw = np.zeros(len(unserved_kw))
        for device in self._site.devices if unserved_kw.any() else ():
            if carrier in device.yields and (demand_kw := device.demand_kw()) is not None:
                total_kw += demand_kw
        return 1 - unserved_kw / np.maximum(total_kw, unserved_kw + 1e-12)

    def _lots(self) -> Iterator[tuple[str, LotRecord]]:
        for park, breakers in zip(self._supply.parks, self._supply.breakers, strict=True):
            totals = dict(zip(STEP_COLUMNS, np.array(park.steps).T, strict=True))
            log, circuit_kw = park.physics.log, breakers.loads_kw(len(park.steps))
            lost = [(trip.arrive_s, trip.need_kwh) for trip in park.lost]
            yield park.lot.name, LotRecord(totals, circuit_kw, log.steps, log.ids, lost)


def _sessions_of_the_day(park: CarPark) -> dict[str, Session]:
    """Those that go on are copied, since the next day will change them."""
    park.read_meters()
    sessions, park.today = park.today, dict(park.present)
    return sessions | {id: copy.copy(session) for id, session in park.present.items()}
