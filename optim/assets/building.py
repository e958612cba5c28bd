"""Buildings with heat pumps."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import Building
from parkwatt.inputs.schema.base import Carrier
from parkwatt.optim.assets import add_asset
from parkwatt.optim.flexibility import Reservoir
from parkwatt.optim.site import Resort, Site, Tie


@add_asset.register
def add_building(building: Building, site: Site) -> None:
    """T' = a T + (1 - a)(T_out + COP · P / H), within the band wherever a thermostat would be."""
    name, pump, homes = building.name, building.heat_pump, building.homes
    series, kept = site.series(name), building.kept_share(site.hours)
    min_c, max_c = series["min_c"], np.maximum(series["min_c"], series["max_c"])
    start_c = site.state(name, "indoor_c", min_c[0, 0])
    weather_c = (1 - kept) * series["outdoor_c"]
    rise_per_kw = (1 - kept) * pump.cop_at(series["outdoor_c"]) / building.heat_loss_kw_per_k

    def holding(target_c: Floats) -> Floats:
        """The temperatures under a thermostat."""
        path_c, now_c = np.empty(site.shape), np.full(site.shape[0], start_c)
        for step in range(site.window.steps):
            idle_c = kept * now_c + weather_c[:, step]
            warmest_c = idle_c + rise_per_kw[:, step] * pump.max_kw
            path_c[:, step] = now_c = np.minimum(np.maximum(target_c[:, step], idle_c), warmest_c)
        return path_c

    is_planned = site.case.control.heating == "planned" and not building.keeps_thermostat
    thermostat_c = holding(max_c if site.hindsight else min_c)
    ceiling_c = np.maximum(thermostat_c, max_c) if is_planned else thermostat_c
    intake = site.variables(name, "intake_kw", upper=pump.max_kw)
    indoor = site.variables(name, "indoor_c", -np.inf, ceiling_c)
    after = kept * indoor.earlier(initial=start_c) + weather_c + rise_per_kw * intake
    site.require(name, "temperature", indoor.equals(after))

    cold = site.variables(name, "cold_k")
    site.require(name, "cold", indoor + cold >= min_c)
    site.penalties += cold.sum(axis=1) * homes * site.hours * site.case.penalty.cold_per_degree_hour
    if not site.hindsight:
        spared_kwh = homes * building.heat_loss_kw_per_k * site.hours * site.weights[:, np.newaxis]
        colder = site.last_resort(name, Resort.COLD, np.full(site.shape, np.inf), spared_kwh)
        site.require(name, "comfort", indoor + colder >= np.minimum(min_c, thermostat_c))

    site.avoid(homes * intake, Tie.CHARGE)
    site.supply(Carrier.POWER, name, -homes * intake, scheduled=is_planned)
    site.report(name, indoor_c=indoor)
    if not is_planned:
        return
    site.report(name, power_kw=-homes * intake)

    kwh_per_k, floor_c = homes * building.heat_capacity_kwh_per_k, min_c[0]
    floor_before_c = np.append(floor_c[0], floor_c[:-1])
    efficiency = building.heat_capacity_kwh_per_k * (site.weights @ rise_per_kw) / site.hours
    site.flexibility[name] = lambda solution: Reservoir(
        kind="building",
        carrier=Carrier.POWER,
        start_kwh=kwh_per_k * (start_c - floor_c[0]),
        held_kwh=kwh_per_k * (site.reading(indoor)(solution) - floor_c),
        capacity_kwh=kwh_per_k * (max_c[0] - floor_c),
        charge_kw=homes * pump.max_kw,
        discharge_kw=0.0,
        charge_efficiency=efficiency,
        discharge_efficiency=1 / efficiency,
        end_kwh=0.0,
        kept_share=kept,
        drain_kwh=kwh_per_k * (floor_c - kept * floor_before_c - site.weights @ weather_c),
        counts_at_end=False,
    )
