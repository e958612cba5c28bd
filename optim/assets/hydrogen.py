"""An electrolyser, a pressure tank and a fuel cell."""

import numpy as np

from parkwatt.inputs.schema.assets import HYDROGEN_KWH_PER_MOL, Hydrogen
from parkwatt.inputs.schema.base import Carrier
from parkwatt.optim.assets import add_asset
from parkwatt.optim.flexibility import Reservoir
from parkwatt.optim.linear import Linear
from parkwatt.optim.site import Site, Tie


@add_asset.register
def add_hydrogen(system: Hydrogen, site: Site) -> None:
    """Each converter is off or within its range, never both on, and the tank ends no emptier."""
    name = system.name
    made_per_kwh = system.electrolyser_efficiency / HYDROGEN_KWH_PER_MOL
    used_per_kwh = 1 / (system.fuel_cell_efficiency * HYDROGEN_KWH_PER_MOL)
    inflow_kw = (system.electrolyser_max_mol_per_hour or np.inf) / made_per_kwh
    outflow_kw = (system.fuel_cell_max_mol_per_hour or np.inf) / used_per_kwh
    intake_kw = min(system.electrolyser_max_kw, inflow_kw)
    output_kw = min(system.fuel_cell_max_kw, outflow_kw)

    def converter(part: str, least_kw: float, most_kw: float) -> tuple[Linear, Linear]:
        on = site.decisions(name, f"{part} on", whole=True)
        power = site.variables(name, f"{part}_kw", upper=most_kw)
        site.require(name, f"{part} least", power >= least_kw * on, least_kw > 0)
        site.require(name, f"{part} greatest", power <= most_kw * on)
        return on, power

    making, intake = converter("electrolyser", system.electrolyser_min_kw, intake_kw)
    using, output = converter("fuel cell", system.fuel_cell_min_kw, output_kw)
    site.require(name, "one converter", making + using <= 1)

    # The content is held in kWh, where the solver's tolerances mean the same as elsewhere.
    kwh_per_bar = HYDROGEN_KWH_PER_MOL / system.bar_per_mol
    start_bar = site.state(name, "pressure_bar", system.initial_bar)
    low_bar, high_bar = min(system.min_bar, start_bar), max(system.max_bar, start_bar)
    content = site.variables(name, "content_kwh", low_bar * kwh_per_bar, high_bar * kwh_per_bar)
    net_mol = site.hours * (made_per_kwh * intake - used_per_kwh * output)
    before = content.earlier(initial=start_bar * kwh_per_bar)
    site.require(name, "content", content.equals(before + net_mol * HYDROGEN_KWH_PER_MOL))
    end_kwh = site.problem.end_kwh.get(name, system.initial_bar * kwh_per_bar)
    site.require_end(name, content, start_bar * kwh_per_bar, end_kwh)

    site.avoid(intake, Tie.CHARGE)
    site.avoid(output, Tie.DISCHARGE)
    site.supply(Carrier.POWER, name, output - intake)
    site.report(name, power_kw=output - intake, pressure_bar=content / kwh_per_bar)
    site.flexibility[name] = lambda solution: Reservoir(
        kind="hydrogen",
        carrier=Carrier.POWER,
        start_kwh=(start_bar - low_bar) * kwh_per_bar,
        held_kwh=site.reading(content)(solution) - low_bar * kwh_per_bar,
        capacity_kwh=(high_bar - low_bar) * kwh_per_bar,
        charge_kw=intake_kw,
        discharge_kw=output_kw,
        charge_efficiency=system.electrolyser_efficiency,
        discharge_efficiency=system.fuel_cell_efficiency,
        end_kwh=end_kwh - low_bar * kwh_per_bar,
        floor_kwh=low_bar * kwh_per_bar,
    )
