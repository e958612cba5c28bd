"""The site's assets, other than lots."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from parkwatt.common.arrays import Floats
from parkwatt.inputs.schema.base import Quantity, Section
from parkwatt.inputs.schema.building import ThermalMass
from parkwatt.inputs.schema.investment import Built
from parkwatt.inputs.schema.panels import Panels
from parkwatt.inputs.schema.series import Series, series
from parkwatt.inputs.schema.size_limits import MAX_HOMES

Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
HourlyLoss = Annotated[float, Field(ge=0, lt=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]

HYDROGEN_KWH_PER_MOL = 241.8 / 3600
GAS_CONSTANT_J_PER_MOL_K = 8.314

_Value = TypeVar("_Value")


class Asset(Built):
    """Something on the site with a name and flows of its own."""

    name: str = Field(min_length=1, description="Unique name, used in the results.")


class Demand(Asset):
    """Customers' demand on one carrier."""

    power_kw: Series = series(Quantity.POWER, "Demand.")
    tariff: Series | None = series(Quantity.PRICE, "What its customers pay per kWh.", None)


class Load(Demand):
    """Electric demand, part of which may move within the day."""

    shift_down: Share = Field(0, description="Share of a step's demand that may move out of it.")
    shift_up: Amount = Field(0, description="Share of a step's demand that may move into it.")


class HeatLoad(Demand):
    """Heat demand."""


class Renewable(Asset):
    """Generation that follows the weather and may be curtailed."""

    power_kw: Series | None = series(
        Quantity.POWER, "Available power, in place of the weather.", None, weather=True
    )

    def available_kw(self, values: dict[str, Floats]) -> Floats:
        """The power on offer, given this asset's series by field name."""
        power = values["power_kw"] if "power_kw" in values else self._from_weather(values)
        return np.maximum(power, 0.0)

    def _from_weather(self, values: dict[str, Floats]) -> Floats:
        raise NotImplementedError

    def _require_weather(self, source: str, *keys: str) -> None:
        self.require_one("power_kw", source)
        for key in keys:
            if self.power_kw is None and getattr(self, key) is None:
                raise ValueError(f"{source} needs {key} too")
            if self.power_kw is not None and getattr(self, key) is not None:
                raise ValueError(f"{key} has no effect beside power_kw. Remove one of them.")


class PV(Panels, Renewable):
    """Solar panels."""

    area_m2: Amount | None = Field(None, description="Panel area.")
    efficiency: Efficiency | None = Field(None, description="Efficiency at 25 °C.")
    irradiance_w_m2: Series | None = series(
        Quantity.IRRADIANCE, "Irradiance on the panels.", None, weather=True
    )
    temperature_c: Series = series(Quantity.TEMPERATURE, "Air temperature.", 25.0, weather=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weather is None:
            self._require_weather("irradiance_w_m2", "area_m2", "efficiency")
        for key in ("power_kw", "irradiance_w_m2", "area_m2", "efficiency", "temperature_c"):
            if self.weather is not None and self.is_changed(key):
                raise ValueError(f"{key} has no effect beside weather. Remove one of them.")
        return self

    def value_of(self, key: str) -> Any:
        """Its weather stands in for its power."""
        return self.output if key == "power_kw" and self.weather else getattr(self, key)

    def _from_weather(self, values: dict[str, Floats]) -> Floats:
        assert self.efficiency is not None and self.area_m2 is not None
        derating = 1 - 0.005 * (values["temperature_c"] - 25)
        return self.efficiency * self.area_m2 * values["irradiance_w_m2"] / 1000 * derating

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its peak power, at 1,000 W/m²."""
        known = self.area_m2 is not None and self.efficiency is not None
        return {"per_kw": (self.area_m2 or 0) * (self.efficiency or 0) if known else self.rated_kw}


class Wind(Renewable):
    """A wind turbine."""

    rated_kw: Amount | None = Field(None, description="Power from the rated speed on.")
    cut_in_m_s: Amount | None = Field(None, description="Speed below which it stands still.")
    rated_m_s: Amount | None = Field(None, description="Speed at which it reaches rated power.")
    cut_out_m_s: Amount | None = Field(None, description="Speed from which it stands still.")
    speed_m_s: Series | None = series(Quantity.SPEED, "Wind speed at the hub.", None, weather=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_weather("speed_m_s", "rated_kw", "cut_in_m_s", "rated_m_s", "cut_out_m_s")
        self.require_order("cut_in_m_s", "rated_m_s", "cut_out_m_s")
        return self

    def _from_weather(self, values: dict[str, Floats]) -> Floats:
        assert self.cut_out_m_s is not None
        speed = values["speed_m_s"]
        curve = np.array([[self.cut_in_m_s, self.rated_m_s], [0, self.rated_kw]], dtype=float)
        return np.where(speed < self.cut_out_m_s, np.interp(speed, curve[0], curve[1]), 0.0)

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its rated power."""
        return {"per_kw": self.rated_kw}


class Generator(Asset):
    """A unit that is committed: started, ramped and stopped."""

    min_kw: Amount = Field(0, description="Least output when on.")
    max_kw: Positive = Field(description="Greatest output.")
    cost_per_hour: Amount = Field(0, description="Cost of being on.")
    cost_per_kwh: Amount = Field(0, description="Cost of output.")
    co2_kg_per_kwh: Series | None = series(Quantity.EMISSIONS, "CO2 of its output.", None)
    start_cost: Amount = Field(0, description="Cost of each start.")
    min_up_hours: Amount = Field(0, description="Least time on.")
    min_down_hours: Amount = Field(0, description="Least time off.")
    ramp_up_kw_per_hour: Positive | None = Field(None, description="Fastest rise.")
    ramp_down_kw_per_hour: Positive | None = Field(None, description="Fastest fall.")
    initial_hours: float = Field(
        -1000, description="Positive: on for so long at the start. Negative: off for so long."
    )
    initial_kw: Amount | None = Field(None, description="Output at the start; else `min_kw`.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.initial_hours == 0:
            raise ValueError("initial_hours must be positive (on) or negative (off), not 0")
        if self.initial_hours < 0 and self.initial_kw:
            raise ValueError("initial_kw needs a unit that is on: make initial_hours positive")
        starts_on = ("initial_kw",) if self.initial_hours > 0 else ()
        self.require_order("min_kw", *starts_on, "max_kw")
        return self

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its greatest output."""
        return {"per_kw": self.max_kw}


class EnergyStore(Section):
    """The size, power and losses of a store."""

    capacity_kwh: Amount = Field(description="Greatest level.")
    min_kwh: Amount = Field(0, description="Least level.")
    initial_kwh: Amount | None = Field(
        None, description="Level at the start, and the least at a plan's end; else `min_kwh`."
    )
    power_kw: Amount = Field(description="Greatest power in or out, at the terminals.")
    efficiency: Efficiency = Field(0.95, description="One-way efficiency.")
    min_charge_kw: Amount = Field(0, description="It cannot charge slower. Plans ignore this.")
    taper_from_soc: Share = Field(
        1, description="Share of capacity from which charging slows. Plans ignore this."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_order("min_kwh", "initial_kwh", "capacity_kwh")
        self.require_order("min_charge_kw", "power_kw")
        return self

    @property
    def start_kwh(self) -> float:
        """The level when the run begins."""
        return self.min_kwh if self.initial_kwh is None else self.initial_kwh


class Storage(EnergyStore):
    """A battery's size, power, losses and wear."""

    self_discharge_per_hour: HourlyLoss = Field(
        0, description="Share of the energy above `min_kwh` that is lost in an hour."
    )
    wear_cost_per_kwh: Amount = Field(0, description="Cost per kWh discharged, at the terminals.")
    ageing: Literal["nmc", "lfp"] | None = Field(
        None, description="The cell whose loss of capacity is reported. Plans ignore this."
    )

    def kept_share(self, hours: float) -> float:
        """What is left after so long of the energy above `min_kwh`."""
        return float((1 - self.self_discharge_per_hour) ** hours)

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its capacity and its power."""
        return {"per_kwh": self.capacity_kwh, "per_kw": self.power_kw}


class Battery(Storage, Asset):
    """A stationary battery."""


class HeatStore(EnergyStore, Asset):
    """A hot-water tank."""

    standing_loss_per_hour: HourlyLoss = Field(
        0, description="Share of the heat above `min_kwh` that is lost in an hour."
    )

    def kept_share(self, hours: float) -> float:
        """What is left after so long of the heat above `min_kwh`."""
        return float((1 - self.standing_loss_per_hour) ** hours)


class Hydrogen(Asset):
    """An electrolyser, a pressure tank and a fuel cell."""

    electrolyser_min_kw: Amount = Field(0, description="Least intake when on.")
    electrolyser_max_kw: Amount = Field(description="Greatest intake.")
    electrolyser_efficiency: Efficiency = Field(description="On the lower heating value.")
    electrolyser_max_mol_per_hour: Positive | None = Field(None, description="Greatest inflow.")
    fuel_cell_min_kw: Amount = Field(0, description="Least output when on.")
    fuel_cell_max_kw: Amount = Field(description="Greatest output.")
    fuel_cell_efficiency: Efficiency = Field(description="On the lower heating value.")
    fuel_cell_max_mol_per_hour: Positive | None = Field(None, description="Greatest outflow.")
    tank_m3: Positive = Field(description="Tank volume.")
    tank_temperature_k: Positive = Field(description="Gas temperature.")
    min_bar: Amount = Field(description="Least pressure.")
    max_bar: Positive = Field(description="Greatest pressure.")
    initial_bar: Amount = Field(description="Pressure at the start, and the least at a plan's end.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_order("electrolyser_min_kw", "electrolyser_max_kw")
        self.require_order("fuel_cell_min_kw", "fuel_cell_max_kw")
        self.require_order("min_bar", "initial_bar", "max_bar")
        return self

    @property
    def bar_per_mol(self) -> float:
        """The ideal gas law for this tank."""
        return GAS_CONSTANT_J_PER_MOL_K * self.tank_temperature_k / self.tank_m3 / 1e5

    @property
    def sizes(self) -> dict[str, float | None]:
        """The tank's usable energy, and the electrolyser's intake."""
        usable_mol = (self.max_bar - self.min_bar) / self.bar_per_mol
        return {"per_kwh": usable_mol * HYDROGEN_KWH_PER_MOL, "per_kw": self.electrolyser_max_kw}


class CHP(Asset):
    """Combined heat and power from gas."""

    min_kw: Amount = Field(0, description="Least electric output when on.")
    max_kw: Positive = Field(description="Greatest electric output.")
    electric_efficiency: Efficiency = Field(description="Electric output per unit of gas.")
    heat_efficiency: Efficiency = Field(description="Heat output per unit of gas.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_order("min_kw", "max_kw")
        return self

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its greatest output."""
        return {"per_kw": self.max_kw}


class Boiler(Asset):
    """Heat from gas."""

    max_kw: Amount = Field(description="Greatest heat output.")
    efficiency: Efficiency = Field(description="Heat output per unit of gas.")

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its greatest output."""
        return {"per_kw": self.max_kw}


class Building(ThermalMass, Asset):
    """A building that a heat pump keeps within a comfort band."""

    keeps_thermostat: bool = Field(False, description="It holds `min_c`, whatever the plan.")

    @property
    def homes(self) -> int:
        """How many like buildings it stands for."""
        return 1


class LikeBuildings(Building):
    """The buildings of several homes, at their mean temperature."""

    count: int

    @property
    def homes(self) -> int:
        """All of them."""
        return self.count


def of_building(series: Mapping[str, _Value]) -> dict[str, _Value]:
    """Those of a home's series that are its building's, by the building's own field names."""
    own = (key for key in series if key.startswith("building."))
    return {key.removeprefix("building."): series[key] for key in own}


class Prosumer(Asset):
    """A group of like homes, each an agent with its own drawn errors."""

    count: int = Field(1, ge=1, le=MAX_HOMES, description="Number of homes.")
    homes: tuple[Annotated[str, Field(min_length=1)], ...] | None = Field(
        None, description="A name for each home; else NAME:1, NAME:2 and so on."
    )
    load_kw: Series = series(Quantity.POWER, "One home's demand.")
    pv_kw: Series = series(Quantity.POWER, "One home's available PV.", 0.0, weather=True)
    roof: Panels | None = Field(None, description="One home's PV, in place of `pv_kw`.")
    battery: Storage | None = Field(None, description="One home's battery.")
    building: ThermalMass | None = Field(None, description="One home's building and heat pump.")
    shift_down: Share = Field(0, description="As for a load.")
    shift_up: Amount = Field(0, description="As for a load.")
    selfish_share: Share = Field(
        0, description="Share of homes that run their battery for themselves."
    )
    thermostat_share: Share = Field(
        0, description="Share of homes whose heat pump stays on their own thermostat."
    )
    shift_compliance: Share = Field(
        1, description="Chance that a home follows a day's request to shift load."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.homes is not None and len(self.homes) != self.count:
            raise ValueError(
                f"homes has {len(self.homes)} names, but count is {self.count}. Make them agree."
            )
        if self.roof and (self.roof.weather is None or self.is_changed("pv_kw")):
            raise ValueError("roof takes the place of pv_kw, and needs rated_kw and weather")
        return self

    def value_of(self, key: str) -> Any:
        """Its roof stands in for its PV."""
        return self.roof.output if key == "pv_kw" and self.roof else getattr(self, key)

    @property
    def home_names(self) -> list[str]:
        """The homes, as messages and results name them."""
        return list(self.homes or (f"{self.name}:{n}" for n in range(1, self.count + 1)))

    def load(self, name: str) -> Load:
        """Homes' demand as a plain load; its series is supplied apart."""
        return Load(name=name, power_kw=0.0, shift_down=self.shift_down, shift_up=self.shift_up)

    def pv(self, name: str) -> PV:
        """Homes' panels as plain PV; its series is supplied apart."""
        return PV(name=name, power_kw=0.0)

    def batteries(self, name: str, homes: int) -> Battery:
        """The batteries of so many homes as one."""
        assert self.battery is not None
        keys = self.battery.model_dump() | {"initial_kwh": self.battery.start_kwh}
        sizes = [key for key in keys if key.endswith(("_kw", "_kwh")) and "_per_" not in key]
        return Battery(name=name, **keys | {key: keys[key] * homes for key in sizes})

    def buildings(self, name: str, homes: int, keeps_thermostat: bool = False) -> LikeBuildings:
        """The buildings of so many homes; their series are supplied apart."""
        assert self.building is not None
        keys = dict(self.building) | {"count": homes, "keeps_thermostat": keeps_thermostat}
        return LikeBuildings(name=name, **keys)

    @property
    def sizes(self) -> dict[str, float | None]:
        """Those of one home's battery."""
        return self.battery.sizes if self.battery else {}

    @property
    def invested(self) -> float:
        """Like every key of the group, the investment is one home's."""
        return self.count * super().invested
