"""Known layouts: what a file does not say, and only its publisher's conventions can settle.

A layout only fills in keys that the case leaves out. The general reader does the rest.
"""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.guess import Time, header_of
from parkwatt.inputs.readers.headers import folded, says, words
from parkwatt.inputs.readers.margins import numbers_at
from parkwatt.inputs.readers.open_file import SeriesFile
from parkwatt.inputs.readers.table import Column, Table
from parkwatt.inputs.readers.zones import is_zone_column, keeps_time_with, standard_time, tag_in
from parkwatt.inputs.schema.files import FileSource, zone_named

_MARKET_TIME = "UTC+10:00"
_OFF_MARKET = (ZoneInfo("Australia/Perth"), ZoneInfo("Australia/Darwin"))
_AEMO_UNITS = {"rrp": "per_mwh", "totaldemand": "MW", "scadavalue": "MW"}
_OPEN_METEO_SUN = (
    r"(?:shortwave|direct|diffuse|terrestrial) radiation|\w+ (?:normal|tilted) irradiance"
)


@dataclass(frozen=True)
class Layout:
    """One publisher's conventions, and the keys that they give a file."""

    name: str
    convention: str
    keys: dict[str, str]


def _open_meteo(table: Table, values: Column) -> Layout | None:
    offsets = numbers_at(table.margins, "utc offset seconds", whole=True)
    name, keys = words(values.name), {}
    if offsets and _mentions(table, "timezone.abbreviation"):
        if len(offsets) > 1:
            raise InputError("it holds places in different time zones. Download each by itself.")
        if abs(offset := timedelta(seconds=offsets.pop())) <= timedelta(hours=14):
            keys["timezone"] = str(timezone(offset))
    # Its client libraries keep the variables' names, but not the lines above them.
    elif not re.fullmatch(r"(?i)shortwave_radiation(?: \(.*)?", values.name):
        return None
    if re.match(_OPEN_METEO_SUN, name) and "sum" not in name.split():
        keys["stamp"] = "middle" if "instant" in name.split() else "end"
    convention = "radiation is the mean up to its stamp, and one UTC offset holds all year"
    return Layout("Open-Meteo", convention, keys)


def _aemo(table: Table, time: Time, values: Column) -> Layout | None:
    names = {folded(column.name) for column in table.columns}
    is_its_time = folded(time[0].name) in ("settlementdate", "intervaldatetime")
    if not (is_its_time and names & {"regionid", "duid", *_AEMO_UNITS}):
        return None
    unit = _AEMO_UNITS.get(folded(values.name))
    keys = {"timezone": _MARKET_TIME, "stamp": "end"} | ({"unit": unit} if unit else {})
    return Layout("AEMO", "stamps end their interval, in market time (UTC+10 all year)", keys)


def _nem12(file: SeriesFile) -> Layout | None:
    if ("100", "NEM12") not in file.table.margins:
        return None
    suffixes = "suffix E is import, and B is export"
    if not any(keeps_time_with(file.site, zone) for zone in _OFF_MARKET):
        convention = f"market time (UTC+10 all year); {suffixes}"
        return Layout("NEM12", convention, {"timezone": _MARKET_TIME})
    if not file.source.timezone:
        file.warn(
            f"{file.site} is outside the National Electricity Market, so this NEM12 file is read "
            f'on the local clock. Ask the network, and set `timezone` to "{file.site}", or to '
            f'"{_MARKET_TIME}" for market time.'
        )
    return Layout("NEM12", suffixes, {})


def _pvgis(table: Table, time: Time) -> Layout | None:
    is_its_epw = table.typical_year and _mentions(table, "Irradiance Time Offset|^ECMWF/ERA$")
    if not (is_its_epw or _mentions(table, "PVGIS")):
        return None
    keys = {} if _mentions(table, "time ?zone") else {"timezone": "UTC"}
    # An hourly series is stamped at the satellite's scan, or in the middle of the hour's mean.
    if re.fullmatch(r"\d{8}:\d\d(?!00)\d\d", time[0].text(0)):
        keys["stamp"] = "middle"
    return Layout("PVGIS", "times are UTC, also in an EPW file whose header names a zone", keys)


def _epw(table: Table) -> Layout | None:
    if not (table.typical_year and (hours := numbers_at(table.margins, "utc offset"))):
        return None
    keys = {"timezone": str(timezone(timedelta(hours=min(hours))))}
    return Layout("EPW", "hours are in the standard time that the header names", keys)


def with_conventions(file: SeriesFile, time: Time, values: Column) -> FileSource:
    """The case's keys, completed by those of the first layout that fits."""
    table, source = file.table, file.source
    if table.typical_year and (zone := zone_named(source.timezone or "")):
        # EPW has 24 hours in every day, so it never follows summer time.
        source = source.model_copy(update={"timezone": str(standard_time(zone))})
    layout = _open_meteo(table, values) or _aemo(table, time, values) or _nem12(file)
    if not (layout := layout or _pvgis(table, time) or _epw(table)):
        return source
    keys, header = layout.keys, header_of(time)
    if tag_in(header) or says(header, r"\blocal\b") or any(map(is_zone_column, time)):
        # Someone has converted the stamps, or the file says it anyway.
        keys.pop("timezone", None)
    file.notes.insert(0, f"known layout {layout.name}: {layout.convention}")
    given = {key: value for key in keys if (value := getattr(source, key))}
    for key in ("timezone", "stamp"):
        if key in given and not _agree(key, given[key], keys[key]):
            file.warn(
                f'`{key}` = "{given[key]}" is used, but the {layout.name} layout has "{keys[key]}"'
                f": {layout.convention}. Remove `{key}` unless the file was converted."
            )
    return source.model_copy(update=keys | given)


def _agree(key: str, given: str, known: str) -> bool:
    one, other = zone_named(given), zone_named(known)
    return keeps_time_with(one, other) if key == "timezone" and one and other else given == known


def _mentions(table: Table, pattern: str) -> bool:
    return any(re.search(pattern, cell, re.IGNORECASE) for row in table.margins for cell in row)
