"""What stored energy is worth later, when load and weather may turn out in several ways.

Take one outcome, and suppose that a stored kWh is worth w. The store then discharges wherever the
site would pay more than w, and charges wherever it pays less. Going back from the horizon, adding
up these moves gives the level at which a kWh is worth just w. That is done for a range of w at
once, and the curves of all outcomes are averaged.
"""

from dataclasses import dataclass, replace

import numpy as np

from parkwatt.agents.ladder import Ladder
from parkwatt.agents.orders import Worth
from parkwatt.common.arrays import Floats

SLICES = 20
"""A store's range is cut into so many. One more cut lies at the planned level."""
_MOST_PRICES, _MOST_WITH_A_LEAK = 64, 256
"""With a leak, one price stands for another worth in every step."""
EXTREME_DEVIATIONS, EXTREME_WEIGHT = 3.0, 0.1
"""One more outcome has so many standard deviations more demand, and this share of a day's weight.
A month's peak is set on a day unlike the last four weeks, so a store keeps a little for that."""


@dataclass(frozen=True, eq=False)
class Pool:
    """Stores as one. Arrays cover the horizon, and energy counts from the lowest level."""

    capacity_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    drain_kwh: Floats
    kept_share: float
    wear_per_kwh: float
    planned_kwh: Floats
    """Over the plan's window only."""
    end_kwh: float
    end_price: float
    """What a kWh short of `end_kwh` costs at the window's end; 0 if that level binds nobody."""


@dataclass(frozen=True, eq=False)
class Market:
    """What the pool meets over the horizon."""

    supply: Ladder
    demand_kw: Floats
    weather_kw: Floats
    """By outcome and step. PV and wind cost nothing, and need not be used."""
    mean_price: float
    least_price: float
    """At the horizon, what the pool lacks costs the first, and a surplus saves the second."""
    shortage_price: float
    step_hours: float


def worth_of(pool: Pool, market: Market) -> Worth:
    """Its curve at the end of each step of the window."""
    steps = len(pool.planned_kwh)
    # Energy that leaks away must be worth more, step by step, to be worth keeping.
    growth = pool.kept_share ** -np.arange(len(pool.capacity_kwh), dtype=float)
    worths = _telling_worths(pool, market, growth)
    # Where worths were left out, one that only charges rounds down: what it buys too soon leaks.
    place = 0.5 if pool.discharge_kw.any() else 0.999
    between = (worths[:-1] + place * np.diff(worths))[:, np.newaxis] * growth
    market, chances = _with_an_extreme_day(market)
    levels_kwh = _levels_kwh(pool, market, between)[:steps]

    capacity_kwh = np.maximum(pool.capacity_kwh[:steps], 1e-12)
    offset = (pool.planned_kwh / capacity_kwh * SLICES) % 1 - 1
    shares = ((offset[:, np.newaxis] + np.arange(SLICES + 2)) / SLICES).clip(0, 1)
    value = _value_up_to(
        levels_kwh / capacity_kwh[:, None, None], np.outer(chances, np.diff(worths)), shares, offset
    )
    width = np.diff(shares)
    per_kwh = worths[0] + np.diff(value) / np.maximum(width, 1e-12)
    return Worth(shares, np.minimum(per_kwh * growth[:steps, np.newaxis], worths[-1]))


def _with_an_extreme_day(market: Market) -> tuple[Market, Floats]:
    """Also gives each outcome's chance."""
    demand_kw, weather_kw = np.broadcast_arrays(market.demand_kw, market.weather_kw)
    extreme_kw = demand_kw.mean(axis=0) + EXTREME_DEVIATIONS * demand_kw.std(axis=0)
    weights = np.append(np.ones(len(demand_kw)), EXTREME_WEIGHT)
    demand_kw = np.vstack([demand_kw, extreme_kw])
    weather_kw = np.vstack([weather_kw, weather_kw.mean(axis=0)])
    return replace(market, demand_kw=demand_kw, weather_kw=weather_kw), weights / weights.sum()


def _telling_worths(pool: Pool, market: Market, growth: Floats) -> Floats:
    """The worths at which the pool would change what it does in some step."""
    supply, steps = market.supply, len(growth)
    extremes = [0.0, market.least_price, market.mean_price, market.shortage_price]
    prices = np.vstack(
        [np.where(supply.width_kw > 0, supply.price, 0.0), np.outer(extremes, np.ones(steps))]
    )
    stored = prices / pool.charge_efficiency
    given = (prices - pool.wear_per_kwh) * pool.discharge_efficiency
    worths = np.unique(np.append(np.round([stored, given], 12) / growth, round(pool.end_price, 12)))
    most = _MOST_PRICES if pool.kept_share == 1 else _MOST_WITH_A_LEAK
    picked = np.linspace(0, len(worths) - 1, min(len(worths), most)).round().astype(int)
    return np.asarray(np.append(worths[picked], worths[-1] + 1.0))


def _levels_kwh(pool: Pool, market: Market, worth: Floats) -> Floats:
    """By step, outcome and worth: the level below which a kWh is worth more than that."""

    def lacking_kw(price: Floats) -> Floats:
        weather_kw = market.weather_kw[:, np.newaxis] * (price > 0)
        return np.asarray(market.demand_kw[:, np.newaxis] - market.supply.below(price) - weather_kw)

    ask = worth / pool.discharge_efficiency + pool.wear_per_kwh
    bid = np.minimum(worth * pool.charge_efficiency, ask)
    out_kwh = lacking_kw(ask).clip(0, pool.discharge_kw) / pool.discharge_efficiency
    in_kwh = (-lacking_kw(bid)).clip(0, pool.charge_kw) * pool.charge_efficiency
    drawn_kwh = np.moveaxis((out_kwh - in_kwh) * market.step_hours + pool.drain_kwh, -1, 0).copy()

    would_use = ask[:, -1] < market.least_price
    would_refill = bid[:, -1] < market.mean_price
    level_kwh = np.where(would_use, pool.capacity_kwh[-1], np.where(would_refill, pool.end_kwh, 0))
    levels_kwh, window_end = np.empty(drawn_kwh.shape), len(pool.planned_kwh) - 1
    for step in reversed(range(len(drawn_kwh))):
        if step == window_end:
            owed_kwh = np.where(worth[:, step] < pool.end_price, pool.end_kwh, 0.0)
            level_kwh = np.maximum(level_kwh, owed_kwh)
        levels_kwh[step] = np.minimum(np.maximum(level_kwh, 0.0), pool.capacity_kwh[step])
        level_kwh = (levels_kwh[step] + drawn_kwh[step]) / pool.kept_share
    # No kWh is worth more than the highest worth.
    levels_kwh[..., -1] = 0.0
    return levels_kwh


def _value_up_to(levels: Floats, rises: Floats, shares: Floats, offset: Floats) -> Floats:
    """By step and share: Σ rise · min(level, share), over the outcomes and the worths."""
    steps, cuts = shares.shape
    first_above = np.ceil(levels * SLICES - offset[:, None, None]).astype(int).clip(0, cuts - 1)
    place = (first_above + cuts * np.arange(steps)[:, None, None]).ravel()
    weights = np.broadcast_to(rises, levels.shape)
    passed, their_value = (
        np.bincount(place, each.ravel(), steps * cuts).reshape(steps, cuts).cumsum(axis=1)
        for each in (weights, weights * levels)
    )
    return np.asarray(their_value + shares * (rises.sum() - passed))
