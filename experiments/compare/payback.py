"""What an investment saves in cash, by itself, and whether the run stands for a year."""

import calendar
import math

from parkwatt.common.rounding import NOTHING
from parkwatt.experiments.compare.design import Variant
from parkwatt.experiments.compare.estimates import Estimate
from parkwatt.experiments.compare.samples import ANNUAL_CASH, YEAR_DAYS, Samples

_MONTHS_OFF = 0.1
"""How far the months of demand charge in a scaled year may be from twelve, relatively."""


def only_buys(variant: Variant, other: Variant) -> bool:
    """Whether a variant differs from another only in what is bought."""
    mine, theirs = variant.operation, other.operation
    # A site without stores has no way of running them.
    runs_alike = all(mine[key] == theirs[key] for key in mine.keys() & theirs.keys())
    return runs_alike and variant.but_for_purchases == other.but_for_purchases


def against(samples: Samples, name: str) -> str | None:
    """The variant that differs only by buying least, else the first. None if it invests no less."""
    variant, variants = samples.variants[name], samples.design.variants
    cheaper = [other for other in variants if other.investment < variant.investment]
    if alike := [other for other in cheaper if only_buys(variant, other)]:

        def distance(other: Variant) -> tuple[float, int]:
            return other.investment, len(other.values.items() - variant.values.items())

        return min(alike, key=distance).name
    return variants[0].name if variants[0] in cheaper else None


def yearly_saving(samples: Samples, name: str) -> Estimate:
    """In cash, scaled to a year, before any investment is paid for."""
    other = against(samples, name) or samples.names[0]
    if other == name:
        return Estimate()
    annuity = samples.variants[name].annuity - samples.variants[other].annuity
    net = samples.estimate(name, ANNUAL_CASH, other).opposite()
    return Estimate(*(edge + annuity for edge in net))


def years(samples: Samples, name: str) -> Estimate:
    """Simple payback, without interest. It is infinite where no cash is saved."""
    if (other := against(samples, name)) is None:
        return Estimate()
    extra = samples.variants[name].investment - samples.variants[other].investment
    saving, low, high = yearly_saving(samples, name)
    return Estimate(*(math.inf if s <= NOTHING else extra / s for s in (saving, high, low)))


def too_short(samples: Samples) -> str:
    """A clause for any sentence that scales less than a year to one."""
    if samples.covers_a_year or not (dates := samples.shortest_run):
        return ""
    first, last = (calendar.month_name[int(date[5:7])] for date in (dates[0], dates[-1]))
    span = f"in {first}" if dates[0][:7] == dates[-1][:7] else f"from {first} to {last}"
    days = f"1 day {span} is" if len(dates) == 1 else f"{len(dates)} days {span} are"
    return f"{days} too short to stand for a year"


def warnings(samples: Samples) -> list[str]:
    """Why annual cost and payback may mislead."""
    if not samples.design.invests or not (dates := samples.shortest_run):
        return []
    said = []
    if short := too_short(samples):
        said.append(
            f"Annual cost and payback are scaled up, and {short}. The intervals do not show how "
            "prices, weather and use change with the season. Run a whole year before you invest."
        )
    billed = len({date[:7] for date in dates}) * YEAR_DAYS / len(dates)
    if samples.pay_for_peaks and abs(billed / 12 - 1) > _MONTHS_OFF:
        said.append(
            f"Each month that the run touches pays a whole demand charge, so the scaled year pays "
            f"{billed:.0f} of them in place of 12. That overstates what a lower peak saves. Run "
            "whole calendar months."
        )
    return said
