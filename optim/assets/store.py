"""Batteries and heat stores."""

from dataclasses import replace

import numpy as np

from parkwatt.inputs.schema.assets import Battery, HeatStore
from parkwatt.inputs.schema.base import Carrier
from parkwatt.optim.assets import add_asset
from parkwatt.optim.flexibility import Reservoir
from parkwatt.optim.one_way import share_the_step
from parkwatt.optim.site import Site, Tie


@add_asset.register
def add_store(store: Battery | HeatStore, site: Site) -> None:
    """level += Δ(η · in - out / η) - loss, never in and out at once, ending as high as it began."""
    name, hours, efficiency = store.name, site.hours, store.efficiency
    start_kwh = site.state(name, "level_kwh", store.start_kwh)
    low_kwh, high_kwh = min(store.min_kwh, start_kwh), max(store.capacity_kwh, start_kwh)
    span_kw = (high_kwh - low_kwh) / hours
    charge = site.variables(name, "in_kw", upper=min(store.power_kw, span_kw / efficiency))
    discharge = site.variables(name, "out_kw", upper=min(store.power_kw, span_kw * efficiency))
    level = site.variables(name, "level_kwh", low_kwh, high_kwh)
    before = level.earlier(initial=start_kwh)
    change = hours * (efficiency * charge - discharge / efficiency)
    kept = store.kept_share(hours)
    site.require(name, "level", level.equals(kept * before + (1 - kept) * low_kwh + change))

    left = kept ** np.arange(site.window.steps + 1)
    charged_kwh = hours * efficiency * store.power_kw * left[:-1].sum()
    reach_kwh = low_kwh + (start_kwh - low_kwh) * left[-1] + charged_kwh
    end_kwh = min(site.problem.end_kwh.get(name, store.start_kwh), reach_kwh, high_kwh)
    site.require_end(name, level, start_kwh, end_kwh)

    if site.hindsight and all(name != asset.name for asset in site.case.assets):
        # It stands for many homes' batteries, of which some charged while others discharged.
        share_the_step(site.program, name, charge, discharge)
    else:
        site.one_way(name, charge, discharge, likely=True)
    site.avoid(charge, Tie.CHARGE)
    site.avoid(discharge, Tie.DISCHARGE)
    if wear := store.wear_cost_per_kwh if isinstance(store, Battery) else 0.0:
        site.pay("wear", wear * hours * discharge)
    carrier = Carrier.HEAT if isinstance(store, HeatStore) else Carrier.POWER
    site.supply(carrier, name, discharge - charge)
    site.report(name, power_kw=discharge - charge, level_kwh=level)
    site.flexibility[name] = lambda solution: replace(
        Reservoir.of(store, start_kwh, hours),
        carrier=carrier,
        held_kwh=site.reading(level)(solution) - low_kwh,
        end_kwh=end_kwh - low_kwh,
        wear_per_kwh=wear,
    )
