"""Telling the unmet energy that a plan chose from that which the site's limits force on it."""

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.case import GRID
from parkwatt.optim.search import Search
from parkwatt.optim.site import Site

_NOTHING_KWH = 0.05


def chosen_shortfall(site: Site, search: Search, solution: Floats) -> tuple[str, ...]:
    """A warning if a day-ahead plan could deliver more, and would rather pay the penalty."""
    unmet_kwh = site.mean(site.unmet_kwh + site.road_kwh)
    planned_kwh = float(unmet_kwh.value(solution))
    if planned_kwh < _NOTHING_KWH or site.problem.position_kw is not None:
        return ()
    # The plan's own weights, since putting a tour at risk to fill another van serves no better.
    weighted = site.mean(site.unmet_kwh + site.weighted_road_kwh)
    least = search.minimise(weighted, None, solution).solution
    if least is None:
        return ()
    chosen_kwh = min(float(kwh.value(solution) - kwh.value(least)) for kwh in (unmet_kwh, weighted))
    if chosen_kwh < _NOTHING_KWH:
        return ()
    before, after = (site.costs_of(each)["demand_charge"].sum() for each in (solution, least))
    prices, penalty = site.series(GRID), site.case.penalty.unmet_per_kwh
    dearest = float((prices["buy_price"] + prices["import_fee"] + site.carbon_price(GRID)).max())
    if dearest < penalty and after > before:
        why = "it would raise the month's peak, and so cost"
    else:
        why = f"with power at up to {dearest:.4g} per kWh, it would cost"
    return (
        f"The plan leaves {chosen_kwh:,.1f} kWh unmet that it could deliver: {why} more than the "
        "penalty. To have it delivered, raise penalty.unmet_per_kwh.",
    )
