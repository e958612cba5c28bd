"""A plan as set-points for the connection, the batteries and the lots, with its safety margins."""

from collections.abc import Mapping

import numpy as np

from parkwatt.agents.site.replay import Batteries
from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import UNPLANNED
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.assets import Battery, Load, Renewable
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.schema.lot import OWNERS_PRICES, Lot
from parkwatt.inputs.series.power_limits import limit_by_step
from parkwatt.inputs.tariffs.demand_charges import Peak
from parkwatt.optim.problem import Problem
from parkwatt.optim.schedule import Plan

MARGIN_DEVIATIONS = 1.5
"""With less, crowded evenings leave energy unmet; with more, cheap hours go unused."""


def margin_kw(problem: Problem, errors_kw: Floats) -> Floats:
    """A margin for the spread of arrivals and of the site's demand, where a vehicle may charge.

    The plan leaves this free under the connection's limit, and the dispatch does not count on it.
    """
    window, present = problem.window, np.zeros(problem.window.steps, dtype=bool)
    variance = np.square(errors_kw).mean(axis=0) if len(errors_kw) else np.zeros(window.steps)
    for outlook in (each for each in problem.lots.values() if each.keeps_margins):
        variance = variance + np.square(outlook.spread_kw)
        present |= np.asarray(outlook.spread_kw) > 0
        starts_s, known = window.edges_s[:, np.newaxis], outlook.known
        present |= ((known.arrive_s < starts_s[1:]) & (known.depart_s > starts_s[:-1])).any(axis=1)
    return np.asarray(MARGIN_DEVIATIONS * np.sqrt(variance) * present)


class SetPoints:
    """What one plan tells each device and lot."""

    def __init__(self, problem: Problem, plan: Plan, calendar: Calendar, errors_kw: Floats) -> None:
        self._problem, self._plan, self._calendar = problem, plan, calendar
        window, peaks = problem.window, problem.peaks or ()
        self._steps = slice(window.first, window.first + window.steps)
        self._prices = {key: series.values for key, series in problem.series[GRID].items()}
        self._grid_kw = plan.flows_kw[GRID, Carrier.POWER]
        today_kw = self._grid_kw[: window.committed]
        self.holds_kw = [
            max(terms.hold_kw, peak.charge.demand_kw(today_kw, window.first).max())
            for peak, terms in zip(peaks, problem.peak_terms, strict=True)
        ]
        """For each demand charge: the month's level, or the plan's own peak if that is higher."""
        self._hold_kw = plan.setpoints[GRID].get("hold_kw", np.full(window.steps, np.inf))
        self._peak_price = np.zeros(window.steps) + plan.setpoints[GRID].get("hold_price", 0.0)
        levels_kw = [
            np.where(
                peak.charge.during(self._steps.start, self._steps.stop),
                max(kw, peak.paid_kw) + self._above_mean_kw(peak, whole=True),
                np.inf,
            )
            for peak, kw in zip(peaks, self.holds_kw, strict=True)
        ]
        self._hold_kw = np.min([self._hold_kw, *levels_kw], axis=0)
        for level_kw, terms in zip(levels_kw, problem.peak_terms, strict=True):
            self._peak_price += terms.net_per_kw * (level_kw <= self._hold_kw)
        self.lots_kw = -self._total(Lot)
        self._errors_kw = errors_kw

    def of_devices(self, draws_kw: Floats) -> dict[str, Mapping[str, Floats]]:
        """The plan's own, with the connection's levels and the energy that batteries keep.

        `draws_kw` is what the batteries gave on the replayed days. The level was chosen with that
        help, so vehicles may then draw on them as they did in the replay.
        """
        plan, steps = self._plan, self._problem.window.steps
        levels = {f"peak_kw.{index}": np.full(steps, kw) for index, kw in enumerate(self.holds_kw)}
        for index, peak in enumerate(self._problem.peaks or ()):
            levels[f"ahead_kw.{index}"] = self._above_mean_kw(peak, whole=False)
        assert plan.position_kw is not None
        bound = self._problem.case.grid.settlement != "spot"
        grid = {
            "grid_kw": self._grid_kw,
            "level_kw": self._hold_kw,
            "supply_kw": self.lots_kw - self._grid_kw,
            "sell_price": self._prices["sell_price"],
            "lends": np.full(steps, float(len(draws_kw) > 0)),
            "sold_kw": (-plan.position_kw).clip(min=0) * bound,
        }
        setpoints = {**plan.setpoints, GRID: {**plan.setpoints[GRID], **levels, **grid}}
        batteries = [asset for asset in self._problem.assets if isinstance(asset, Battery)]
        together = Batteries.of(batteries)
        uncertain = len(draws_kw) or self._errors_kw.any()
        if together.energy_kwh and uncertain and np.isfinite(self._hold_kw).any():
            share = self._kept_kwh(together, draws_kw) / together.energy_kwh
            for each in batteries:
                keep_kwh = each.min_kwh + share * (each.capacity_kwh - each.min_kwh)
                setpoints[each.name] = {**setpoints[each.name], "keep_kwh": keep_kwh}
        return setpoints

    def of_lot(self, lot: Lot) -> dict[str, Floats]:
        """Its planned power, with the room and the prices by which its dispatch may leave it."""
        problem, prices, grid_kw = self._problem, self._prices, self._grid_kw
        own_kw, lots = -self._plan.flows_kw[lot.name, Carrier.POWER], len(problem.lots)
        limit_kw = limit_by_step(lot.limit_kw, self._calendar)[self._steps]
        free_kw = np.minimum(prices["import_limit_kw"], self._hold_kw) - grid_kw
        safe_kw = own_kw + (free_kw - problem.margin_kw) / lots
        curtailed_kw = sum(
            self._plan.setpoints[asset.name]["available_kw"]
            for asset in problem.assets
            if isinstance(asset, Renewable)
        ) - self._total(Renewable)
        imports = grid_kw > UNPLANNED
        changing = {
            key: problem.series[lot.name][key].values if lot.price_changes(key) else 0 * grid_kw
            for key in OWNERS_PRICES
        }
        return {
            **self._plan.setpoints[lot.name],
            **{key: prices[key] for key in ("buy_price", "sell_price", "import_fee")},
            **changing,
            "room_kw": np.minimum(own_kw + free_kw / lots, limit_kw),
            "safe_kw": np.minimum(safe_kw, limit_kw - problem.lots[lot.name].spread_kw),
            "surplus_kw": (own_kw + (curtailed_kw - grid_kw) / lots).clip(min=0) * ~imports,
            "sells": (curtailed_kw < UNPLANNED) * 1.0,
            # Where a difference from the plan has its own price, the lot makes up for the site's.
            "balances": (~imports | (problem.case.grid.settlement != "spot")) / lots,
            "peak_price": self._peak_price,
        }

    def _above_mean_kw(self, peak: Peak, whole: bool) -> Floats:
        """The planned import less its mean over a whole averaging interval, or the rest of it."""
        import_kw, steps = self._grid_kw.clip(min=0), np.arange(len(self._grid_kw))
        place = (self._steps.start + steps) % peak.charge.interval_steps
        first = (steps - place * whole).clip(min=0)
        stop = np.minimum(steps - place + peak.charge.interval_steps, len(steps))
        sums = np.append(0.0, import_kw.cumsum())
        return np.where(
            stop - first > 1, import_kw - (sums[stop] - sums[first]) / (stop - first), 0.0
        )

    def _total(self, kind: type) -> Floats:
        return flow_of(self._problem, self._plan, kind)

    def _kept_kwh(self, batteries: Batteries, draws_kw: Floats) -> Floats:
        """By each step's end: the most that holding the peak would still take, at any past day's
        errors or on any replayed day. Only the cheaper steps are counted on for recharging."""
        hours, power_kw = self._problem.window.step_hours, batteries.power_kw
        planned_kw = self._grid_kw + self._total(Battery) - self._hold_kw
        replayed_kw = np.where(draws_kw > 0, draws_kw, planned_kw.clip(max=0))
        over_kw = np.vstack([planned_kw + self._errors_kw, replayed_kw]).clip(-power_kw, power_kw)
        cheap = self._prices["buy_price"] <= np.median(self._prices["buy_price"])
        taken = np.where(over_kw > 0, over_kw, over_kw * batteries.round_trip * cheap) * hours
        kept, later = np.zeros(taken.shape[1]), np.zeros(len(taken))
        for step in reversed(range(1, len(kept))):
            later = (later + taken[:, step]).clip(0, batteries.energy_kwh)
            kept[step - 1] = later.max()
        return kept


def flow_of(problem: Problem, plan: Plan, kind: type) -> Floats:
    """The planned power into the site of all assets of one kind."""
    names = [asset.name for asset in problem.assets if isinstance(asset, kind)]
    flows = (plan.flows_kw.get((name, Carrier.POWER), 0.0) for name in names)
    return np.asarray(sum(flows, np.zeros(problem.window.steps)))


def flexible_demand_kw(problem: Problem, plan: Plan) -> Floats:
    """What the plan adds to the site's demand through shifted load, generators and the like."""
    plain = sum(flow_of(problem, plan, kind) for kind in (Lot, Battery, Load, Renewable))
    shifted = sum(own.get("shift_kw", 0.0) for own in plan.setpoints.values())
    return np.asarray(plan.flows_kw[GRID, Carrier.POWER] + plain + shifted)
