"""Everything that agents tell each other, and that their own instruments tell them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from parkwatt.agents.orders import LotOrders, Worth
from parkwatt.agents.site.past import ComingSessions, SiteHistory
from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import Window
from parkwatt.inputs.schema.assets import Asset
from parkwatt.inputs.series.forecast import Forecast
from parkwatt.inputs.tariffs.demand_charges import Peak
from parkwatt.inputs.vehicles.stays import Stay
from parkwatt.inputs.vehicles.trips import Trip
from parkwatt.optim.problem import LotOutlook, State
from parkwatt.optim.schedule import Plan

COMMUNITY_OPERATOR = "community operator"
PROSUMER_OPERATOR = "prosumer operator"
MARKET = "market"

Forecasts = Mapping[str, Mapping[str, Forecast]]


class Message:
    """Travels between agents, may be delayed or lost, and is logged."""

    @property
    def subject(self) -> object:
        """What it is about. With its kind and its ends, this names its draw of delay and loss."""
        raise NotImplementedError

    def body(self) -> dict[str, Any]:
        """Its gist for the log. Keys that end in `_s` are times."""
        raise NotImplementedError


class Reading:
    """From an agent's own instruments or diary: at once, never lost, and not logged."""


# About one visit


@dataclass(frozen=True, slots=True)
class Statement:
    """What an owner tells the lot. None is left unsaid."""

    depart_s: int | None
    need_kwh: float | None
    """Energy to put into the battery."""
    allow_discharge: bool = False
    quick_kwh: float = 0.0
    """Energy at the plug that is wanted at once."""
    at_once: bool = False
    """The whole need is wanted at once, with no discharge and without the lot's discount."""


@dataclass(frozen=True)
class _AboutVisit(Message):
    visit: str

    @property
    def subject(self) -> object:
        return self.visit

    def body(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True)
class Booked(_AboutVisit):
    """An owner announces a stay."""

    stay: Stay

    def body(self) -> dict[str, Any]:
        stay = self.stay
        need_kwh = stay.target_kwh - stay.arrival_kwh
        times = {"arrive_s": stay.arrive_s, "depart_s": stay.depart_s}
        return {"visit": self.visit, **times, "need_kwh": need_kwh}


@dataclass(frozen=True)
class PluggedIn(_AboutVisit):
    """An owner states a departure and a need."""

    statement: Statement

    def body(self) -> dict[str, Any]:
        said = self.statement
        needs = {"depart_s": said.depart_s, "need_kwh": said.need_kwh}
        return {"visit": self.visit, **needs, "allow_discharge": said.allow_discharge}


@dataclass(frozen=True)
class Unplugged(_AboutVisit):
    """An owner has left, and says how much the battery lacked."""

    missing_kwh: float


@dataclass(frozen=True)
class GaveUp(_AboutVisit):
    """An owner has left the queue."""


@dataclass(frozen=True)
class Billed(_AboutVisit):
    """What a visit cost its owner, and what the battery gained."""

    bill: float
    gained_kwh: float


@dataclass(frozen=True)
class Complained(_AboutVisit):
    """An owner tells a neighbour of a bad visit."""

    trust_lost: float


# About one round of planning


@dataclass(frozen=True)
class Round:
    """One plan in the making: the day-ahead plan, or a solve within the day."""

    window: Window
    day_ahead: bool
    report_s: int
    plan_s: int


@dataclass(frozen=True, eq=False)
class _AboutRound(Message):
    round: Round

    @property
    def subject(self) -> object:
        window = self.round.window
        return window.first - window.warmup_steps, self.round.day_ahead

    def body(self) -> dict[str, Any]:
        window = self.round.window
        return {"from_s": window.start_s, "until_s": window.end_s, **self._gist()}

    def _gist(self) -> dict[str, Any]:
        raise NotImplementedError

    def _kwh(self, power_kw: Floats) -> float:
        return float(power_kw.sum() * self.round.window.step_hours)


@dataclass(frozen=True, eq=False)
class HomeReported(_AboutRound):
    """A prosumer's forecast and flexibility."""

    home: str
    load_kw: Forecast
    pv_kw: Forecast
    shifted_kwh: float
    offered_kwh: float | None
    """The battery's level, if it is offered to the community."""
    own_battery_kw: Floats | None
    """The battery's expected output, if the home runs it for itself."""
    heating: "Heating | None" = None

    def _gist(self) -> dict[str, Any]:
        return {
            "load_kwh": self._kwh(self.load_kw.values),
            "pv_kwh": self._kwh(self.pv_kw.values),
            "offered_kwh": self.offered_kwh,
        }


@dataclass(frozen=True, eq=False)
class Heating:
    """What a home reports of its building."""

    part: str
    """The name of its device, which says whether it keeps its thermostat."""
    series: Mapping[str, Forecast]
    indoor_c: float
    steady_kw: Floats


@dataclass(frozen=True, eq=False)
class ProsumersReported(_AboutRound):
    """All homes as a few plain assets, with their net demand after peer-to-peer exchange."""

    assets: Sequence[Asset]
    series: Forecasts
    states: Mapping[str, State]
    net_kw: Floats
    peer_to_peer_kw: Floats

    def _gist(self) -> dict[str, Any]:
        return {
            "net_demand_kwh": self._kwh(self.net_kw),
            "peer_to_peer_kwh": self._kwh(self.peer_to_peer_kw),
        }


@dataclass(frozen=True, eq=False)
class LotReported(_AboutRound):
    """A lot's known and expected vehicles."""

    lot: str
    outlook: LotOutlook
    coming: Callable[[Window], ComingSessions]
    """Its sessions over the coming weeks, for choosing a peak."""

    def _gist(self) -> dict[str, Any]:
        known, expected = self.outlook.known, self.outlook.expected
        return {
            "known_vehicles": float(known.weight.sum()),
            "expected_vehicles": float(expected.weight.sum()),
            "need_kwh": float(known.need_kwh @ known.weight + expected.need_kwh @ expected.weight),
        }


@dataclass(frozen=True, eq=False)
class Scheduled(_AboutRound):
    """Set-points by asset and quantity. Empty when no plan was found."""

    setpoints: Mapping[str, Mapping[str, Floats]]
    worths: Mapping[str, Worth] = field(default_factory=dict)
    lot: LotOrders | None = None

    def _gist(self) -> dict[str, Any]:
        return {
            "assets": len(self.setpoints),
            "vehicles": len(self.lot.vehicle_kw) if self.lot else 0,
        }


@dataclass(frozen=True, eq=False)
class Planned(_AboutRound):
    """To the market: the day's position, or how a solve within the day ended."""

    plan: Plan

    def _gist(self) -> dict[str, Any]:
        plan, window = self.plan, self.round.window
        gist: dict[str, Any] = {"status": plan.status}
        if self.round.day_ahead and plan.position_kw is not None:
            position_kwh = self._kwh(plan.position_kw[: window.committed])
            gist |= {"position_kwh": position_kwh, "forecast_cost": plan.cost}
        return gist


@dataclass(frozen=True, eq=False)
class PricesPublished(_AboutRound):
    """The committed day's actual prices, sent once its position is taken."""

    buy_price: Floats
    sell_price: Floats

    def _gist(self) -> dict[str, Any]:
        until_s = self.round.window.midnight_s
        return {"until_s": until_s, "mean_buy_price": float(self.buy_price.mean())}


@dataclass(frozen=True, eq=False)
class Settled(Message):
    """What being short or long cost on a day, beyond the rule at day-ahead prices."""

    date: str
    short_premium: float
    long_premium: float

    @property
    def subject(self) -> object:
        return self.date

    def body(self) -> dict[str, Any]:
        return dict(vars(self))


# Readings


@dataclass(frozen=True)
class TripPlanned(Reading):
    """An owner learns of its own coming trip."""

    trip: Trip


@dataclass(frozen=True, eq=False)
class RoundOpened(Reading):
    """An agent's own forecasts, and its devices' states as projected to the window's start."""

    round: Round
    series: Forecasts = field(default_factory=dict)
    states: Mapping[str, State] = field(default_factory=dict)
    history: SiteHistory | None = None
    peaks: Sequence[Peak] = ()
    month_kwh: float = 0.0
    """The billing meter: each demand charge's peak, and the month's import."""
    energy_owed: float = 0.0
    """Under net metering: the month's energy charge so far, less the credit brought forward."""


@dataclass(frozen=True, slots=True)
class PastVisit:
    """A finished visit, as the lot's own records hold it."""

    stay: Stay
    """With the real times, and a target that is the arrival level plus the energy needed."""
    statement: Statement
    booked: bool
    owner: str


@dataclass(frozen=True, eq=False)
class ArchiveRead(Reading):
    """Logged visits from before the run that have ended by now."""

    visits: Sequence[PastVisit]
    first_day: int
    """The first day that the log covers whole."""
    unfinished_days: frozenset[int]


@dataclass(frozen=True, slots=True)
class BatteryRead:
    """A vehicle's battery, where the charger can read it."""

    level_kwh: float
    min_kwh: float
    max_kwh: float
    capacity_kwh: float


@dataclass(frozen=True, slots=True)
class Connected(Reading):
    """A charger senses a vehicle."""

    charger: int
    visit: str
    owner: str
    charge_kw: float
    discharge_kw: float
    charge_price: float
    discharge_price: float
    battery: BatteryRead | None


@dataclass(frozen=True, slots=True)
class Disconnected(Reading):
    """A charger's meter when its vehicle leaves."""

    visit: str
    gained_kwh: float
    bill: float


@dataclass(frozen=True, slots=True)
class StepBegan(Reading):
    """What the connection leaves for a lot in this step, from the site's meters."""

    step: int
    import_kw: float
    export_kw: float
    share_kw: float
    """Its part of `peak_kw` while other lots draw too."""
    peak_kw: float
    """What it can draw without raising a peak above the level that the site holds."""
    reserve_kw: float
    """Reserve that is called from its vehicles."""
    offers: Sequence[tuple[float, float]] = ()
    """What the site has for the lot, the cheapest first: up to which net power, at which price."""
    firm: bool = False
    """Whether the plan stands, whatever the prices."""
    unplanned_kw: float = 0.0
    """Its part of what the rest of the site draws beyond the plan."""
    risen_kw: float = 0.0
    """Its part of what the peak has risen by since the plan was made."""
    billed: Sequence[tuple[float, float]] = ()
    """For each demand charge: the peak so far, and what all lots can draw without raising it."""


@dataclass(frozen=True, slots=True)
class MetersRead(Reading):
    """The lot's link is up to date, and waits for orders."""
