"""One charging session as it really went."""

from dataclasses import dataclass, replace

from parkwatt.agents.messages import Statement
from parkwatt.common.rounding import NOTHING
from parkwatt.inputs.clock import HOUR_S
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.vehicles.offers import Receipt
from parkwatt.inputs.vehicles.stays import Stay


@dataclass(slots=True)
class Session:
    """One visit as it really went."""

    stay: Stay
    owner: str
    booked: bool
    arrive_s: int
    leaves_s: int
    """When its owner will really leave. Only the accounts read this."""
    plug_s: int | None = None
    depart_s: int | None = None
    statement: Statement | None = None
    charger: int = -1
    gained_kwh: float = 0.0
    charged_kwh: float = 0.0
    discharged_kwh: float = 0.0
    reach_kwh: float = 0.0
    """What it can still gain: at full power, or where a record ends, within all limits."""
    cost_to_finish: float = 0.0
    """Where a record ends: what that costs, less what its owner pays for it."""
    paid: float = 0.0
    credited: float = 0.0
    """What the owner pays for charging, and what discharging takes off that."""
    offered_price: float = 0.0

    @property
    def bill(self) -> float:
        """What the owner pays, less what it is paid."""
        return self.paid - self.credited

    @property
    def level_kwh(self) -> float:
        """What its battery holds, or held when it left."""
        return self.stay.arrival_kwh + self.gained_kwh

    @property
    def allows_discharge(self) -> bool:
        """Whether its owner consented, and its vehicle can."""
        return bool(self.statement and self.statement.allow_discharge and self.stay.discharge_kw)

    def until_s(self, end_s: int) -> int:
        """When it left, or `end_s` if it is still there."""
        return end_s if self.depart_s is None else self.depart_s

    def v2g_gain(self, lot: Lot) -> float:
        """The credit for discharging, less putting that energy back at the visit's mean price."""
        price = self.paid / self.charged_kwh if self.charged_kwh else self.offered_price
        return self.credited - price * self.discharged_kwh / lot.round_trip_efficiency

    def receipt(self, lot: Lot, now_s: int) -> Receipt:
        """The visit's figures, when it ends."""
        need_kwh = self.stay.target_kwh - self.stay.arrival_kwh
        most_kwh = self.stay.charge_kw * lot.charge_efficiency * (now_s - self.arrive_s) / HOUR_S
        return Receipt(
            need_kwh=need_kwh,
            gained_kwh=self.gained_kwh,
            reachable_kwh=min(max(need_kwh, 0.0), most_kwh),
            charged_kwh=self.charged_kwh,
            discharged_kwh=self.discharged_kwh,
            bill=self.bill,
            v2g_gain=self.v2g_gain(lot),
            waited_minutes=((now_s if self.plug_s is None else self.plug_s) - self.arrive_s) / 60,
        )

    @property
    def status(self) -> str:
        """How the visit ended, or where it stands at the run's end."""
        if self.depart_s is None:
            return "waiting" if self.plug_s is None else "plugged_in"
        return "turned_away" if self.plug_s is None else "completed"

    @property
    def due_kwh(self) -> float:
        """The level that it is held to. Of one that still waits for a charger, nothing is asked."""
        return self.stay.min_kwh if self.status == "waiting" else self.stay.target_kwh

    @property
    def tour_short_kwh(self) -> float | None:
        """Once it has left on a timetable's tour: what it lacked to come back above its floor."""
        stay = self.stay
        if not stay.vehicle or self.depart_s is None:
            return None
        short_kwh = stay.min_kwh + stay.tour_kwh - stay.arrival_kwh - self.gained_kwh
        return short_kwh if short_kwh > NOTHING else 0.0

    def unmet_kwh(self, lot: Lot) -> float:
        """What the owner left without, or is sure to: what can no longer be made up."""
        need_kwh = self.stay.target_kwh - self.stay.arrival_kwh
        missing_kwh = need_kwh - self.gained_kwh - self.reach_kwh
        if missing_kwh < NOTHING or self.status == "waiting":
            return 0.0
        return missing_kwh * lot.unmet_per_missing_kwh

    def counted_from(self, start_s: int, then: "Session | None") -> "Session":
        """With its times counted from a later midnight. If it was under way there, as `then`, only
        what has happened since counts."""

        def earlier(time_s: int | None) -> int | None:
            return None if time_s is None else time_s - start_s

        stay, said = self.stay, self.statement
        stay = replace(stay, arrive_s=stay.arrive_s - start_s, depart_s=stay.depart_s - start_s)
        moved = replace(
            self,
            stay=stay,
            statement=said and replace(said, depart_s=earlier(said.depart_s)),
            arrive_s=self.arrive_s - start_s,
            leaves_s=self.leaves_s - start_s,
            plug_s=earlier(self.plug_s),
            depart_s=earlier(self.depart_s),
        )
        if then is None or then.plug_s is None:
            return moved
        target_kwh = min(stay.target_kwh, then.level_kwh + then.reach_kwh)
        return replace(
            moved,
            stay=replace(stay, arrival_kwh=then.level_kwh, target_kwh=target_kwh),
            gained_kwh=self.gained_kwh - then.gained_kwh,
            charged_kwh=self.charged_kwh - then.charged_kwh,
            discharged_kwh=self.discharged_kwh - then.discharged_kwh,
            paid=self.paid - then.paid,
            credited=self.credited - then.credited,
        )
