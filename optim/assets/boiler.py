"""Boilers."""

from parkwatt.inputs.schema.assets import Boiler
from parkwatt.inputs.schema.base import Carrier
from parkwatt.inputs.schema.case import GAS
from parkwatt.optim.assets import add_asset
from parkwatt.optim.flexibility import OutputRange
from parkwatt.optim.site import Site


@add_asset.register
def add_boiler(boiler: Boiler, site: Site) -> None:
    """Heat from gas."""
    heat = site.variables(boiler.name, "heat_kw", upper=boiler.max_kw)
    gas = heat / boiler.efficiency
    site.supply(Carrier.HEAT, boiler.name, heat)
    site.burn(gas)
    site.report(boiler.name, power_kw=heat, gas_kw=gas)
    price = site.weights @ (site.series(GAS)["price"] + site.carbon_price(GAS)) / boiler.efficiency
    site.flexibility[boiler.name] = lambda _: OutputRange(Carrier.HEAT, 0.0, boiler.max_kw, price)
