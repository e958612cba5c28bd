"""The grid's bill as a utility would write it: a row for each month and charge."""

from calendar import monthrange
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.common.rounding import ARITHMETIC
from parkwatt.inputs.schema.series import Fixed
from parkwatt.inputs.tariffs.demand_charges import split_by_tier
from parkwatt.sim.market.settlement import Tariff

_COLUMNS = {"month": str, "charge": str, "kind": str, "quantity": float, "unit": str}
_COLUMNS |= {"rate": float, "amount": float, "note": str}
_MOST_RATES = 8
"""A month with more prices than this gets one row, at their mean."""


class _Line(NamedTuple):
    charge: str
    kind: str
    quantity: float
    unit: str
    rate: float


def bill_table(tariff: Tariff, grid_kw: Floats, position_kw: Floats) -> pd.DataFrame:
    """Its amounts sum to the `grid` and `demand_charge` parts of the cost."""
    calendar, rows = tariff.calendar, []
    imbalance = tariff.energy_cost(grid_kw, position_kw) - tariff.spot_cost(grid_kw)
    missed_kwh = np.nan_to_num(np.abs(grid_kw - position_kw)) * calendar.step_hours
    top_up = tariff.minimum_top_up(grid_kw, position_kw)
    credit = tariff.credit(grid_kw) if tariff.grid.nets else np.zeros(len(calendar.months))
    for steps, brought, carried in zip(calendar.months, [0.0, *credit], credit, strict=False):
        first, last = (calendar.day_of(step) for step in (steps.start, steps.stop - 1))
        date, days = calendar.date(first), last - first + 1
        whole = monthrange(date.year, date.month)[1]
        standing = tariff.grid.standing
        lines = [
            *_energy(tariff, grid_kw, steps),
            _Line("Credit brought forward", "credit", -1, "bill", round(brought, 9)),
            _Line("Credit carried forward", "credit", 1, "bill", round(carried, 9)),
            _at_mean("Imbalance", "imbalance", missed_kwh[steps].sum(), imbalance[steps].sum()),
            *_demand(tariff, grid_kw, steps),
            _Line("Standing charge", "standing", days, "day", standing.per_day),
            _Line("Standing charge", "standing", days / whole, "month", standing.per_month),
            _Line("Up to the minimum charge", "minimum", 1, "bill", top_up[steps].sum()),
        ]
        note = f"partly covered: {days} of {whole} days" if days < whole else "whole month"
        rows += [
            (f"{date:%Y-%m}", *line, line.quantity * line.rate, note)
            for line in lines
            if abs(line.quantity) > ARITHMETIC and (line.rate or line.kind in ("energy", "demand"))
        ]
    return as_bill(rows)


def as_bill(rows: Sequence[tuple[object, ...]] = ()) -> pd.DataFrame:
    """A bill's table, which has its columns also without any row."""
    return pd.DataFrame(list(rows), columns=list(_COLUMNS)).astype(_COLUMNS)


def _energy(tariff: Tariff, grid_kw: Floats, steps: slice) -> Iterator[_Line]:
    calendar, record = tariff.calendar, tariff.grid.record
    kwh = grid_kw[steps] * calendar.step_hours
    bought, sold = kwh.clip(min=0), kwh.clip(max=0)
    buy, sell = map(tariff.grid.value_of, ("buy_price", "sell_price"))
    buy_is_fixed = isinstance(buy, Fixed)
    sell_is_fixed = buy_is_fixed if sell is None else isinstance(sell, Fixed)
    if record is None:
        yield from _by_price("Energy", "energy", bought, tariff.buy[steps], buy_is_fixed)
    else:
        for period, by_tier in tariff.tiered_kwh(grid_kw, steps):
            for tier, so_far in zip(period.tiers, by_tier, strict=True):
                name = period.name + (f", {tier.words('kWh')}" if len(by_tier) > 1 else "")
                yield _Line(name, "energy", so_far[-1], "kWh", tier.rate)
        month = calendar.date(calendar.day_of(steps.start)).month
        if adjustment := record.fuel_adjustments[month - 1]:
            yield _Line(
                "Fuel adjustment",
                "energy",
                tariff.billed_kwh(grid_kw[steps]).sum(),
                "kWh",
                adjustment,
            )
    yield from _by_price("Import fee", "fee", bought, tariff.import_fee[steps], True)
    if not (record and tariff.grid.nets):
        yield from _by_price("Exports", "export", sold, tariff.sell[steps], sell_is_fixed)


def _by_price(name: str, kind: str, kwh: Floats, prices: Floats, fixed: bool) -> Iterator[_Line]:
    rates = np.unique(prices)
    if fixed and len(rates) <= _MOST_RATES:
        yield from (_Line(name, kind, kwh[prices == rate].sum(), "kWh", rate) for rate in rates)
    else:
        yield _at_mean(f"{name}, at the mean price", kind, kwh.sum(), float(kwh @ prices))


def _at_mean(name: str, kind: str, kwh: float, amount: float) -> _Line:
    return _Line(name, kind, kwh, "kWh", amount / kwh if kwh and abs(amount) > ARITHMETIC else 0.0)


def _demand(tariff: Tariff, grid_kw: Floats, steps: slice) -> Iterator[_Line]:
    for charge in tariff.demand_charges:
        if not charge.during(steps.start, steps.stop).any():
            continue
        so_far_kw = np.append(tariff.grid.initial_peak_kw, tariff.billed_kw(charge, grid_kw))
        is_new = steps.start > 0 and charge.begins_anew(tariff.calendar.month_of(steps.start))
        billed_kw, paid_kw = so_far_kw[steps.stop], 0.0 if is_new else so_far_kw[steps.start]
        name = charge.name
        if billed_kw > max(charge.demand_kw(grid_kw)[steps].max(), paid_kw):
            name += ", held up by the ratchet"
        elif paid_kw:
            name += f", beyond the {paid_kw:,g} kW paid before"
        tiers = charge.billed_tiers
        ceilings = [tier.ceiling for tier in tiers]
        by_tier = split_by_tier(billed_kw, ceilings) - split_by_tier(paid_kw, ceilings)
        for tier, kw in zip(tiers, by_tier, strict=True):
            reach = f", {tier.words('kW')}" if len(tiers) > 1 else ""
            yield _Line(name + reach, "demand", kw, "kW", tier.rate)
