"""A schedule as OCPP `SetChargingProfile` requests. Nothing here talks to a charger."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from parkwatt.inputs.errors import InputError
from parkwatt.sim.results.currents import Currents
from parkwatt.sim.results.site_schedule import LEAST_SHORTFALL_KWH, SiteSchedule
from parkwatt.sim.saving.files import slug

VERSIONS = ("1.6", "2.0.1")
_MOST_PERIODS = 1024
_NOTABLE_KW = 0.05
_DEFAULT_ID, _SESSION_IDS = 1, 100

Json = dict[str, Any]


class Profiles(NamedTuple):
    """The requests, and what their user must be told."""

    requests: dict[str, Json]
    """By file name. Those in `defaults/` never expire, and hold where no other does."""
    unmet_kwh: dict[str, float]
    """By vehicle: what its battery gets less than in the schedule."""
    warnings: list[str]


def ocpp_profiles(schedule: SiteSchedule, version: str) -> Profiles:
    """An order for each vehicle that ends when it leaves, over a default for every charger."""
    if version not in VERSIONS:
        raise InputError(f"OCPP {version} is not known. Use {' or '.join(VERSIONS)}.")
    record, currents, made = schedule.record, Currents(schedule), Profiles({}, {}, [])
    start_s = schedule.edges_s.item(0)

    def utc(time_s: int) -> str:
        return f"{datetime.fromtimestamp(record.calendar.epoch_s + time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"

    names = {}
    for lot in record.case.lot:
        defaults, phases = currents.default_amps(lot), currents.phases_of(lot)
        for charger, name in enumerate(record.data.wiring[lot.name].charger_names):
            file = names[lot.name, charger] = f"{slug(lot.name, 60)}-{slug(name, 60)}.json"
            periods = [{"startPeriod": 0, "limit": defaults[charger], "numberPhases": phases}]
            profile = {
                "chargingProfilePurpose": "TxDefaultProfile",
                "chargingProfileKind": "Relative",
            }
            request = _request(
                version, 0, _DEFAULT_ID, profile, {"chargingSchedulePeriod": periods}
            )
            made.requests[f"defaults/{file}"] = request
        if stopped := defaults.count(0.0):
            made.warnings.append(
                f"{lot.name}: the limits leave no safe default above 0 A for {stopped} chargers. "
                "A vehicle that comes to one waits for the next schedule."
            )
    if len({name.casefold() for name in names.values()}) < len(names):
        raise InputError("two chargers would get the same file name. Rename a lot or a charger.")

    for car, (lot, stay) in enumerate(schedule.plugged):
        vehicle, depart_s = schedule.state.vehicle[car], currents.depart_s.item(car)
        name, amps = stay.vehicle or stay.id, currents.amps[car, currents.edges_s[:-1] < depart_s]
        if (
            short_kwh := currents.short_kwh.item(car) * lot.charge_efficiency
        ) > LEAST_SHORTFALL_KWH:
            made.unmet_kwh[name] = short_kwh
        periods = [
            {
                "startPeriod": currents.edges_s.item(at) - start_s,
                "limit": amps.item(at),
                "numberPhases": currents.phases[car],
            }
            for at in np.flatnonzero(np.diff(amps, prepend=-1))
        ]
        if len(periods) > _MOST_PERIODS:
            raise InputError(f"{name} needs over {_MOST_PERIODS} periods. Raise time.step_minutes.")
        profile = {"chargingProfilePurpose": "TxProfile", "chargingProfileKind": "Absolute"}
        profile |= {"validTo": utc(depart_s)} | _transaction(version, vehicle.transaction, name)
        times = {"startSchedule": utc(start_s), "duration": depart_s - start_s}
        if periods:
            made.requests[names[lot.name, stay.charger]] = _request(
                version,
                vehicle.connector,
                _SESSION_IDS + vehicle.connector,
                profile,
                times | {"chargingSchedulePeriod": periods},
            )
    if later := _later_arrivals(schedule):
        plug_s, name = min(later)
        made.warnings.append(
            "The schedule charges vehicles that are still to come, and these have no profile. The "
            f"first is {name}, at {record.calendar.iso(plug_s)}. Make a new schedule then."
        )
    if (rise_kw := currents.peak_rise_kw) > _NOTABLE_KW:
        made.warnings.append(f"The profiles pass the schedule's peak by up to {rise_kw:.1f} kW.")
    if version != "1.6" and any(each.transaction is None for each in schedule.state.vehicle):
        made.warnings.append("OCPP 2.0.1 needs each vehicle's `transaction`. Add it to the state.")
    return made


def _later_arrivals(schedule: SiteSchedule) -> list[tuple[int, str]]:
    """When each vehicle that is still to come and will charge plugs in, and its name."""
    present = {stay.id for _, stay in schedule.plugged}
    return [
        (each.plug_s, each.stay.vehicle or each.stay.id)
        for sessions in schedule.record.sessions.values()
        for each in sessions
        if each.plug_s is not None
        and each.stay.id not in present
        and schedule.session_kw[each.stay.id].any()
    ]


def _transaction(version: str, id: int | str | None, name: str) -> Json:
    if id is None:
        return {}
    if not (str(id).isdecimal() if version == "1.6" else 0 < len(str(id)) <= 36):
        form = "a whole number" if version == "1.6" else "up to 36 characters"
        raise InputError(f"{name}: in OCPP {version}, `transaction` is {form}. Correct it.")
    return {"transactionId": int(id) if version == "1.6" else str(id)}


def _request(version: str, connector: int, id: int, profile: Json, schedule: Json) -> Json:
    """Some chargers take only stack level 0. A session's profile overrides a default anyway."""
    profile, schedule = {"stackLevel": 0, **profile}, {"chargingRateUnit": "A", **schedule}
    if version == "1.6":
        profile = {"chargingProfileId": id, **profile, "chargingSchedule": schedule}
        return {"connectorId": connector, "csChargingProfiles": profile}
    profile = {"id": id, **profile, "chargingSchedule": [{"id": id, **schedule}]}
    return {"evseId": connector, "chargingProfile": profile}
