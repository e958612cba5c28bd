"""A case's tariff in words: as it was understood, and where its bill needs care."""

from calendar import isleap, monthrange
from collections import Counter
from collections.abc import Iterator
from datetime import date

import numpy as np

from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.schema.schedule import Schedule, month_words
from parkwatt.inputs.schema.series import series_of
from parkwatt.inputs.schema.settings import Grid
from parkwatt.inputs.schema.tariff import Ratchet, Rate, Recurring
from parkwatt.inputs.series.schedules import minutes_of, on_steps

Term = tuple[str, str, str, str]
"""A charge's name, when it applies, its rate, and what the rate is paid on."""

_SCHEDULES = {"buy_price": "Energy", "import_fee": "Import fee", "sell_price": "Exports"}


def tariff_terms(grid: Grid) -> Iterator[Term]:
    """Every schedule and charge of the grid, a row for each rate."""
    record = grid.record
    for period in record.energy if record else ():
        yield from _tier_terms(period, "kWh")
    for month, rate in enumerate(record.fuel_adjustments if record else (), 1):
        if rate:
            yield "Fuel adjustment", month_words([month]), _figure(rate), "kWh"
    for series in series_of(grid):
        name, source = _SCHEDULES.get(series.name), series.value
        if name and isinstance(source, Schedule) and not (record and name == "Energy"):
            for each in source.periods:
                yield name, each.words or "always", _figure(each.value), "kWh"
            yield name, "otherwise", _figure(source.otherwise), "kWh"
    if grid.nets:
        yield "Exports", "always", "the buy price", "kWh, as credit that rolls over"
    for charge in grid.demand_terms:
        interval = f" over {charge.interval_minutes} minutes" if charge.interval_minutes else ""
        yield from _tier_terms(charge, "kW", interval + ", each year" * charge.yearly)
    if record and (ratchet := record.billing_demand.ratchet):
        yield from _ratchet_terms(ratchet)
    minimum = record.minimum if record else Recurring()
    for name, amounts in (("Standing charge", grid.standing), ("Minimum charge", minimum)):
        for key, amount in vars(amounts).items():
            if amount:
                yield name, "always", _figure(amount), key.removeprefix("per_")


def tariff_warnings(grid: Grid, calendar: Calendar) -> Iterator[str]:
    """Where this run's bill may differ from the one that a reader expects."""
    step_minutes = calendar.step_s // 60
    for charge in grid.demand_terms:
        if (minutes := charge.interval_minutes or step_minutes) % step_minutes:
            yield (
                f"Demand is billed on {minutes}-minute means, which steps of {step_minutes} "
                "minutes cannot show, so the demand charge may be off. "
                f"Set time.step_minutes = {max(minutes, 5)}."
            )
        covered = on_steps(minutes_of(*charge.windows), calendar, charge.steps(step_minutes))
        if np.any(covered % 1):
            yield (
                f"The window of the charge '{charge.name}' begins or ends within an averaging "
                "interval, and that whole interval counts. Use a shorter step or interval."
            )
    yield from _part_months(grid, calendar)
    record = grid.record
    if record and (record.has_energy_tiers or any(len(c.tiers) > 1 for c in record.demand)):
        yield (
            "grid.tariff has tiers. The bill follows them, and plans take the one in which the "
            "month should end. The hindsight bound takes the cheapest, so it is loose."
        )
    if not record or grid.nets:
        return
    billed = ["", "net billing instantaneous"] + ["net billing hourly"] * (step_minutes == 60)
    if record.export_rule.lower() not in billed:
        yield (
            f"grid.tariff: dgrules is '{record.export_rule}', which this run does not bill. "
            "Each step's net import or export is priced by itself."
        )
    exports = grid.export_limit_kw != 0 and grid.sell_price is None and grid.sell_factor == 1
    if exports and record.sell_price is None:
        yield (
            "grid.tariff gives no rate for exports, so they earn the buy price of their hour. "
            "Set grid.sell_price or grid.netting to change that."
        )


def _part_months(grid: Grid, calendar: Calendar) -> Iterator[str]:
    billed = range(calendar.warmup_days, calendar.days)
    days = Counter(calendar.date(day).replace(day=1) for day in billed)
    parts = [
        f"{count} of the {_length(month)} days of {month:%Y-%m}"
        for month, count in days.items()
        if count < _length(month)
    ]
    if any(charge.yearly for charge in grid.demand_terms):
        for year, count in Counter(calendar.date(day).year for day in billed).items():
            if count < 365 + isleap(year):
                yield (
                    f"The run covers only {count} of the days of {year}, but bears a whole year's "
                    "demand charge. Run whole years before you scale its cost or read a payback."
                )
    if parts and not all(charge.yearly for charge in grid.demand_terms):
        paid = ", beyond grid.initial_peak_kw" if grid.initial_peak_kw else ""
        yield (
            f"The run covers only {' and '.join(parts)}, but bears a whole month's demand charge"
            f"{' for each' * (len(parts) > 1)}{paid}. Run whole months before you scale its cost."
        )
    if parts and grid.record and grid.record.has_energy_tiers:
        yield (
            f"The run covers only {' and '.join(parts)}, but the tiers of energy are a whole "
            "month's. Run whole months to reach the tiers that the site would."
        )


def _length(month: date) -> int:
    return monthrange(month.year, month.month)[1]


def _tier_terms(rate: Rate, unit: str, interval: str = "") -> Iterator[Term]:
    when = "; ".join(window.words or "always" for window in rate.windows)
    for tier in rate.tiers:
        reach = f", {tier.words(unit)}" if len(rate.tiers) > 1 else ""
        yield rate.name, when, _figure(tier.rate), f"{unit}{interval}{reach}"


def _ratchet_terms(ratchet: Ratchet) -> Iterator[Term]:
    counted = month_words([month for month, counts in enumerate(ratchet.counted, 1) if counts])
    basis = f"highest peak of the last {ratchet.lookback_months} months"
    for share in sorted(set(ratchet.shares) - {0}):
        months = month_words([m for m, each in enumerate(ratchet.shares, 1) if each == share])
        yield "Ratchet", months or "always", f"{share:.0%}", basis + (counted and f", in {counted}")


def _figure(rate: float) -> str:
    return f"{rate:,.10g}"
