"""A plan as orders: what each device, the connection and each lot are told."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parkwatt.agents.ladder import Ladder
from parkwatt.agents.orders import GridOrders, LotOrders, PeakOrders, Worth
from parkwatt.agents.site.horizon import Horizon
from parkwatt.agents.site.past import HEAT, LOAD, WEATHER
from parkwatt.agents.site.worth import Market, Pool, worth_of
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S
from parkwatt.inputs.schema.assets import HeatLoad, Load
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.tariffs.demand_charges import Peak
from parkwatt.optim.flexibility import Curtailable, OutputRange, Reservoir
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan
from parkwatt.optim.site import END_LEVEL_SHARE

_A_SHADE = 1e-6
"""A time that no forecast covers yet may turn out cheaper, so a tie does not charge early."""


class Briefing:
    """`horizon` holds the prices as they were published."""

    def __init__(self, horizon: Horizon, plan: Plan, cap_kw: float) -> None:
        assert plan.position_kw is not None
        self._horizon, self._plan, self._problem = horizon, plan, horizon.problem
        problem, window = self._problem, horizon.window
        self._grid_kw = plan.flows_kw[GRID, Carrier.POWER]
        self._lots_kw = -flow_of(problem, plan, Lot)
        planned_kw = horizon.extended(GRID, "planned_kw", self._grid_kw)
        self._grid = horizon.grid(plan.position_kw[: window.committed], planned_kw)

        self.peaks: list[PeakOrders] = []
        self._level_kw, self._peak_price = np.full(horizon.steps, np.inf), np.zeros(horizon.steps)
        self._cap_price = END_LEVEL_SHARE * problem.case.penalty.unmet_per_kwh
        self._peak_rises: list[tuple[Floats | float, Floats | float]] = [(cap_kw, self._cap_price)]
        charges = zip(problem.peaks or (), problem.peak_terms, horizon.demand_applies, strict=True)
        for peak, terms, applies in charges:
            planned_peak_kw = peak.charge.demand_kw(self._grid_kw[: window.committed], window.first)
            hold_kw = max(terms.hold_kw, planned_peak_kw.max())
            rate = peak.charge.rate_above(max(hold_kw, peak.paid_kw))
            per_kwh = rate / (peak.charge.interval_steps * window.step_hours)
            self.peaks.append(PeakOrders(hold_kw, per_kwh, self._above_mean_kw(peak, whole=False)))
            uneven_kw = horizon.padded(self._above_mean_kw(peak, whole=True))
            level_kw = np.where(applies, max(hold_kw, peak.paid_kw) + uneven_kw, np.inf)
            self._peak_rises.append((level_kw, per_kwh))
            self._peak_price *= level_kw >= self._level_kw
            self._level_kw = np.minimum(self._level_kw, level_kw)
            self._peak_price += max(rate - terms.saving_per_kw, 0.0) * (level_kw <= self._level_kw)

    def of_grid(self, certain: bool) -> GridOrders:
        """The planned exchange, and the price of leaving it."""
        return GridOrders(
            planned_kw=self._grid_kw,
            lots_kw=self._lots_kw,
            reserve_kw=self._plan.setpoints[GRID]["reserve_kw"],
            ladder=self._grid,
            peaks=self.peaks,
            level_kw=self._level_kw,
            cap_price=self._cap_price,
            hedged=self._plan.promise is not None,
            certain=certain,
        )

    def of_lot(self, lot: Lot) -> LotOrders:
        """Its planned power, with the room and the prices by which its dispatch may leave it."""
        horizon, problem, setpoints = self._horizon, self._problem, self._plan.setpoints[lot.name]
        lots, own_kw = len(problem.lots), -self._flow([lot.name], Carrier.POWER)
        limit_kw = horizon.limit_kw(lot)
        ceiling_kw = np.minimum(horizon.series(GRID, "import_limit_kw"), self._level_kw)
        free_kw = ceiling_kw - self._flow([GRID], Carrier.POWER)
        margin_kw = horizon.extended(GRID, "margin_kw", problem.margin_kw)
        spread_kw = horizon.extended(lot.name, "spread_kw", problem.lots[lot.name].spread_kw)

        weather_kw, nothing = self._weather_kw(), np.zeros(horizon.steps)
        units, sources = self._units(Carrier.POWER)
        supply = Ladder.joined([self._grid, Ladder.rising(nothing, weather_kw, nothing), *units])
        taken_kw = self._flow([GRID, *sources, *self._named(Curtailable)], Carrier.POWER)
        paid = horizon.owners_price(lot, "charge_price")
        hope = np.where(np.arange(horizon.steps) < horizon.window.steps, 0.0, _A_SHADE)
        return LotOrders(
            charge_kw=horizon.padded(setpoints["charge_kw"]),
            discharge_kw=horizon.padded(setpoints["discharge_kw"]),
            vehicle_kw=self._plan.vehicle_kw.get(lot.name, {}),
            ladder=Ladder(
                own_kw + (supply.least_kw - taken_kw) / lots,
                supply.width_kw / lots,
                supply.price - paid - hope,
            ),
            room_kw=np.minimum(own_kw + free_kw / lots, limit_kw),
            safe_kw=np.minimum(own_kw + (free_kw - margin_kw) / lots, limit_kw - spread_kw),
            peak_price=self._peak_price,
            charge_price=paid,
            discharge_price=horizon.owners_price(lot, "discharge_price"),
        )

    def worths(self, lots_kw: Floats | None, is_last: bool) -> dict[str, Worth]:
        """By store. `lots_kw` has a row for each way in which the lots' demand may turn out."""
        pools: dict[tuple[str, Carrier], dict[str, Reservoir]] = defaultdict(dict)
        for name, each in self._plan.flexibility.items():
            if isinstance(each, Reservoir):
                pools[each.kind, each.carrier][name] = each
        window, worths = self._horizon.window, dict[str, Worth]()
        steps = window.steps + (0 if is_last else DAY_S // window.step_s)
        for (_, carrier), stores in pools.items():
            market = self._market(carrier, list(stores), lots_kw, steps)
            if is_last and not any(each.counts_at_end for each in stores.values()):
                market = replace(market, mean_price=0.0, least_price=0.0)
            worths |= dict.fromkeys(stores, worth_of(self._pool(stores, steps), market))
        return worths

    def _pool(self, stores: dict[str, Reservoir], steps: int) -> Pool:
        """Sizes add up, and efficiencies are weighted by size."""
        sizes = [np.mean(each.capacity_kwh) + 1e-12 for each in stores.values()]

        def total(field: str, weights: Sequence[float] | None = None) -> Floats:
            values = np.broadcast_arrays(*(getattr(each, field) for each in stores.values()))
            summed = np.sum(values, axis=0) if weights is None else np.average(values, 0, weights)
            return self._horizon.extended(min(stores), field, summed)[:steps]

        is_owed = any(name in self._problem.end_kwh for name in stores)
        return Pool(
            capacity_kwh=total("capacity_kwh"),
            charge_kw=total("charge_kw"),
            discharge_kw=total("discharge_kw"),
            charge_efficiency=total("charge_efficiency", sizes),
            discharge_efficiency=total("discharge_efficiency", sizes),
            drain_kwh=total("drain_kwh"),
            kept_share=total("kept_share", sizes).item(0),
            wear_per_kwh=total("wear_per_kwh", sizes).item(0),
            planned_kwh=total("held_kwh")[: self._horizon.window.steps],
            end_kwh=total("end_kwh").item(0),
            end_price=is_owed * END_LEVEL_SHARE * self._problem.case.penalty.unmet_per_kwh,
        )

    def _market(
        self, carrier: Carrier, stores: list[str], lots_kw: Floats | None, steps: int
    ) -> Market:
        """All that has no price of its own stays as planned, but for the errors of its forecast."""
        horizon, problem, first = self._horizon, self._problem, self._horizon.window.first
        ladders, sources = self._units(carrier)
        is_power, weather_kw = carrier is Carrier.POWER, np.zeros((1, horizon.steps))
        total, kind = (LOAD, Load) if is_power else (HEAT, HeatLoad)
        loads = [asset.name for asset in problem.assets if isinstance(asset, kind)]
        load_kw = sum((horizon.series(name, "power_kw") for name in loads), np.zeros(horizon.steps))
        if is_power:
            load_kw = load_kw + horizon.heating_kw
        sources += [GRID, *stores, *self._named(Curtailable)]
        # What the plan takes beyond the plain load repeats after the window; the load may not.
        window = slice(horizon.window.steps)
        more_kw = self._flow(sources, carrier)[window] - load_kw[window]
        more_kw = horizon.extended(min(stores), "other demand", more_kw)
        demand_kw = horizon.outlook.outcomes(total, first, load_kw) + more_kw
        price = horizon.import_price[:steps]
        if is_power:
            ladders.append(self._grid.dearer_above(self._peak_rises))
            weather_kw = horizon.outlook.outcomes(WEATHER, first, self._weather_kw()).clip(min=0)
            if lots_kw is not None:
                rows = np.arange(max(len(demand_kw), len(lots_kw)))
                surprise_kw = lots_kw[rows % len(lots_kw)] + self._flow(list(problem.lots), carrier)
                demand_kw = demand_kw[rows % len(demand_kw)] + surprise_kw
                weather_kw = weather_kw[rows % len(weather_kw)]
        elif ladders:
            price = np.min([each.price[0, :steps] for each in ladders], axis=0)
        else:
            ladders.append(Ladder.rising(*np.zeros((3, horizon.steps))))
        supply, penalty = Ladder.joined(ladders), problem.case.penalty
        return Market(
            Ladder(supply.least_kw[:steps], supply.width_kw[:, :steps], supply.price[:, :steps]),
            demand_kw[:, :steps],
            weather_kw[:, :steps],
            float(price.mean()),
            float(price.min()),
            penalty.unmet_per_kwh if is_power and problem.lots else penalty.unserved_per_kwh,
            horizon.window.step_hours,
        )

    def _named(self, kind: type) -> list[str]:
        return [name for name, each in self._plan.flexibility.items() if isinstance(each, kind)]

    def _weather_kw(self) -> Floats:
        plants = [each for each in self._plan.flexibility.values() if isinstance(each, Curtailable)]
        return self._horizon.extended(*WEATHER, sum(each.available_kw for each in plants))

    def _units(self, carrier: Carrier) -> tuple[list[Ladder], list[str]]:
        """The offers of the generators or the boilers, and their names."""
        ladders, names = [], []
        for name, unit in self._plan.flexibility.items():
            if isinstance(unit, OutputRange) and unit.carrier is carrier:
                fields = ("least_kw", "most_kw", "price")
                columns = (self._horizon.extended(name, x, getattr(unit, x)) for x in fields)
                ladders.append(Ladder.rising(*columns))
                names.append(name)
        return ladders, names

    def _flow(self, names: Sequence[str], carrier: Carrier) -> Floats:
        """What some assets put into the site."""
        horizon, total_kw = self._horizon, np.zeros(self._horizon.steps)
        for name in names:
            flow_kw = self._plan.flows_kw.get((name, carrier), 0.0)
            total_kw += horizon.extended(name, f"planned {carrier.value}", flow_kw)
        return total_kw

    def _above_mean_kw(self, peak: Peak, whole: bool) -> Floats:
        """The planned import less its mean over a whole averaging interval, or the rest of it."""
        import_kw, steps = self._grid_kw.clip(min=0), np.arange(len(self._grid_kw))
        place = (self._horizon.window.first + steps) % peak.charge.interval_steps
        first = (steps - place * whole).clip(min=0)
        stop = np.minimum(steps - place + peak.charge.interval_steps, len(steps))
        sums = np.append(0.0, import_kw.cumsum())
        mean_kw = (sums[stop] - sums[first]) / (stop - first)
        return np.where(stop - first > 1, import_kw - mean_kw, 0.0)


def flow_of(problem: Problem, plan: Plan, kind: type) -> Floats:
    """The planned power into the site of all assets of one kind."""
    names = [asset.name for asset in problem.assets if isinstance(asset, kind)]
    flows = (plan.flows_kw.get((name, Carrier.POWER), 0.0) for name in names)
    return np.asarray(sum(flows, np.zeros(problem.window.steps)))
