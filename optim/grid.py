"""The connection: its meter, the position, imbalance and the demand charge."""

from calendar import monthrange
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GRID
from parkwatt.inputs.tariffs.demand_charges import Peak, demand_charges
from parkwatt.inputs.tariffs.tiers import tier_discounts
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.margins import keep_margin
from parkwatt.optim.one_way import OneWay, share_the_step
from parkwatt.optim.problem import SPARE_CREDIT_WORTH, PeakTerms
from parkwatt.optim.site import Reading, Site, Tie

_DAYS_A_MONTH = 30


@dataclass(frozen=True, eq=False)
class Trade:
    """What is settled at each price, by step, as the mean over the scenarios."""

    bought_kw: Linear
    sold_kw: Linear
    short_kw: Linear = ZERO
    long_kw: Linear = ZERO


@dataclass(frozen=True, eq=False)
class Meter:
    """What methods need to know of the connection."""

    import_kw: Linear
    export_kw: Linear
    position_kw: Reading
    trade: Trade | None = None
    """Set where the scenarios share a position, which the meter may miss."""


def add_grid(site: Site) -> Meter:
    """Import and export within their limits, never both in a step."""
    grid, prices = site.case.grid, site.series(GRID)
    buy, sell = prices["buy_price"], prices["sell_price"]
    if site.hindsight and grid.record and grid.record.has_energy_tiers:
        # No month's energy costs less than at its cheapest tier, so the bound stays a bound.
        calendar = Calendar(site.case.time)
        discounts = tier_discounts(grid, calendar)[calendar.history_steps + site.window.first :]
        buy = buy - discounts[: site.window.steps]
    bought = site.variables(GRID, "import_kw", upper=prices["import_limit_kw"])
    sold = site.variables(GRID, "export_kw", upper=prices["export_limit_kw"])
    site.one_way(GRID, bought, sold, sell > buy + prices["import_fee"], shared=site.shares_modes)
    site.supply(Carrier.POWER, GRID, bought - sold, scheduled=False)
    site.avoid(bought + sold, Tie.METER)
    site.pay("grid", prices["import_fee"] * site.hours * bought)
    site.emit(GRID, bought)
    if np.any(site.problem.surcharge):
        billed = bought - sold if grid.nets else bought
        site.weigh((billed * site.problem.surcharge).sum(axis=1) * site.hours)
    _add_standing_charge(site)
    if (peaks := site.problem.peaks) is None:
        charges = demand_charges(grid, Calendar(site.case.time))
        peaks = [Peak(charge, site.problem.peak_kw) for charge in charges]
    for index, peak in enumerate(peaks):
        terms = site.problem.peak_terms[index] if site.problem.peak_terms else None
        _add_demand_charge(site, bought, peak, terms, f"peak {index}")
    keep_margin(site, GRID, bought, prices["import_limit_kw"], site.problem.margin_kw)

    exchange, spot = bought - sold, (buy * bought - sell * sold) * site.hours
    has_imbalance = grid.settlement != "spot" and not site.hindsight
    if grid.nets and (site.hindsight or site.problem.energy_owed < np.inf):
        _add_unused_credit(site, spot)
    if site.problem.position_kw is not None:
        taken = np.arange(site.window.steps) < len(site.problem.position_kw)
        position = np.zeros(site.window.steps)
        position[taken] = site.problem.position_kw
        site.pay("grid", spot * ~(taken & has_imbalance))
        if has_imbalance:
            site.pay("grid", np.where(position > 0, buy, sell) * position * site.hours)
            _add_imbalance(site, (exchange - position) * taken, np.where(taken, np.inf, 0.0))
        return Meter(bought, sold, site.reading(position + exchange * ~taken))
    if has_imbalance and site.shape[0] > 1 and not site.shares_modes:
        return Meter(bought, sold, *_add_position(site, exchange))
    site.pay("grid", spot)
    return Meter(bought, sold, site.reading(exchange))


def _add_unused_credit(site: Site, cost: Linear) -> None:
    """Net metering pays nothing out, and no month's credit pays for an earlier month."""
    unused = site.program.variables("grid unused credit", site.shape[:1])
    months = Calendar(site.case.time).months if site.hindsight else [slice(0, None)]
    for month in months:
        owed = cost[:, month.start :].sum(axis=1) + (
            0 if site.hindsight else site.problem.energy_owed
        )
        site.require(GRID, f"credit from {month.start}", unused + owed >= 0)
    site.weigh(unused * (1 if site.hindsight else 1 - SPARE_CREDIT_WORTH))


def _imbalance_prices(site: Site) -> tuple[Floats, Floats]:
    prices = site.series(GRID)
    return site.problem.imbalance_prices(prices["buy_price"], prices["sell_price"])


def _add_imbalance(
    site: Site, difference_kw: Linear, most_kw: Floats | float = np.inf
) -> tuple[Linear, Linear]:
    """Returns how short and how long the site is, as means over the scenarios."""
    short_price, long_price = _imbalance_prices(site)
    short = site.variables(GRID, "short_kw", upper=most_kw)
    long = site.variables(GRID, "long_kw", upper=most_kw)
    site.require(GRID, "imbalance", difference_kw.equals(short - long))
    site.pay("grid", (short_price * short - long_price * long) * site.hours)
    site.avoid(short + long, Tie.METER)
    weights = site.weights[:, None]
    return (short * weights).sum(axis=0), (long * weights).sum(axis=0)


def _add_position(site: Site, exchange: Linear) -> tuple[Reading, Trade]:
    """One position for all scenarios, between their least and greatest exchange."""
    prices = site.series(GRID)
    buy, sell = prices["buy_price"], prices["sell_price"]
    bought = site.decisions(GRID, "position import_kw", upper=prices["import_limit_kw"][0])
    sold = site.decisions(GRID, "position export_kw", upper=prices["export_limit_kw"][0])
    share_the_step(site.program, "position", bought, sold, (sell - buy).max(axis=0) > 0)
    OneWay(site.program, "position", bought, sold)
    site.pay("grid", (buy * bought - sell * sold) * site.hours)
    site.avoid(bought + sold, Tie.METER / 10)
    position = bought - sold
    short_kw, long_kw = _add_imbalance(site, exchange - position)
    if site.case.grid.settlement == "single":
        # Both have the same price, so only their difference is at stake.
        net_kw = short_kw - long_kw
        short_kw, long_kw = (
            site.decisions(GRID, side, upper=np.inf)[0] for side in ("net short_kw", "net long_kw")
        )
        site.require(GRID, "net imbalance", net_kw.equals(short_kw - long_kw))
        site.avoid(short_kw + long_kw, Tie.METER)

    # Where imbalance is never the better price, the cheapest position lies in that range anyway.
    short, long = _imbalance_prices(site)
    bet_pays = (short < np.maximum(buy, sell) - 1e-12) | (long > np.minimum(buy, sell) + 1e-12)
    expected = (exchange * site.weights[:, None]).sum(axis=0)
    site.require(GRID, "position is no bet", position.equals(expected), bet_pays.sum(axis=0) > 0)

    def read(solution: Floats) -> Floats:
        each = exchange.value(solution)
        return np.asarray(position.value(solution)[0].clip(each.min(axis=0), each.max(axis=0)))

    return read, Trade(bought[0], sold[0], short_kw, long_kw)


def _add_standing_charge(site: Site) -> None:
    """Each day's part is paid in its first step."""
    window, standing = site.window, site.case.grid.standing
    cost = np.zeros(window.steps)
    for first, month in zip((0, *window.day_ends[:-1]), window.months, strict=True):
        year, index = divmod(month - 1, 12)
        cost[first] = standing.for_a_day(monthrange(year, index + 1)[1])
    if cost.any():
        site.pay("grid", cost)


def _add_demand_charge(
    site: Site, bought: Linear, peak: Peak, terms: PeakTerms | None, name: str
) -> None:
    """Each month's or year's peak is paid for in the steps in which it rises."""
    window, charge, length = site.window, peak.charge, peak.charge.interval_steps
    applies = charge.during(window.first, window.first + window.steps)
    if not applies.any():
        return
    # A row of steps for each averaging interval. The window may cut the first and the last.
    steps = np.arange(-(window.first % length), window.steps, length)[:, None] + np.arange(length)
    planned = (steps >= 0) & (steps < window.steps)
    counted = (steps < window.steps).sum(axis=1)
    metered_kw = np.where(steps[:, 0] < 0, peak.interval_kwh / site.hours, 0.0)
    steps = steps.clip(0, window.steps - 1)
    demand_kw = ((bought[:, steps] * planned).sum(axis=2) + metered_kw) / counted

    ends = steps[:, -1]
    anew = [now != then and charge.begins_anew(now) for then, now in pairwise(window.months)]
    month = np.repeat(np.cumsum([0, *anew]), np.diff((0, *window.day_ends)))[ends]
    paid_kw = np.where(np.arange(month[-1] + 1) == 0, peak.paid_kw, 0.0)
    free_kw = paid_kw.copy()
    if terms is not None:
        free_kw[0] = max(peak.paid_kw, terms.hold_kw)
        free_kw[1:] = charge.floor_kw(peak.monthly_kw, window.months[-1])
    if site.hindsight:
        widths_kw, rates = np.array([np.inf]), np.array([min(t.rate for t in charge.billed_tiers)])
    else:
        widths_kw, rates = charge.tiers_above(free_kw[0])
    shape = (site.shape[0], len(paid_kw), len(rates))
    rise = site.program.variables(f"grid {name} rise_kw", shape, upper=widths_kw)
    site.require(GRID, name, demand_kw <= (rise.sum(axis=2) + free_kw)[:, month], applies[ends])

    def by_step(solution: Floats) -> Floats:
        metered = charge.cost(demand_kw.value(solution).clip(min=0) * applies[ends])
        above = np.maximum(metered - charge.cost(paid_kw)[month], 0.0)
        so_far = [np.maximum.accumulate(above[:, month == m], axis=1) for m in range(len(paid_kw))]
        rises = site.weights @ np.hstack([np.diff(each, prepend=0.0) for each in so_far])
        return np.bincount(ends, rises, window.steps).astype(float)

    share = np.ones(len(paid_kw))
    if terms is not None:
        # The next month's peak will serve all of its days, not only the look-ahead.
        share[1:] = 1 / (_DAYS_A_MONTH * (12 if charge.yearly else 1))
    site.pay("demand_charge", ((rise * rates).sum(axis=2) * share).sum(axis=1), by_step)
