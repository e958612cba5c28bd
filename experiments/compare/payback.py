"""Whether an investment pays, against the first variant, and whether the run stands for a year."""

import calendar
import math

from parkwatt.common.rounding import NOTHING
from parkwatt.experiments.compare.estimates import Estimate
from parkwatt.experiments.compare.samples import YEAR_DAYS, Samples
from parkwatt.experiments.compare.simple_rules import policies
from parkwatt.inputs.readers.readings import listed

FEWEST_DAYS = 28
"""Four of each weekday, and about one billing period."""
_NEARLY_A_YEAR_DAYS = 350
_MONTHS_OFF = 0.1
"""How far the months of demand charge in a scaled year may be from twelve, relatively."""


def extra_investment(samples: Samples, name: str) -> float:
    """What a variant invests beyond the first."""
    return samples.variants[name].investment - samples.design.variants[0].investment


def yearly_saving(samples: Samples, name: str) -> Estimate:
    """In total cost, scaled to a year, before any investment is paid for."""
    first = samples.design.variants[0]
    annuity = samples.variants[name].annuity - first.annuity
    net = samples.estimate(name, "annual_cost", first.name).opposite()
    return Estimate(*(edge + annuity for edge in net))


def years(samples: Samples, name: str) -> Estimate:
    """Simple payback, without interest. It is infinite where nothing is saved."""
    extra = extra_investment(samples, name)
    if extra <= 0:
        return Estimate()
    saving, low, high = yearly_saving(samples, name)
    return Estimate(*(math.inf if s <= NOTHING else extra / s for s in (saving, high, low)))


def warnings(samples: Samples) -> list[str]:
    """Why annual cost and payback may mislead."""
    runs = [dates for name in samples.names if (dates := samples.dates(name))]
    if not samples.design.invests or not runs:
        return []
    dates, said = min(runs, key=len), []
    days, months = len(dates), list(dict.fromkeys(date[:7] for date in dates))
    month_names = list(dict.fromkeys(calendar.month_name[int(month[5:])] for month in months))
    span = month_names[0] + f" to {month_names[-1]}" * (len(month_names) > 1)
    scaled = f"Annual cost and payback scale {days} day{'s' * (days > 1)} in {span} to a year."
    if days < FEWEST_DAYS:
        said.append(
            f"{scaled} That is too short to stand for one: run at least {FEWEST_DAYS} days, and a "
            "whole year if prices, weather or use change with the season."
        )
    elif days < _NEARLY_A_YEAR_DAYS:
        said.append(
            f"{scaled} If prices, weather or use change with the season, that does not stand for a "
            "year, and the intervals do not show it. Run a whole year before you invest."
        )
    billed = len(months) * YEAR_DAYS / days
    if samples.pay_for_peaks and abs(billed / 12 - 1) > _MONTHS_OFF:
        said.append(
            f"Each month that the run touches pays a whole demand charge, so the scaled year pays "
            f"{billed:.0f} of them in place of 12. That overstates what a lower peak saves. Run "
            "whole calendar months."
        )
    policy = policies(samples)
    if mixed := [
        name
        for name in policy
        if policy[name] != policy[samples.names[0]] and extra_investment(samples, name) > 0
    ]:
        said.append(
            f"The payback of {listed(mixed, 3)} also counts what another policy saves, which may "
            "need no investment. Put the best variant without the investment first."
        )
    return said
