"""A utility's tariff: the key that names its file, and the terms that are read from it."""

import math
from dataclasses import dataclass

from pydantic import Field, InstanceOf

from parkwatt.inputs.schema.base import Section
from parkwatt.inputs.schema.schedule import Schedule, When


@dataclass(frozen=True)
class Tier:
    """A rate that holds from the tier below up to a ceiling on the month's kWh or kW."""

    rate: float
    ceiling: float = math.inf
    per_kw: bool = False
    """The ceiling is in kWh for each kW of the month's billing demand."""
    daily: bool = False
    """The ceiling is for each day billed."""

    def words(self, unit: str) -> str:
        """Its ceiling, such as `up to 300 kWh per kW`."""
        if self.ceiling == math.inf:
            return "the rest"
        return f"up to {self.ceiling:,g} {unit}{' per kW' * self.per_kw}{' a day' * self.daily}"


@dataclass(frozen=True)
class Ratchet:
    """A floor under a month's billing demand, set by the peaks of earlier months."""

    shares: tuple[float, ...]
    """Of the highest earlier peak, by the month that is billed."""
    lookback_months: int
    counted: tuple[bool, ...] = (True,) * 12
    """By month: whether its peak can set the floor."""


@dataclass(frozen=True)
class Rate:
    """What a kWh, or a kW of the month's peak, costs within some windows."""

    name: str
    windows: tuple[When, ...]
    tiers: tuple[Tier, ...]
    interval_minutes: int | None = None
    ratchet: Ratchet | None = None
    yearly: bool = False
    """The peak is the calendar year's."""

    @property
    def per_kw(self) -> float:
        """What a plan takes a kW of demand to cost: the rate of the dearest tier."""
        return max(tier.rate for tier in self.tiers)

    def steps(self, step_minutes: int) -> int:
        """The averaging interval of demand in whole steps."""
        return max((self.interval_minutes or 0) // step_minutes, 1)


@dataclass(frozen=True)
class Recurring:
    """An amount that goes with time alone."""

    per_day: float = 0.0
    per_month: float = 0.0
    per_year: float = 0.0

    def for_a_day(self, days_in_month: int) -> float:
        """One day's part of the daily and the monthly amount."""
        return self.per_day + self.per_month / days_in_month


@dataclass(frozen=True)
class TariffRecord:
    """All that is billed under a tariff."""

    name: str
    energy: tuple[Rate, ...]
    fuel_adjustments: tuple[float, ...]
    """By month, on each kWh."""
    buy_price: Schedule
    """The first tier of each energy period, with the fuel adjustment."""
    sell_price: Schedule | None
    demand: tuple[Rate, ...]
    billing_demand: Rate
    """How the demand is metered that sets the ceilings in kWh per kW."""
    standing: Recurring
    minimum: Recurring
    export_rule: str = ""
    """The record's `dgrules`."""

    @property
    def has_energy_tiers(self) -> bool:
        """Whether the price of a kWh depends on the month's total."""
        return any(len(period.tiers) > 1 for period in self.energy)


class TariffFile(Section):
    """A record of OpenEI's Utility Rate Database (URDB), in place of `buy_price` and charges."""

    file: str = Field(description="The record as JSON, bare or in the service's `items`.")
    label: str | None = Field(None, description="Picks a record where the file holds several.")


class ReadTariff(TariffFile):
    """A tariff's file together with its terms."""

    record: InstanceOf[TariffRecord] = Field(exclude=True, repr=False)
