"""Known layouts: what a file does not say, and only its publisher's conventions can settle.

A layout only fills in keys that the case leaves out. The general reader does the rest.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.guess import Time, header_of
from parkwatt.inputs.readers.headers import folded, says, words
from parkwatt.inputs.readers.margins import numbers_at
from parkwatt.inputs.readers.readings import Remarks
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.zones import is_zone_column, keeps_time_with, standard_time, tag_in
from parkwatt.inputs.schema.files import FileSource, zone_named

Keys = dict[str, str]

_MARKET_TIME = "UTC+10:00"
_OFF_MARKET = (ZoneInfo("Australia/Perth"), ZoneInfo("Australia/Darwin"))
_AEMO_UNITS = {"rrp": "per_mwh", "totaldemand": "MW", "scadavalue": "MW"}
_OPEN_METEO_SUN = (
    r"(?:shortwave|direct|diffuse|terrestrial) radiation|\w+ (?:normal|tilted) irradiance"
)


@dataclass(frozen=True)
class Layout:
    """One publisher's conventions."""

    name: str
    convention: str
    keys: Callable[[Table, Time, Column], Keys | None]
    """The keys for a table's time and values; None if the table is not of this layout."""


def _open_meteo(table: Table, time: Time, values: Column) -> Keys | None:
    offsets = numbers_at(table.margins, "utc offset seconds", whole=True)
    is_sun = re.match(_OPEN_METEO_SUN, name := words(values.name))
    if not (offsets and _mentions(table, "timezone.abbreviation")):
        # Its client libraries keep the variables' names, but not the lines above them.
        return (
            {"stamp": "end"}
            if re.fullmatch(r"(?i)shortwave_radiation(?: \(.*)?", values.name)
            else None
        )
    if len(offsets) > 1:
        raise InputError("it holds places in different time zones. Download each by itself.")
    offset = timedelta(seconds=offsets.pop())
    keys = {"timezone": str(timezone(offset))} if abs(offset) <= timedelta(hours=14) else {}
    if is_sun and "sum" not in name.split():
        keys["stamp"] = "middle" if "instant" in name.split() else "end"
    return keys


def _aemo(table: Table, time: Time, values: Column) -> Keys | None:
    names = {folded(column.name) for column in table.columns}
    is_its_time = folded(time[0].name) in ("settlementdate", "intervaldatetime")
    if not (is_its_time and names & {"regionid", "duid", *_AEMO_UNITS}):
        return None
    unit = _AEMO_UNITS.get(folded(values.name))
    return {"timezone": _MARKET_TIME, "stamp": "end"} | ({"unit": unit} if unit else {})


def _nem12(table: Table, time: Time, values: Column) -> Keys | None:
    return {"timezone": _MARKET_TIME} if ("100", "NEM12") in table.margins else None


def _pvgis(table: Table, time: Time, values: Column) -> Keys | None:
    is_its_epw = table.typical_year and _mentions(table, "Irradiance Time Offset|^ECMWF/ERA$")
    if not (is_its_epw or _mentions(table, "PVGIS")):
        return None
    # An hourly series is stamped at the satellite's scan, or in the middle of the hour's mean.
    past_the_hour = re.fullmatch(r"\d{8}:\d\d(?!00)\d\d", time[0].text(0))
    zone = {} if _mentions(table, "time ?zone") else {"timezone": "UTC"}
    return zone | ({"stamp": "middle"} if past_the_hour else {})


def _epw(table: Table, time: Time, values: Column) -> Keys | None:
    hours = numbers_at(table.margins, "utc offset") if table.typical_year else set()
    return {"timezone": str(timezone(timedelta(hours=min(hours))))} if hours else None


LAYOUTS = (
    Layout(
        "Open-Meteo",
        "radiation is the mean up to its stamp, and one UTC offset holds all year",
        _open_meteo,
    ),
    Layout("AEMO", "stamps end their interval, in market time (UTC+10 all year)", _aemo),
    Layout(
        "NEM12",
        "market time (UTC+10 all year); suffix E is import, and B is export",
        _nem12,
    ),
    Layout("PVGIS", "times are UTC, also in an EPW file whose header names a zone", _pvgis),
    Layout("EPW", "hours are in the standard time that the header names", _epw),
)


def with_conventions(
    source: FileSource, table: Table, time: Time, values: Column, site: tzinfo, remarks: Remarks
) -> FileSource:
    """The case's keys, completed by those of the first layout that fits."""
    if table.typical_year and (zone := zone_named(source.timezone or "")):
        # EPW has 24 hours in every day, so it never follows summer time.
        source = source.model_copy(update={"timezone": str(standard_time(zone))})
    if _nem12(table, time, values) and any(keeps_time_with(site, z) for z in _OFF_MARKET):
        if not source.timezone:
            remarks.warnings.append(
                f"{site} is outside the National Electricity Market, so this NEM12 file is read on "
                f'the local clock. Ask the network, and set `timezone` to "{site}", or to '
                f'"{_MARKET_TIME}" for market time.'
            )
        return source
    for layout in LAYOUTS:
        keys = layout.keys(table, time, values)
        if keys is None:
            continue
        header = header_of(time)
        if tag_in(header) or says(header, r"\blocal\b") or any(map(is_zone_column, time)):
            # Someone has converted the stamps, or the file says it anyway.
            keys.pop("timezone", None)
        remarks.notes.insert(0, f"known layout {layout.name}: {layout.convention}")
        given = {key: value for key in keys if (value := getattr(source, key))}
        for key in ("timezone", "stamp"):
            if key in given and not _agree(key, given[key], keys[key]):
                remarks.warnings.append(
                    f'`{key}` = "{given[key]}" is used, but the {layout.name} layout has '
                    f'"{keys[key]}": {layout.convention}. Remove `{key}` unless the file was '
                    "converted."
                )
        return source.model_copy(update=keys | given)
    return source


def _agree(key: str, given: str, known: str) -> bool:
    one, other = zone_named(given), zone_named(known)
    return keeps_time_with(one, other) if key == "timezone" and one and other else given == known


def _mentions(table: Table, pattern: str) -> bool:
    return any(re.search(pattern, cell, re.IGNORECASE) for row in table.margins for cell in row)
