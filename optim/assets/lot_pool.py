"""Many vehicles as one store: the `envelope` and `pooled` lots."""

from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.lot import Lot
from parkwatt.optim.assets.lot_billing import owners_prices, pay_owners
from parkwatt.optim.assets.lot_cells import Cells, Charging, lot_limit_kw
from parkwatt.optim.linear import ZERO, Linear
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Resort, Site


@dataclass(frozen=True, eq=False)
class _Limits:
    """Power in each scenario and step, and for each cell the levels that its vehicle may have."""

    charge_kw: Floats
    discharge_kw: Floats
    lowest_kwh: Floats
    """Never less."""
    due_kwh: Floats
    """Less only if energy goes unmet."""
    highest_kwh: Floats


def add_envelope(lot: Lot, site: Site, cells: Cells) -> Charging:
    """The sum of each vehicle's own power limits, and of its earliest and latest charging."""
    power_kw = cells.total(cells.charge_kw), cells.total(cells.discharge_kw)
    limits = _Limits(*power_kw, cells.lowest_kwh, cells.latest_kwh, cells.earliest_kwh)
    return _add_pool(lot, site, cells, limits, leavers_share=False)


def add_pooled(lot: Lot, site: Site, cells: Cells) -> Charging:
    """One big battery whose capacity follows the vehicles present, with no charger limits."""
    shares = site.case.plan.pooled_leavers == "share"
    lowest_kwh = np.minimum(cells.floor_kwh, cells.arrival_kwh) * (not shares)
    due_kwh = np.where(cells.last, np.maximum(cells.wanted_kwh, lowest_kwh), lowest_kwh)
    leaves = cells.last & (cells.stays.depart_s[cells.stay] <= site.window.end_s) & (not shares)
    highest_kwh = np.where(leaves, np.maximum(due_kwh, cells.arrival_kwh), cells.ceiling_kwh)
    whole_kw = cells.total(cells.ceiling_kwh) / site.hours
    most_kw = np.minimum(whole_kw / lot.charge_efficiency, lot_limit_kw(lot, site))
    can_discharge = cells.total(cells.stays.discharge_kw[cells.stay]) > 0
    limits = _Limits(most_kw, most_kw * can_discharge, lowest_kwh, due_kwh, highest_kwh)
    return _add_pool(lot, site, cells, limits, leavers_share=shares)


def _add_pool(lot: Lot, site: Site, cells: Cells, limits: _Limits, leavers_share: bool) -> Charging:
    """Arrivals add their energy, and leavers take theirs at the end of their last step."""
    name, hours, leaves, stays_on = lot.name, site.hours, cells.last, ~cells.last
    charge = site.variables(name, "charge_kw", upper=limits.charge_kw)
    discharge = site.variables(name, "discharge_kw", upper=limits.discharge_kw)
    site.one_way(name, charge, discharge, likely=True)

    lowest_kwh, due_kwh = limits.lowest_kwh, limits.due_kwh
    floor_kwh = cells.total(lowest_kwh * stays_on)
    kept = site.variables(name, "kept_kwh", floor_kwh, cells.total(limits.highest_kwh * stays_on))
    short = site.variables(name, "short_kwh", upper=cells.total((due_kwh - lowest_kwh) * leaves))
    extra_kwh = cells.total((limits.highest_kwh - due_kwh) * leaves)
    extra = site.variables(name, "extra_kwh", upper=extra_kwh)
    taken = cells.total(due_kwh * leaves) - short + extra
    energy = kept + taken
    change = hours * (lot.charge_efficiency * charge - discharge / lot.discharge_efficiency)
    arrived_kwh = cells.total(cells.arrival_kwh * cells.first)
    site.require(name, "energy", energy.equals(kept.earlier() + arrived_kwh + change))
    if leavers_share:
        present_kwh = cells.total(cells.ceiling_kwh)
        share = cells.total(cells.ceiling_kwh * leaves) / np.maximum(present_kwh, TOLERANCE)
        site.require(name, "leavers' share", taken.equals(share * energy), share > 0)

    on_course_kwh = cells.total(due_kwh * stays_on)
    if (behind := on_course_kwh > floor_kwh + TOLERANCE).any():
        # Falling behind the latest charging is allowed only by what later leavers go without.
        to_come = site.variables(name, "short later_kwh")
        site.require(name, "short later", to_come.equals((to_come + short).earlier(-1)))
        site.require(name, "latest charging", kept + to_come >= on_course_kwh, behind)
    if cells.quick_kwh.any():
        quick_kwh = cells.total(
            np.minimum(cells.quick_kwh, limits.highest_kwh).clip(min=lowest_kwh)
        )
        late = site.last_resort(name, Resort.QUICK_CHARGE, quick_kwh)
        site.require(name, "quick charge", energy + late >= quick_kwh)
    site.unmet_kwh += short.sum(axis=1) * lot.unmet_per_missing_kwh
    beyond_kwh = (cells.wanted_kwh - due_kwh).clip(min=0) * leaves
    site.beyond_reach_kwh += float(cells.chance @ beyond_kwh) * lot.unmet_per_missing_kwh

    stays, prices = cells.stays, owners_prices(lot, site, cells)
    paid = _mean_price(cells, prices.credit, stays.discharge_kw) * discharge
    rebilled = _mean_price(cells, prices.rebilled, stays.discharge_kw)
    pay_owners(
        site,
        paid - _mean_price(cells, prices.charge, stays.charge_kw) * charge,
        rebilled * discharge if rebilled.any() else None,
    )
    spare = energy - cells.total(lowest_kwh)
    reserve = _add_reserve(lot, site, limits, charge, discharge, spare)
    low_kwh, high_kwh = cells.total(due_kwh), cells.total(limits.highest_kwh)
    return Charging(
        charge, discharge, reserve, site.reading(energy), low_kwh, high_kwh, None, extra[:, -1]
    )


def _mean_price(cells: Cells, price: Floats, power_kw: Floats) -> Floats:
    """The price of the vehicles present, each weighted by its power."""
    weight = power_kw[cells.stay]
    return cells.total(price * weight) / np.maximum(cells.total(weight), 1e-12)


def _add_reserve(
    lot: Lot, site: Site, limits: _Limits, charge: Linear, discharge: Linear, spare_kwh: Linear
) -> Linear:
    """The share of the vehicles that is not charging offers reserve."""
    most_kw = site.case.reserve.vehicle_share * site.holds_reserve * limits.discharge_kw
    if not (offers := most_kw > 0).any():
        return ZERO
    reserve = site.variables(lot.name, "reserve_kw", upper=most_kw)
    idle = 1 - charge / np.maximum(limits.charge_kw, TOLERANCE)
    drawn_kwh = reserve * (site.hours / lot.discharge_efficiency)
    site.require(lot.name, "reserve mode", reserve <= most_kw * idle, offers)
    site.require(lot.name, "reserve power", discharge + reserve <= limits.discharge_kw, offers)
    site.require(lot.name, "reserve energy", drawn_kwh <= spare_kwh, offers)
    return reserve
