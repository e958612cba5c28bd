"""A fleet model fitted to a charger log."""

import math
import textwrap
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import FileReport, read_sessions
from parkwatt.inputs.readers.zones import wall_clock
from parkwatt.inputs.schema.files import SessionLog, zone_named
from parkwatt.inputs.schema.fleet import Fleet
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.size_limits import MAX_VEHICLES
from parkwatt.inputs.vehicles.fleet import draw_days

KINDS_OF_DAY = ("weekday", "weekend")
LEAST_STAYS = 10
STAYS_PER_SPAN = 40
"""Hours of arrival are joined until a span has so many stays."""
_QUANTILES = 21
_OWNERS_PER_BUSIEST_DAY = 3
_DRAWN_STAYS = 40_000
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Days:
    """The stays of some days of one kind, logged or drawn."""

    stays: pd.DataFrame
    """`day`, `arrive_hour`, `stay_hours`, `energy_kwh` at the plug, and `early_hours` or NaN."""
    count: int

    @property
    def means(self) -> dict[str, float]:
        """Sessions and energy of the mean day."""
        days = max(self.count, 1)
        energy = float(self.stays["energy_kwh"].sum())
        return {"sessions": len(self.stays) / days, "energy_kwh": energy / days}


@dataclass(frozen=True, eq=False)
class Fit:
    """A fleet, the days that it was fitted on, and days drawn from it, by kind of day."""

    fleet: Fleet
    first: date
    last: date
    logged: dict[str, Days]
    drawn: dict[str, Days]
    report: FileReport
    warnings: tuple[str, ...]

    @property
    def keys(self) -> dict[str, Any]:
        """The fleet's keys that were fitted."""
        return self.fleet.model_dump(mode="json", exclude_unset=True)

    @property
    def toml(self) -> str:
        """The block to put below a `[[lot]]`, in place of its vehicles or sessions."""
        keys = self.keys
        weekend = keys.pop("weekend", None)
        stays = sum(len(days.stays) for days in self.logged.values())
        text = f"# Fitted by parkwatt on {stays:,} sessions from {self.first} to {self.last}.\n"
        text += _block("lot.fleet", {"owners": keys.pop("owners"), **keys})
        return text + ("\n" + _block("lot.fleet.weekend", weekend) if weekend else "")


def fit_fleet(
    log: SessionLog, first: date | None = None, last: date | None = None, zone: str | None = None
) -> Fit:
    """Fit the stays that start from `first` to `last`, by the site's clock in `zone`.

    Without a zone, the log's own clock is taken for the site's.
    """
    stays, report = _local_stays(log, zone)
    warnings = list(report.warnings)
    begin, end = (_EPOCH + timedelta(int(day)) for day in stays["day"].agg(["min", "max"]))
    if (first or begin) < begin or (last or end) > end:
        warnings.append(f"the log runs from {begin} to {end}; days outside that do not count.")
    first, last = max(first or begin, begin), min(last or end, end)
    days = np.arange((first - _EPOCH).days, (last - _EPOCH).days + 1)
    stays = stays[stays["day"].isin(days)]
    if len(stays) < LEAST_STAYS:
        raise InputError(
            f"{log.file}: only {len(stays)} sessions start on the days chosen, and a fit needs "
            f"{LEAST_STAYS}. The log runs from {begin} to {end}: widen --from and --to."
        )
    # 1 January 1970 was a Thursday.
    kinds = {"weekday": days[(days + 3) % 7 < 5], "weekend": days[(days + 3) % 7 >= 5]}
    logged = {kind: Days(stays[stays["day"].isin(each)], len(each)) for kind, each in kinds.items()}
    fleet = _fleet(logged, stays)
    drawn = {kind: _draw(fleet, kind == "weekend", _fastest_kw(stays)) for kind in KINDS_OF_DAY}
    warnings += _cautions(stays, logged)
    return Fit(fleet, first, last, logged, drawn, report, tuple(warnings))


def _local_stays(log: SessionLog, zone: str | None) -> tuple[pd.DataFrame, FileReport]:
    site = zone_named(zone) if zone else None
    if zone and not hasattr(site, "key"):
        raise InputError(f"--timezone: unknown zone '{zone}'. Use a name like Europe/Berlin.")
    reading = read_sessions(log, key="log", zone=str(site or "UTC"))
    rows = reading.stays
    local = wall_clock(rows["arrive"].to_numpy(float), site) if site else reading.local_arrive
    if local is None:
        raise InputError(
            f"{log.file}: its times are in UTC, which does not tell the local hour of an arrival. "
            "Give the site's zone, as in --timezone Europe/Berlin."
        )
    stays = pd.DataFrame(
        {
            "day": (local // DAY_S).astype(np.int64),
            "arrive_hour": local % DAY_S / HOUR_S,
            "stay_hours": (rows["depart"] - rows["arrive"]) / HOUR_S,
            "energy_kwh": rows["energy_kwh"],
            "early_hours": (rows["stated_depart"] - rows["depart"]) / HOUR_S,
            "capacity_kwh": rows["capacity_kwh"].where(rows["capacity_kwh"] > 0),
        }
    )
    return stays, reading.report


def _fleet(logged: dict[str, Days], stays: pd.DataFrame) -> Fleet:
    owners = _owners(logged)
    patterns = {}
    for kind, days in logged.items():
        share = float(f"{days.means['sessions'] / owners:.5g}")
        patterns[kind] = {"visit_share": share, **_pattern(days.stays)}
    # What a kind of day has too few stays to show is taken from all of them.
    keys = {"owners": owners, **_pattern(stays), **patterns["weekday"]}
    # Stay and energy are drawn apart, but every logged energy did fit into its stay.
    keys["stay_fits_need"] = True
    if not logged["weekday"].count:
        keys["visit_share"] = patterns["weekend"]["visit_share"]
    if logged["weekend"].count:
        keys["weekend"] = patterns["weekend"]
    capacities = stays["capacity_kwh"].dropna().to_numpy()
    if len(capacities) >= LEAST_STAYS:
        keys["capacity_kwh"] = {"kind": "quantiles", "values": quantiles(capacities)}
    return Fleet.model_validate(keys)


def _owners(logged: dict[str, Days]) -> int:
    """A day's visits are binomial, so their variance tells how many owners the mean is from.

    Days that vary more than any binomial does get the most owners, which comes nearest.
    """
    busiest = max(logged.values(), key=lambda days: days.means["sessions"])
    counts = busiest.stays["day"].value_counts().to_numpy()
    counts = np.append(counts, np.zeros(busiest.count - len(counts)))
    most = max(max(days.stays["day"].value_counts(), default=0) for days in logged.values())
    if most > MAX_VEHICLES:
        raise InputError(
            f"a day has {most:,} sessions, and a lot at most {MAX_VEHICLES:,} owners. "
            "Fit one site at a time, with --set where.COLUMN=VALUE."
        )
    share = 1 - counts.var() / counts.mean()
    matched = counts.mean() / share if share > 0 else math.inf
    return round(min(max(matched, most), _OWNERS_PER_BUSIEST_DAY * most, MAX_VEHICLES))


def _pattern(stays: pd.DataFrame) -> dict[str, Any]:
    if stays.empty:
        return {}
    hours = np.bincount(stays["arrive_hour"].astype(int), minlength=24)
    keys: dict[str, Any] = {"arrive_hour": {"kind": "histogram", "weights": hours.tolist()}}
    for key in ("stay_hours", "energy_kwh", "early_hours"):
        known = stays.dropna(subset=key)
        if len(known) >= (LEAST_STAYS if key == "early_hours" else 1):
            keys[key] = _by_arrival(known["arrive_hour"].to_numpy(), known[key].to_numpy())
    return keys


def _by_arrival(hours: Floats, values: Floats) -> list[dict[str, Any]]:
    counts = np.bincount(hours.astype(int), minlength=24)
    starts = [0]
    for hour in range(1, 24):
        if min(counts[starts[-1] : hour].sum(), counts[hour:].sum()) >= STAYS_PER_SPAN:
            starts.append(hour)
    span = np.searchsorted(starts, hours, side="right") - 1
    return [
        {"from_hour": start, "kind": "quantiles", "values": quantiles(values[span == index])}
        for index, start in enumerate(starts)
    ]


def quantiles(values: Floats) -> list[float]:
    """Evenly spaced quantiles whose straight-line distribution has the values' own mean.

    A line up to the true maximum would give one week-long stay the weight of many. So each end
    is set to keep the mean of its own tail, and what bias remains is spread over all the values.
    """
    count = min(max(len(values) // 4, 2), _QUANTILES)
    ordered = np.sort(values)
    knots = np.quantile(ordered, np.linspace(0, 1, count))
    if count > 2:
        tail = max(len(values) // (count - 1), 1)
        knots[0] = np.clip(2 * ordered[:tail].mean() - knots[1], ordered[0], knots[1])
        knots[-1] = np.clip(2 * ordered[-tail:].mean() - knots[-2], knots[-2], ordered[-1])
    mean = np.trapezoid(knots) / (count - 1)
    if ordered[0] >= 0 and mean > 0:
        knots *= values.mean() / mean
    else:
        knots += values.mean() - mean
    return [round(float(knot), 2) + 0.0 for knot in knots]


def _fastest_kw(stays: pd.DataFrame) -> float:
    """Stands for the chargers' power, which a log does not state."""
    rates = stays["energy_kwh"] / stays["stay_hours"].clip(lower=0.25)
    return max(float(rates.quantile(0.99)), 1.0)


def _draw(fleet: Fleet, weekend: bool, charge_kw: float) -> Days:
    lot = Lot(name="fit", chargers=1, charge_kw=charge_kw, charge_efficiency=1, fleet=fleet)
    per_day = fleet.owners * max(fleet.on(weekend).visit_share, 0.05)
    count = math.ceil(_DRAWN_STAYS / per_day)
    real, stated = (draw_days(lot, weekend, count, 0, stated) for stated in (False, True))
    early_hours = (stated.stays.depart_s - real.stays.depart_s) / HOUR_S
    stays = {
        "day": real.day,
        "arrive_hour": real.stays.arrive_s / HOUR_S,
        "stay_hours": (real.stays.depart_s - real.stays.arrive_s) / HOUR_S,
        "energy_kwh": real.stays.need_kwh,
        "early_hours": early_hours if "early_hours" in fleet.model_fields_set else np.nan,
    }
    return Days(pd.DataFrame(stays), count)


def _cautions(stays: pd.DataFrame, logged: dict[str, Days]) -> list[str]:
    cautions = [
        f"the days chosen include no {kind}, so the other days' pattern stands for it."
        for kind, days in logged.items()
        if not days.count
    ]
    days = np.unique(stays["day"])
    for index in np.flatnonzero(np.diff(days) > 14)[:1]:
        begin, end = (_EPOCH + timedelta(int(day)) for day in days[index : index + 2])
        cautions.append(
            f"no session starts between {begin} and {end}. Those days count as empty: if the log "
            "only lacks them, leave them out with --from or --to."
        )
    if stays["early_hours"].count() < LEAST_STAYS:
        cautions.append(
            "there are too few stated departures, so owners leave when they say they will. "
            "If the log has them, add --set stated_depart=COLUMN."
        )
    return cautions


def _block(title: str, keys: dict[str, Any]) -> str:
    """TOML with a line for each distribution; tomli-w would give a line to each number."""
    lines = [f"[{title}]"]
    for key, value in keys.items():
        if isinstance(value, list):
            items = "".join(f"{_inline(item)},\n" for item in value)
            lines.append(f"{key} = [\n{textwrap.indent(items, '  ')}]")
        else:
            lines.append(f"{key} = {_inline(value)}")
    return "\n".join(lines) + "\n"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        keys = sorted(value, key=lambda key: key != "from_hour")
        return "{ " + ", ".join(f"{key} = {_inline(value[key])}" for key in keys) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f'"{value}"' if isinstance(value, str) else repr(value).removesuffix(".0")
