"""Splitting the community's grid bill among its members."""

import math
from dataclasses import replace

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC
from parkwatt.common.streams import stream
from parkwatt.inputs.schema.settings import Sharing
from parkwatt.sim.market.settlement import Tariff

MOST_FOR_EXACT = 10
"""Up to this many members, the Shapley value counts every coalition."""


def cost_alone(meters_kw: Floats, tariff: Tariff) -> Floats:
    """What each member would pay on its own meter, with its own position and its own peak.

    `meters_kw` holds for each member two rows: its net demand, and its planned net demand.
    """
    return _bill(meters_kw, paid_shares(meters_kw[:, 0], tariff), tariff)


def paid_shares(net_kw: Floats, tariff: Tariff) -> Floats:
    """Each member's part of the peak before the run goes by its own peak in the first month."""
    return _parts(net_kw[:, tariff.calendar.months[0]].max(axis=1).clip(min=0))


def share_saving(alone: Floats, bill: float) -> Floats:
    """Each pays its cost alone, less an equal part of what the community saves."""
    return np.asarray(alone - (alone.sum() - bill) / len(alone))


def share_bill(
    meters_kw: Floats, bill: float, tariff: Tariff, rule: Sharing, seed: int
) -> tuple[Floats, Floats | None]:
    """Each member's share, and its standard error if it is sampled. The shares sum to `bill`."""
    net_kw, error = meters_kw[:, 0], None
    if rule.rule == "shapley" and len(meters_kw) <= MOST_FOR_EXACT:
        shares = _exact_shapley(meters_kw, paid_shares(net_kw, tariff), tariff)
    elif rule.rule == "shapley":
        shares, error = _sampled_shapley(meters_kw, tariff, rule.samples, seed)
    else:
        shares = _by_step(net_kw, tariff, rule.rule == "mid_market") + _peak_shares(net_kw, tariff)
        shares += _other_shares(meters_kw, tariff)
    # What is left is imbalance, which goes by how far each member strayed from its plan.
    strayed = np.nansum(np.abs(net_kw - meters_kw[:, 1]), axis=1)
    return np.asarray(shares + (bill - shares.sum()) * _parts(strayed)), error


def _bill(meters_kw: Floats, paid_share: Floats, tariff: Tariff) -> Floats:
    if tariff.grid.initial_peak_kw:
        tariff = replace(tariff, paid_share=paid_share)
    net_kw, position_kw = meters_kw[..., 0, :], meters_kw[..., 1, :]
    cost = tariff.grid_cost(net_kw, position_kw).sum(axis=-1)
    if tariff.demand_charges:
        cost += tariff.demand_charge(net_kw).sum(axis=-1)
    return np.asarray(cost)


def _by_step(net_kw: Floats, tariff: Tariff, mid_market: bool) -> Floats:
    """Energy between members is free, or at the mid-market rate; the rest goes pro rata."""
    taken, given = net_kw.clip(min=0), (-net_kw).clip(min=0)
    demand, supply = taken.sum(axis=0), given.sum(axis=0)
    traded = np.minimum(demand, supply)
    buy = tariff.buy + tariff.import_fee
    traded_value = traded * (buy + tariff.sell) / 2 * mid_market
    pay = (traded_value + (demand - traded) * buy) / np.where(demand > 0, demand, 1.0)
    earn = (traded_value + (supply - traded) * tariff.sell) / np.where(supply > 0, supply, 1.0)
    return np.asarray((taken @ pay - given @ earn) * tariff.calendar.step_hours)


def _peak_shares(net_kw: Floats, tariff: Tariff) -> Floats:
    """Each demand charge goes by what members drew in the interval that set it.

    Under a ratchet that may lie in an earlier month, or before the run.
    """
    total_kw, shares, calendar = net_kw.sum(axis=0), np.zeros(len(net_kw)), tariff.calendar
    month_of_step = calendar.months_of(0, calendar.steps)
    for charge in tariff.demand_charges:
        cost, demand_kw = tariff.demand_cost(charge, total_kw), charge.demand_kw(total_kw)
        billed_kw, means_kw = tariff.billed_kw(charge, total_kw), charge.means_kw(total_kw)
        for index, steps in enumerate(charge.periods(calendar)):
            earlier = range(index)[-charge.ratchet.lookback_months :] if charge.ratchet else ()
            earlier_kw = [np.where(month_of_step == month, means_kw, 0.0) for month in earlier]
            sets_kw = np.zeros(calendar.steps) + charge.floor_kw(
                earlier_kw, calendar.month_of(steps.start)
            )
            sets_kw[steps] = demand_kw[steps]
            last = int(sets_kw.argmax())
            drawn = (
                net_kw[:, last - last % charge.interval_steps : last + 1].clip(min=0).sum(axis=1)
            )
            was_before = sets_kw[last] < billed_kw[steps.stop - 1] - ARITHMETIC
            shares += cost[steps].sum() * _parts(
                paid_shares(net_kw, tariff) if was_before else drawn
            )
    return shares


def _other_shares(meters_kw: Floats, tariff: Tariff) -> Floats:
    """What the tiers add goes by import, and unused credit is lost by those who earned it.

    Standing and minimum charges go in equal parts.
    """
    (total_kw, position_kw), net_kw = meters_kw.sum(axis=0), meters_kw[:, 0]
    firsts = np.array([month.start for month in tariff.calendar.months])
    taken = np.add.reduceat(tariff.billed_kwh(net_kw), firsts, axis=1).clip(min=0).sum(axis=1)
    equal = tariff.standing_cost.sum() + tariff.minimum_top_up(total_kw, position_kw).sum()
    shares = tariff.tier_cost(total_kw).sum() * _parts(taken) + equal / len(taken)
    if tariff.grid.nets:
        credit = tariff.credit(total_kw)
        since = firsts[np.append(0.0, credit[:-1]) == 0][-1]
        shares += credit[-1] * _parts((-net_kw[:, since:] @ tariff.buy[since:]).clip(min=0))
    return np.asarray(shares)


def _parts(weights: Floats) -> Floats:
    """They sum to 1, and are equal where no weight counts."""
    return np.asarray((weights + 1e-12) / (weights + 1e-12).sum())


def _sampled_shapley(
    meters_kw: Floats, tariff: Tariff, samples: int, seed: int
) -> tuple[Floats, Floats]:
    """Each order is paired with its reverse, which cancels much noise. A pair is one sample."""
    chance, members = stream(seed, "shapley"), len(meters_kw)
    pairs = np.zeros((max(math.ceil(samples / 2), 2), members))
    paid = paid_shares(meters_kw[:, 0], tariff)
    for shares in pairs:
        drawn = chance.permutation(members)
        for order in (drawn, drawn[::-1]):
            bills = _bill(meters_kw[order].cumsum(axis=0), paid[order].cumsum(), tariff)
            shares[order] += np.diff(bills, prepend=0.0) / 2
    return pairs.mean(axis=0), pairs.std(axis=0, ddof=1) / math.sqrt(len(pairs))


def _exact_shapley(meters_kw: Floats, paid: Floats, tariff: Tariff) -> Floats:
    members = len(meters_kw)
    coalitions = np.arange(2**members)
    inside = (coalitions[:, np.newaxis] >> np.arange(members)) & 1
    cost = np.array([_bill(meters_kw[row > 0].sum(axis=0), paid @ row, tariff) for row in inside])
    cost[0] = 0.0  # Without members there is no meter, and so no standing charge.
    weight = np.array([1 / (members * math.comb(members - 1, size)) for size in range(members)])
    shares = np.zeros(members)
    for member in range(members):
        others = coalitions[inside[:, member] == 0]
        added = cost[others | 1 << member] - cost[others]
        shares[member] = weight[inside[others].sum(axis=1)] @ added
    return shares
