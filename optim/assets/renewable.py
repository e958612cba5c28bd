"""PV and wind."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.assets import PV, Renewable, Wind
from parkwatt.inputs.schema.base import Carrier
from parkwatt.optim.assets import add_asset
from parkwatt.optim.flexibility import Curtailable
from parkwatt.optim.program import TOLERANCE
from parkwatt.optim.site import Site, Tie


@add_asset.register
def add_pv(pv: PV, site: Site) -> None:
    """Solar panels."""
    _add_renewable(pv, site, "pv", site.case.reserve.pv_share)


@add_asset.register
def add_wind(wind: Wind, site: Site) -> None:
    """A wind turbine."""
    _add_renewable(wind, site, "wind", site.case.reserve.wind_share)


def _add_renewable(plant: Renewable, site: Site, kind: str, reserve_share: float) -> None:
    available_kw = plant.available_kw(site.series(plant.name))
    curtailed = site.variables(plant.name, "curtailed_kw", upper=available_kw)
    power = available_kw * (1 - site.radius(kind)) - curtailed
    site.require(plant.name, "curtails what it has", power >= 0, site.form.radii)
    site.supply(Carrier.POWER, plant.name, power, scheduled=False)
    site.want_reserve(reserve_share * available_kw)
    early = np.linspace(1, 0, site.window.steps) * (site.case.control.stores == "responsive")
    site.avoid(curtailed, Tie.CURTAIL + Tie.CURTAIL_EARLY * early)

    def cap_kw(solution: Floats) -> Floats:
        """The highest cap that any scenario asks for, so none unless all curtail."""
        capped = curtailed.value(solution) > TOLERANCE
        return np.asarray(np.where(capped, power.value(solution), np.inf).max(axis=0))

    site.report(plant.name, available_kw=available_kw, power_kw=power, cap_kw=cap_kw)
    site.flexibility[plant.name] = lambda _: Curtailable(site.weights @ available_kw)
