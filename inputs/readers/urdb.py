"""A record of OpenEI's Utility Rate Database as a tariff's terms, and what it cannot bill."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from itertools import pairwise

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.readings import FileReport, Remarks, blaming, iso
from parkwatt.inputs.readers.urdb_record import Structure, UrdbRecord, UrdbTier, load_record
from parkwatt.inputs.schema.schedule import Period, Schedule, When
from parkwatt.inputs.schema.tariff import Ratchet, Rate, Recurring, TariffFile, TariffRecord, Tier

_YEAR = (12, 2, 24)
"""A record's schedules: by month, for weekdays and weekends, by hour."""
_KW_PER_UNIT = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_ENERGY_UNITS = ("kwh", "kwh daily", "kwh/kw", "kwh/kw daily", "kwh/kva", "kwh/hp")
_USUAL_LOOKBACK_MONTHS = 11
_NOT_BILLED = {
    "demandreactivepowercharge": "reactive power is not modelled",
    "coincidentratestructure": "the hour of the utility's own peak is not known",
}
_FREE_TEXT = re.compile(r"description|.*(comments|attrs|keyvals)")
_DESCRIPTIVE = re.compile(
    r"label|uri|_id|sector|servicetype|source.*|country|eiaid|approved|is_?default|revisions"
    r"|super[sc]edes|(start|end|effective)date|latest_update|peakkw.*|voltage.*|phasewiring"
    r"|demand(units|min|max|history)|energy(min|max|hist.*)|service(min|max)|.*toulabels"
    r"|coincident(rate)?(units?|schedule)|fixedchargeeaaddl"
)


def read_tariff(source: TariffFile, key: str) -> tuple[TariffRecord, FileReport]:
    """The terms of the record that a case names, and how it was read."""
    remarks = Remarks()
    with blaming(f"{key}: {source.file}"):
        record, sha256 = load_record(source)
        terms, buy = _terms(record, remarks)
    extras = record.model_extra or {}
    remarks.warnings += _not_billed(extras)
    report = FileReport(
        file=source.file,
        columns={"record": terms.name},
        unit="per kWh and per kW",
        timezone="the case's own",
        rows=len(terms.energy) + len(terms.demand),
        mean=float(np.average(buy, axis=1, weights=(5, 2)).mean()),
        sha256=sha256,
        notes=(*remarks.notes, *_limits_of_use(extras)),
    )
    return terms, report.under(key, dict.fromkeys(remarks.warnings))


def _terms(record: UrdbRecord, remarks: Remarks) -> tuple[TariffRecord, Floats]:
    structure, labels = record.energyratestructure, record.energytoulabels
    periods = _periods(
        "energyratestructure", structure, record.energyweekdayschedule, record.energyweekendschedule
    )
    energy, buy, sell = [], np.zeros(_YEAR), np.zeros(_YEAR)
    for index in np.unique(periods).tolist():
        tiers = _tiers(f"energyratestructure.{index}", structure[index], remarks)
        label = labels[index] if len(labels) == len(structure) else f"period {index + 1}"
        energy.append(Rate(f"Energy, {label}", _windows(periods == index), tiers))
        buy[periods == index], sell[periods == index] = tiers[0].rate, structure[index][0].sell or 0
        if len({tier.sell or 0 for tier in structure[index]}) > 1:
            remarks.warn("`sell` differs by tier. Exports earn the first tier's rate.")
    buy += np.reshape(record.fueladjustmentsmonthly, (12, 1, 1))
    metering = Rate("Demand", (When(),), (Tier(0.0),), _interval(record, remarks), _ratchet(record))
    demand = tuple(_demand(record, metering, remarks))
    if ratchet := metering.ratchet:
        key = "lookbackpercent" if record.lookbackpercent else "demandratchetpercentage"
        sets_tiers = any(tier.per_kw for period in energy for tier in period.tiers)
        if sets_tiers or any(charge.ratchet for charge in demand):
            remarks.warn(
                f"{key} is billed as a floor under the month's billing demand, from the "
                f"{ratchet.lookback_months} months before. Peaks before the run are not known, and "
                "count as none. Demand by time of use has no floor."
            )
        else:
            metering = replace(metering, ratchet=None)
            remarks.warn(
                f"{key} is not billed: a ratchet needs a charge on the month's peak at any time."
            )
    remarks.warnings += _without_rates(record)
    standing = _recurring(record.fixedchargefirstmeter, record.fixedchargeunits, "fixedchargeunits")
    standing = standing or Recurring(per_month=record.fixedmonthlycharge)
    minimum = _recurring(record.mincharge, record.minchargeunits, "minchargeunits") or Recurring()
    states_sell = any(structure[index][0].sell is not None for index in np.unique(periods))
    terms = TariffRecord(
        name=": ".join(filter(None, [record.utility, record.name])),
        energy=tuple(energy),
        fuel_adjustments=tuple(record.fueladjustmentsmonthly),
        buy_price=_schedule(buy),
        sell_price=_schedule(sell) if states_sell else None,
        demand=demand,
        billing_demand=metering,
        standing=Recurring(standing.per_day, standing.per_month + standing.per_year / 12),
        minimum=Recurring(
            minimum.per_day,
            minimum.per_month or (0.0 if minimum.per_day else record.minmonthlycharge),
            minimum.per_year or record.annualmincharge,
        ),
        export_rule=record.dgrules.strip() or "Net Metering" * record.usenetmetering,
    )
    return terms, buy


def _periods(key: str, structure: Structure, *schedules: list[list[int]] | None) -> Ints:
    """The period of each hour of the year, from a weekday and a weekend schedule."""
    if None in schedules:
        if len(structure) > 1:
            raise InputError(f"{key} has no schedule that says when each period holds. Add it.")
        return np.zeros(_YEAR, dtype=np.int64)
    if (last := max(max(day) for each in schedules for day in each or ())) >= len(structure):
        raise InputError(
            f"a schedule names period {last}, but {key} has only 0 to {len(structure) - 1}. "
            "Download the record again."
        )
    return np.array(schedules, dtype=np.int64).swapaxes(0, 1)


def _tiers(key: str, rows: list[UrdbTier], remarks: Remarks) -> tuple[Tier, ...]:
    """The last tier has no ceiling, whatever the record says."""
    if not rows:
        raise InputError(f"{key} has no rate. Add it, or download the record again.")
    tiers, units = [], set()
    for row in rows[:-1]:
        unit = (row.unit or "kWh").lower() if key.startswith("energy") else "kwh"
        if unit not in _ENERGY_UNITS:
            raise InputError(f"{key} has a tier in '{row.unit}'. Use kWh, kWh daily or kWh/kW.")
        if unit == "kwh/kva":
            remarks.warn("Tiers in kWh/kVA are billed at a power factor of 1.")
        ceiling = (row.max or 0) / (_KW_PER_UNIT["hp"] if unit == "kwh/hp" else 1)
        tiers.append(Tier(round(row.rate + row.adj, 12), ceiling, "/" in unit, "daily" in unit))
        units.add(unit)
    if len(units) > 1:
        remarks.warn(
            f"{key} mixes {' and '.join(sorted(units))}. Each `max` is read as a ceiling on the "
            "month's total, which is wrong if the utility nests these tiers."
        )
    elif any(low >= high for low, high in pairwise([0, *(tier.ceiling for tier in tiers)])):
        raise InputError(f"{key}: each tier but the last needs a `max` above the one before.")
    return (*tiers, Tier(round(rows[-1].rate + rows[-1].adj, 12)))


def _demand(record: UrdbRecord, metering: Rate, remarks: Remarks) -> Iterator[Rate]:
    """The charges on the month's peak, which alone have the ratchet; then those by time of use."""
    months = [[period] * 24 for period in record.flatdemandmonths or ()] or None
    by_time = (record.demandweekdayschedule, record.demandweekendschedule)
    for key, structure, unit, schedules in (
        ("flatdemandstructure", record.flatdemandstructure, record.flatdemandunit, (months,) * 2),
        ("demandratestructure", record.demandratestructure, record.demandrateunit, by_time),
    ):
        if not any(row.rate + row.adj for rows in structure for row in rows):
            continue
        if (size := _KW_PER_UNIT.get(unit.lower())) is None:
            remarks.warn(f"{key} is not billed: its unit is '{unit}', and not kW.")
            continue
        if unit.lower() == "kva":
            remarks.warn(f"{key} is in kVA, and is billed at a power factor of 1.")
        periods, is_flat = _periods(key, structure, *schedules), key.startswith("flat")
        for index in np.unique(periods).tolist():
            tiers = _tiers(f"{key}.{index}", structure[index], remarks)
            if any(tier.rate < 0 for tier in tiers):
                remarks.warn(f"{key}.{index} has a credit, which is not billed.")
            if any(tier.rate > 0 for tier in tiers):
                yield replace(
                    metering,
                    name="Demand, any time" if is_flat else f"Demand, period {index + 1}",
                    windows=_windows(periods == index),
                    tiers=tuple(Tier(max(t.rate, 0) / size, t.ceiling * size) for t in tiers),
                    ratchet=metering.ratchet if is_flat else None,
                )


def _interval(record: UrdbRecord, remarks: Remarks) -> int | None:
    minutes = record.demandwindow
    if minutes and (minutes % 1 or 60 % minutes):
        remarks.warn(
            f"demandwindow: {minutes:g} minutes do not divide an hour, so demand is taken by step."
        )
        return None
    return int(minutes) or None


def _ratchet(record: UrdbRecord) -> Ratchet | None:
    """Records give a ratchet's share as a fraction or in per cent."""
    given = [record.lookbackpercent] * 12
    if not record.lookbackpercent:
        given = record.demandratchetpercentage
    if not any(given):
        return None
    return Ratchet(
        shares=tuple(share / 100 if share > 1 else share for share in given),
        lookback_months=record.lookbackrange or _USUAL_LOOKBACK_MONTHS,
        counted=tuple(record.lookbackmonths) if any(record.lookbackmonths) else (True,) * 12,
    )


def _recurring(amount: float, unit: str, key: str) -> Recurring | None:
    if not amount:
        return None
    if (span := unit.rpartition("/")[2].strip().lower()) not in ("day", "month", "year"):
        raise InputError(f"{key} is '{unit}'. Use $/day, $/month or $/year.")
    return Recurring(**{f"per_{span}": amount})


def _windows(hours: Bools) -> tuple[When, ...]:
    """The hours of a year as a few windows, with like months together."""
    months = defaultdict(list)
    for month, days in enumerate(hours, 1):
        weekdays, weekends = map(_spans, days)
        kinds = {"weekdays": weekdays, "weekends": weekends}
        for kind, spans in ({"": weekdays} if weekdays == weekends else kinds).items():
            if spans:
                months[kind, spans].append(month)
    return tuple(
        When(months=tuple(each), days=kind or None, hours=None if "00:00-24:00" in spans else spans)
        for (kind, spans), each in months.items()
    )


def _spans(day: Bools) -> tuple[str, ...]:
    edges = np.flatnonzero(np.diff(np.r_[False, day, False])).reshape(-1, 2)
    return tuple(f"{first:02}:00-{stop:02}:00" for first, stop in edges)


def _schedule(values: Floats) -> Schedule:
    otherwise, *others = np.unique(values).tolist()
    periods = (
        Period(value=value, **dict(when)) for value in others for when in _windows(values == value)
    )
    return Schedule(otherwise=otherwise, periods=tuple(periods))


def _without_rates(record: UrdbRecord) -> Iterator[str]:
    for key in ("energyratestructure", "flatdemandstructure", "demandratestructure"):
        for period, rows in enumerate(getattr(record, key)):
            for tier, row in enumerate(rows):
                if "rate" not in row.model_fields_set:
                    yield f"{key}.{period}.{tier} has no `rate`, which is taken as 0."


def _not_billed(extras: dict[str, object]) -> Iterator[str]:
    texts = []
    for key, value in extras.items():
        if _FREE_TEXT.fullmatch(key):
            texts += [key] * bool(re.search(r"[$%¢]|\d\.\d", str(value)))
        elif re.search(r"[1-9]", str(value)) and not _DESCRIPTIVE.fullmatch(key):
            yield f"{key} is not billed: {_NOT_BILLED.get(key, 'this field is not known')}."
    if texts:
        yield (
            f"The free text in {', '.join(texts)} names amounts or rates. Text is not billed, so "
            "read it for charges that apply to this site."
        )


def _limits_of_use(extras: dict[str, object]) -> Iterator[str]:
    if first := _date(extras.get("startdate")):
        last = _date(extras.get("enddate"))
        yield f"it is in force from {first}{last and f' to {last}'}, and bills any year"
    least, most = extras.get("peakkwcapacitymin", 0), extras.get("peakkwcapacitymax")
    if least or most:
        span = f"{least} to {most} kW" if most else f"at least {least} kW"
        yield f"the tariff is meant for a demand of {span}"
    if extras.get("fixedchargeeaaddl"):
        yield "fixedchargeeaaddl is for further meters, and the site has one"


def _date(unix: object) -> str:
    return iso(unix, UTC)[:10] if isinstance(unix, int | float) and 0 < unix < 2**33 else ""
