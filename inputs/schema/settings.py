"""The tables of a case that stand once: time, markets, planning and control."""

import math
from datetime import date
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator, model_validator

from parkwatt.inputs.schema.assets import Amount, Positive, Share
from parkwatt.inputs.schema.base import Quantity, Section
from parkwatt.inputs.schema.investment import Built, one_number
from parkwatt.inputs.schema.schedule import DemandChargeTerms
from parkwatt.inputs.schema.series import Series, Source, refuse_negative, series
from parkwatt.inputs.schema.size_limits import MAX_DAYS, MAX_DRAWS, MAX_SCENARIOS, MAX_STEPS
from parkwatt.inputs.schema.tariff import (
    Rate,
    ReadTariff,
    Recurring,
    TariffFile,
    TariffRecord,
    Tier,
)

DEFAULT_PRICE_BAND = 0.2


class Time(Section):
    """The run's local days."""

    start: date = Field(ge=date(1900, 1, 1), le=date(2200, 1, 1), description="First day.")
    days: int = Field(1, ge=1, le=MAX_DAYS, description="Number of days.")
    warmup_days: int = Field(
        0,
        ge=0,
        le=MAX_DAYS,
        description="Days simulated before `start` for operators to learn from; not in results.",
    )
    step_minutes: int = Field(60, description="5, 6, 10, 12, 15, 20, 30 or 60.")
    timezone: str = Field("UTC", description="IANA name, such as `Europe/Berlin`.")
    holidays: tuple[date, ...] = Field(
        (), description="They count as Sundays in schedules, tariffs, forecasts and fleets."
    )

    @field_validator("step_minutes")
    @classmethod
    def _divides_an_hour(cls, minutes: int) -> int:
        if minutes < 5 or 60 % minutes:
            raise ValueError(
                f"{minutes} is not a step of 5 to 60 minutes that divides an hour. "
                "Use 5, 6, 10, 12, 15, 20, 30 or 60."
            )
        return minutes

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"unknown zone '{name}'. Use a name like Europe/Berlin.") from None
        return name

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.steps > MAX_STEPS:
            raise ValueError(
                f"{self.steps:,} steps are more than the limit of {MAX_STEPS:,}. "
                "Use fewer days or a longer step."
            )
        return self

    @property
    def steps(self) -> int:
        """The run's size with its warm-up, leaving clock changes aside."""
        return (self.warmup_days + self.days) * 1440 // self.step_minutes


class Grid(Built):
    """The connection and its market."""

    import_limit_kw: Source = series(Quantity.POWER, "Greatest mean import in a step.")
    export_limit_kw: Source = series(Quantity.POWER, "Greatest mean export in a step.", 0.0)
    buy_price: Series | None = series(
        Quantity.PRICE, "Day-ahead price of imports. Needed unless `tariff` is given.", None
    )
    tariff: TariffFile | None = None
    sell_price: Series | None = series(
        Quantity.PRICE, "Day-ahead price of exports; else `sell_factor` times the buy price.", None
    )
    sell_factor: Amount = Field(1, description="Ties the sell price to the buy price.")
    netting: Literal["month", "none"] | None = Field(
        None, description="`month` is net metering. Left out, the `tariff` record decides."
    )
    real_time_price: Series | None = series(
        Quantity.PRICE, "Never known in advance; else the actual buy price.", None
    )
    settlement: Literal["spot", "dual", "single"] = Field(
        "spot", description="How a difference from the position is priced."
    )
    imbalance_fee: Amount = Field(0, description="Per kWh of difference, under dual and single.")
    import_fee: Source = series(Quantity.PRICE, "Added to the price of each kWh imported.", 0.0)
    co2_kg_per_kwh: Series | None = series(Quantity.EMISSIONS, "CO2 of imports.", None)
    demand_charge_per_kw: Amount = Field(0, description="A demand charge that always applies.")
    demand_charge: tuple[DemandChargeTerms, ...] = ()
    initial_peak_kw: Amount = Field(
        0, description="The first month's peak that is already paid for, under every charge."
    )
    fixed_per_month: Amount = Field(0, description="A standing charge, shared out over the days.")
    fixed_per_day: Amount = Field(0, description="A standing charge.")
    buy_price_low: Source | None = series(Quantity.PRICE, "Interval method: lower edge.", None)
    buy_price_high: Source | None = series(Quantity.PRICE, "Interval method: upper edge.", None)
    sell_price_low: Source | None = series(Quantity.PRICE, "Likewise for exports.", None)
    sell_price_high: Source | None = series(Quantity.PRICE, "Likewise for exports.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_negative(self, "import_limit_kw", "export_limit_kw")
        if self.tariff is None and self.buy_price is None:
            raise ValueError("buy_price is missing. Add it, or name a `tariff`.")
        charges = ("demand_charge_per_kw", "demand_charge", "fixed_per_month", "fixed_per_day")
        twice = ["buy_price"] * (self.buy_price is not None)
        if self.tariff and (twice := twice + [key for key in charges if getattr(self, key)]):
            raise ValueError(f"tariff takes the place of {' and '.join(twice)}. Remove one side.")
        if self.sell_price is not None and self.sell_factor != 1:
            raise ValueError("sell_factor has no effect beside sell_price. Remove one of them.")
        if self.netting == "month" and self._prices_exports:
            raise ValueError(
                'netting = "month" credits exports at the buy price. Remove it, or the sell price, '
                "sell_factor and settlement."
            )
        for price in ("buy_price", "sell_price"):
            if (getattr(self, f"{price}_low") is None) != (getattr(self, f"{price}_high") is None):
                raise ValueError(f"give both {price}_low and {price}_high, or neither")
        return self

    @property
    def record(self) -> TariffRecord | None:
        """The terms of `tariff`, once its file has been read."""
        return self.tariff.record if isinstance(self.tariff, ReadTariff) else None

    @property
    def _prices_exports(self) -> bool:
        given = self.sell_price is not None or self.sell_price_low is not None
        return given or self.sell_factor != 1 or self.settlement != "spot"

    @property
    def nets(self) -> bool:
        """Whether net metering holds. A record's rule gives way to the case's own prices."""
        if self.netting or not self.record:
            return self.netting == "month"
        return self.record.export_rule.lower() == "net metering" and not self._prices_exports

    def value_of(self, key: str) -> Any:
        """A tariff's prices stand in for those that the case leaves out."""
        value = getattr(self, key)
        implied = key == "buy_price" or (
            key == "sell_price" and self.sell_factor == 1 and not self.nets
        )
        return getattr(self.record, key) if self.record and implied and value is None else value

    @property
    def demand_terms(self) -> tuple[Rate, ...]:
        """Every demand charge that costs anything."""
        if self.record:
            return self.record.demand
        return tuple(
            Rate(
                each.name or f"Demand, {each.words or 'any time'}",
                (each,),
                (Tier(each.per_kw),),
                each.interval_minutes,
                yearly=each.period == "year",
            )
            for each in (DemandChargeTerms(per_kw=self.demand_charge_per_kw), *self.demand_charge)
            if each.per_kw
        )

    @property
    def standing(self) -> Recurring:
        """The standing charges."""
        own = Recurring(self.fixed_per_day, self.fixed_per_month)
        return self.record.standing if self.record else own

    @property
    def sizes(self) -> dict[str, float | None]:
        """Its import limit."""
        return {"per_kw": one_number(self.import_limit_kw)}


class Gas(Section):
    """The gas supply of CHP units and boilers."""

    price: Series = series(Quantity.PRICE, "Price per kWh of gas.")
    limit_kw: Amount | None = Field(None, description="Greatest gas flow.")
    co2_kg_per_kwh: Series | None = series(Quantity.EMISSIONS, "CO2 per kWh of gas.", None)


class Reserve(Section):
    """Upward reserve held against a shortfall of wind and sun."""

    wind_share: Share = Field(0, description="Share of the available wind to hold.")
    pv_share: Share = Field(0, description="Share of the available PV to hold.")
    vehicle_share: Share = Field(
        0, description="Share of its discharge limit that a discharging vehicle offers."
    )


class Penalty(Section):
    """What is added to cost in `total_cost`. One that is left out rises with prices above 1."""

    unmet_per_kwh: Amount = Field(2, description="For energy that owners left without.")
    unserved_per_kwh: Amount = Field(10, description="For load that was not served.")
    cold_per_degree_hour: Amount = Field(2, description="For each building below its `min_c`.")
    co2_per_kg: Amount = Field(0, description="For the CO2 of imports and fuel.")


class Planning(Section):
    """How the community operator plans a day."""

    method: Literal["deterministic", "stochastic", "interval", "igdt", "none"] = Field(
        "deterministic", description="`none` solves nothing and takes no position."
    )
    lookahead_hours: float = Field(12, ge=0, le=168, description="Planned beyond the day.")
    gate_hours_before: float = Field(
        0, ge=0, le=20, description="Gate closure: how long before midnight the day is planned."
    )
    lot_model: Literal["vehicles", "envelope", "pooled"] | None = Field(
        None, description="Left out: `vehicles` for bookings, else `envelope`."
    )
    pooled_leavers: Literal["target", "share"] = Field(
        "target", description="What a vehicle takes out of a pooled lot."
    )
    scenarios: int | None = Field(
        None,
        ge=1,
        le=MAX_SCENARIOS,
        description="How many are kept: 10 for `stochastic`. Set, `interval` and `igdt` use them.",
    )
    draws: int = Field(1000, ge=1, le=MAX_DRAWS, description="Days drawn from a fleet.")
    scenario_errors: bool = Field(
        False, description="Scenarios also carry past errors of load, weather and price."
    )
    shared: Literal["position", "modes"] = Field(
        "position", description="What scenarios share: one position, or only their modes."
    )
    cvar_weight: Share = Field(0, description="Weight of the tail cost against the mean.")
    cvar_level: float = Field(0.95, gt=0, lt=1, description="The tail begins at this quantile.")
    price_band: Amount | Literal["history"] = Field(
        DEFAULT_PRICE_BAND, description='Interval: relative half-width, or `"history"`.'
    )
    points: int = Field(11, ge=2, le=101, description="Points on a front.")
    front_position: Share | None = Field(
        None,
        description="Interval: the point to take, from 0 (cheapest) to 1 (narrowest); "
        "else the fuzzy choice.",
    )
    budget: Amount = Field(0.1, description="IGDT: the share of extra cost accepted.")
    radii: Literal["common", "buy_sell", "four"] = Field("common", description="IGDT: the radii.")
    search: Literal["exact", "piecewise", "mopso"] = Field(
        "exact", description="IGDT: `piecewise` goes with `buy_sell`, `mopso` with `four`."
    )
    attitude: Literal["robust", "opportune"] = Field(
        "robust", description="IGDT: withstand adverse prices, or seek a saving of `budget`."
    )
    solver: str = Field("HiGHS", description="Any solver that PuLP finds.")
    gap: float = Field(0.001, ge=0, lt=1, description="Optimality gap at which a solve may stop.")
    time_limit_s: Positive | None = Field(
        None,
        description="Time limit for each solve. Left out: 60 s, or 600 s while it has no solution.",
    )

    @field_validator("price_band", mode="wrap")
    @classmethod
    def _is_band(cls, value: Any, check: Any) -> Any:
        try:
            return check(value)
        except ValueError:
            raise ValueError('give a share such as 0.2, or "history"') from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needs = {"piecewise": "buy_sell", "mopso": "four"}.get(self.search, self.radii)
        if self.radii != needs:
            raise ValueError(f'search = "{self.search}" needs radii = "{needs}"')
        if self.attitude == "opportune" and (self.radii == "four" or self.search != "exact"):
            raise ValueError(
                'attitude = "opportune" needs search = "exact" and radii = "common" or "buy_sell"'
            )
        return self

    @property
    def scenario_count(self) -> int | None:
        """How many scenarios this method keeps; None if it plans on the expected lot."""
        if self.method == "stochastic":
            return self.scenarios or 10
        return self.scenarios if self.method in ("interval", "igdt") else None


class Control(Section):
    """How the lots' chargers and the site's stores are run."""

    policy: Literal["follow", "mpc", "fixed_cap", "least_laxity", "uncontrolled"] = Field(
        "follow", description="The rule that sets each charger."
    )
    stores: Literal["responsive", "schedule", "self_consumption"] = Field(
        "responsive",
        description="Whether stores answer the meter and the price, play the plan back, or only "
        "store surplus and cover import, as an inverter does.",
    )
    heating: Literal["planned", "thermostat"] = Field(
        "planned", description="Whether heat pumps use their comfort band, or only hold `min_c`."
    )
    interval_minutes: int = Field(60, ge=5, le=1440, description="Time between `mpc` solves.")
    margin_hours: Amount | None = Field(
        None, description="Aim to be done this long before a stated departure; else learned."
    )
    cap_kw: Amount | None = Field(
        None, description="`fixed_cap`: the site's cap; else the cheapest of the last four weeks."
    )

    @property
    def fixed_cap_kw(self) -> float:
        """The cap that the case sets; infinite where it sets none, or has another policy."""
        return self.cap_kw if self.policy == "fixed_cap" and self.cap_kw is not None else math.inf


class Messaging(Section):
    """Faults on the way between agents."""

    loss: Share = Field(0, description="Chance that a message never arrives.")
    delay_minutes: Annotated[float, Field(ge=0, le=120)] = Field(
        0, description="Mean delay (exponential)."
    )
    wait_minutes: Annotated[float, Field(ge=0, le=60)] = Field(
        10, description="Where messages are delayed: how long an operator waits for reports."
    )


class Sharing(Section):
    """How the community's grid bill is split among its members."""

    rule: Literal["pro_rata", "mid_market", "shapley", "equal_saving"] = Field(
        "pro_rata", description="The rule."
    )
    cost_alone: Literal["when_read", "always", "never"] = Field(
        "when_read",
        description="When to run each member by itself: once the members' table is read or "
        "saved; in every run, with the savings in its summary; or not at all.",
    )
    samples: int = Field(
        200, ge=2, le=100_000, description="Orders drawn for the Shapley value of many members."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rule == "equal_saving" and self.cost_alone == "never":
            raise ValueError('"equal_saving" needs each member\'s cost alone. Remove cost_alone.')
        return self
