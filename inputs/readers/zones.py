"""Which clock a file's stamps were read from, and the instants that they stand for."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats, Ints
from parkwatt.inputs.clock import DAY_S, HOUR_S
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers.cells import Cells, distinct, sample
from parkwatt.inputs.readers.headers import says, words
from parkwatt.inputs.readers.margins import Margins
from parkwatt.inputs.readers.readings import Remarks, listed
from parkwatt.inputs.readers.table import Column
from parkwatt.inputs.schema.files import zone_named

REGIONS = {
    # The tags of standard time, of summer time, and of whichever is in force.
    "Europe/Berlin": ("CET MEZ", "CEST MESZ", ""),
    "Europe/Athens": ("EET", "EEST", ""),
    "Europe/Lisbon": ("WET", "WEST", ""),
    "Europe/London": ("", "BST", ""),
    "America/New_York": ("EST", "EDT", "EPT ET EASTERN"),
    "America/Chicago": ("CST", "CDT", "CPT CT"),
    "America/Denver": ("MST", "MDT", "MPT MT MOUNTAIN"),
    "America/Los_Angeles": ("PST", "PDT", "PPT PT PACIFIC"),
    "Australia/Sydney": ("AEST", "AEDT", "AET"),
    "Australia/Adelaide": ("ACST", "ACDT", ""),
    "Australia/Perth": ("AWST", "", ""),
    "Pacific/Auckland": ("NZST", "NZDT", ""),
    "Asia/Tokyo": ("JST", "", ""),
    "Asia/Seoul": ("KST", "", ""),
}
_STANDARD, _SUMMER, _PREVAILING = range(3)
_TAGS = {
    tag: (region, season)
    for region, seasons in REGIONS.items()
    for season, tags in enumerate(seasons)
    for tag in tags.split()
}
_ALSO_WORDS = {"EST", "WEST", "WET", "ET", "CT", "MT", "PT"}
_OFFSET = r"(?:UTC|GMT) ?[+-]\d{1,2}(?::?\d\d)?"
_ZONE_LABEL = r"time ?zone|zeitzone|fuseau horaire|tz|utc offset(?: seconds)?"
_TITLE_ZONE = rf"[(\[]({_OFFSET}|[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?)[)\]]"
_LOCAL_STANDARD = "local standard time"


@dataclass(frozen=True)
class Clock:
    """The zone of each row."""

    zones: list[tzinfo]
    which: Ints
    stated: bool
    """Whether the file or the case's `timezone` key says so."""

    @property
    def label(self) -> str:
        """The zones' names."""
        return listed(dict.fromkeys(map(str, self.zones)), 4)

    @property
    def description(self) -> str:
        """For a report."""
        return self.label if self.stated else f"{self.label} (assumed)"

    def instants(self, wall: Floats) -> tuple[Floats, Floats]:
        """Unix times, the earlier and the later of a repeated hour; NaN in a skipped one."""
        early, late = np.full(len(wall), np.nan), np.full(len(wall), np.nan)
        for index, zone in enumerate(self.zones):
            rows = self.which == index
            early[rows], late[rows] = instants(wall[rows], zone)
        return early, late


def instants(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """`Clock.instants` in one zone."""
    if (offset := zone.utcoffset(None)) is not None:
        return wall - offset.total_seconds(), wall - offset.total_seconds()
    one, other = (
        _seconds(_index(wall).tz_localize(zone, np.full(len(wall), summer), "NaT").tz_convert(None))
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def wall_clock(unix: Floats, zone: tzinfo) -> Floats:
    """Instants as seconds on a zone's clock."""
    return _seconds(_index(unix).tz_localize(UTC).tz_convert(zone).tz_localize(None))


def standard_time(zone: tzinfo) -> tzinfo:
    """A zone without its summer time."""
    return timezone(min(_offsets(zone)))


def keeps_time_with(zone: tzinfo, other: tzinfo) -> bool:
    """Whether two zones have the same offsets, in winter and in summer."""
    return _offsets(zone) == _offsets(other)


def changes_with(wall: Floats, zone: tzinfo) -> tuple[bool, bool]:
    """Whether stamps skip the hour that a zone's clock skips, and repeat the one it repeats."""
    times, counts = np.unique(wall, return_counts=True)
    early, late = instants(times, zone)
    spacing, elapsed = np.diff(times), np.diff(early)
    usual = np.median(spacing) if len(spacing) else np.inf
    skips = (spacing - elapsed == HOUR_S) & (elapsed == usual)
    repeats = (late > early) & (counts == 2 * np.median(counts))
    return bool(skips.any()), bool(repeats.any())


def as_starts(wall: Floats, zone: tzinfo) -> Floats:
    """Stamps that end their rows, moved so that a clock change shows as it does in starts.

    The hour before a change ends at 02:00 by one convention and at 03:00 by the other.
    """
    times = np.unique(wall)
    if len(times) < 2 or any(changes_with(wall, zone)):
        return wall
    return np.asarray(wall - np.median(np.diff(times)))


def tag_in_legend(header: str, margins: Margins) -> str | None:
    """The zone that a title gives for one column, as in "local_time in Europe/Oslo"."""
    pattern = rf'(?<![\w ] )(?<!\w){re.escape(header)}"?(?: in | is | ?[:=] ?)"?([\w/+:-]+)'
    found = (re.search(pattern, cell) for row in margins for cell in row)
    return next(filter(None, (tag_in(each[1]) for each in found if each)), None)


def is_zone_column(column: Column) -> bool:
    """Whether a column holds only names of zones, or offsets under a header that says so."""
    tags = set(sample(column.cells.slice(0, 500)))
    if says(column.name, rf"\b(?:{_ZONE_LABEL})\b"):
        return bool(tags) and all(tag.upper() in _TAGS or zone_named(tag) for tag in tags)
    # WEST and CT are also market zones, and EST also flags an estimated reading.
    known = {tag for tag, (_, season) in _TAGS.items() if season != _PREVAILING} - _ALSO_WORDS
    known |= {"UTC", "GMT", "EST" if "EDT" in tags or says(column.name, "zone") else "UTC"}
    return bool(tags) and all(tag in known or ("/" in tag and zone_named(tag)) for tag in tags)


def tag_in(header: str) -> str | None:
    """The zone that a header names, as in `MTU (CET/CEST)` or `datetime_beginning_utc`."""
    for pattern in (_OFFSET, r"[A-Z][a-z]+/[A-Z][A-Za-z_/]+"):
        found = re.search(pattern, header, re.IGNORECASE if pattern is _OFFSET else 0)
        if found and zone_named(found[0]):
            return found[0]
    names = words(header).upper().split()
    tags = [n for n in names if n in _TAGS and (n not in _ALSO_WORDS or n == names[-1])]
    universal = any(re.fullmatch(r"(?:\w*(?:TIME|HOUR|DATE|STAMP))?(?:UTC|GMT)", n) for n in names)
    if tags:
        region, season = _TAGS[tags[0]]
        if len(tags) > 1 or universal or season == _PREVAILING:
            return str(standard_time(ZoneInfo(region))) if "STANDARD" in names else region
        return tags[0]
    if "LST" in names or "STANDARD" in names:
        return _LOCAL_STANDARD
    return "UTC" if universal else None


def clock_of(
    header: str,
    tags: Cells,
    wall: Floats,
    margins: Margins,
    key: str | None,
    default: tzinfo,
    remarks: Remarks,
    regular: bool = False,
) -> Clock:
    """By each stamp's own tag, else the `timezone` key, the header, the title, or the `default`.

    `wall` is NaN for rows that do not count. A `regular` series shows its clock changes.
    """
    texts, codes = distinct(tags)
    used = [texts[code] for code in np.unique(codes[~np.isnan(wall)])]
    given = zone_named(key) if key else None
    written = tag_in(header) or (None if given else tag_in_legend(header, margins))
    if "" in used and given and written == "UTC" and set(_offsets(given)) != {timedelta(0)}:
        raise InputError(
            f"the header '{header}' says UTC, but `timezone` says {key}. That key is the zone of "
            "the file's stamps, not of the site: remove it, or correct the header."
        )
    if "" in used and not (written or given or says(header, r"\blocal\b")):
        written = _tag_in_margins(margins, remarks)
    summer_too = any(_TAGS.get(tag.upper(), ("", None))[1] == _SUMMER for tag in used)
    zones = []
    for tag in used:
        if tag or (written and not given):
            own = np.where(codes == texts.index(tag), wall, np.nan)
            sure = summer_too and bool(tag)
            zones.append(_tagged(tag or written or "", own, given, default, sure, regular))
        else:
            zones.append(given or default)
    which = np.array([used.index(text) if text in used else 0 for text in texts], np.int64)[codes]
    clock = Clock(zones or [default], which, stated=bool("" not in used or given or written))
    if not clock.stated and len(used) > 1:
        tagged = np.where(codes != texts.index(""), wall, np.nan)
        own, (early, late) = clock.instants(tagged)[0], instants(tagged, default)
        if (~np.isnan(own) & (own != early) & (own != late)).any():
            raise InputError(
                f"some stamps in '{header}' state a zone ({listed(filter(None, used))}) and others "
                "do not. Set `timezone` for those that do not."
            )
    return clock


def _tagged(
    tag: str, wall: Floats, given: tzinfo | None, default: tzinfo, sure: bool, regular: bool
) -> tzinfo:
    if tag == _LOCAL_STANDARD:
        return standard_time(default)
    name = tag.upper()
    if name not in _TAGS and (zone := zone_named(tag)):
        return zone
    local = given or default
    names = {datetime(2020, month, 1, tzinfo=local).tzname(): month for month in (1, 7)}
    if name in names:
        region, offset = local, datetime(2020, names[name], 1, tzinfo=local).utcoffset()
        season = _STANDARD if offset == min(_offsets(local)) else _SUMMER
    elif name in _TAGS:
        region, season = ZoneInfo(_TAGS[name][0]), _TAGS[name][1]
    elif given:
        return given
    else:
        raise InputError(f"the zone tag '{tag}' is unknown or has two meanings. Set `timezone`.")
    if season != _STANDARD:
        return timezone(max(_offsets(region))) if season == _SUMMER else region
    if sure:
        return standard_time(region)
    if given and standard_time(given) == standard_time(region):
        return given
    return _standard_or_prevailing(tag, wall[~np.isnan(wall)], region, regular)


def _standard_or_prevailing(tag: str, wall: Floats, region: tzinfo, regular: bool) -> tzinfo:
    """Some publishers write CET or EST all year and mean it; others mean the local clock."""
    fixed = standard_time(region)
    early = instants(wall, region)[0]
    if (early == instants(wall, fixed)[0]).all():
        return fixed
    if regular and len(wall) > 1:
        # A second earlier too, since a stamp may end its interval just as the clock changes.
        if np.isnan(early).any() and np.isnan(instants(wall - 1, region)[0]).any():
            return fixed
        is_daily = np.diff(np.unique(wall)).min(initial=DAY_S) >= DAY_S
        if is_daily or any(changes_with(as_starts(wall, region), region)):
            return region
    raise InputError(
        f"the times are marked {tag}, which is standard time, but some lie in summer. Set "
        f'`timezone` to "{region}" if they follow the local clock, or to "{fixed}" if not.'
    )


def _tag_in_margins(margins: Margins, remarks: Remarks) -> str | None:
    """A zone given above or below the table: beside its label, under it, or in a sentence."""
    found: set[str | None] = set()
    for row, below in zip(margins, [*margins[1:], ()], strict=False):
        for place, cell in enumerate(row):
            label, _, inline = cell.partition(":")
            if re.fullmatch(rf"(?:\w+ )?(?<!local )(?:{_ZONE_LABEL})", words(label)):
                nearby = [inline.strip(), *row[place + 1 : place + 2], *below[place : place + 1]]
                stated = [_stated_zone(text, "seconds" in label) for text in nearby if text]
                if any(stated):
                    found.add(next(filter(None, stated)))
                else:
                    remarks.warn(
                        f"the zone at '{cell}' is not understood, so the case's is used. "
                        "Set `timezone`."
                    )
            elif sentence := re.search(
                r"(?i)\b(?:times?|timestamps?|dates?|hours|zeiten)\b.{0,60}\b(?:in|are) (.{2,30})",
                cell,
            ):
                found.add(tag_in(sentence[1]))
            elif title := re.search(_TITLE_ZONE, cell):
                # Beside a time of day, the zone is only that of the export's own stamp.
                stamped = re.search(r"\d:\d\d", " ".join(row).replace(title[0], ""))
                if not stamped and title[1] not in _ALSO_WORDS:
                    found.add(tag_in(title[1]))
    tags = sorted(filter(None, found))
    # A named zone says more than the offset that is given with it.
    tags = [tag for tag in tags if "/" in tag] or tags
    if len({str(zone_named(tag) or tag).removesuffix("+00:00") for tag in tags}) > 1:
        raise InputError(f"the titles name several zones: {listed(tags)}. Set `timezone`.")
    return tags[0] if tags else None


def _stated_zone(text: str, in_seconds: bool) -> str | None:
    if re.fullmatch(r"[-+]?\d{1,5}(?:\.\d+)?", text):
        hours = float(text) / (HOUR_S if in_seconds else 1)
        return str(timezone(timedelta(hours=hours))) if abs(hours) <= 14 else None
    return text if text.upper() not in _TAGS and zone_named(text) else tag_in(text)


def _offsets(zone: tzinfo) -> list[timedelta]:
    return [datetime(2020, month, 1, tzinfo=zone).utcoffset() or timedelta(0) for month in (1, 7)]


def _index(seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"))


def _seconds(naive: pd.DatetimeIndex) -> Floats:
    return np.asarray((naive.to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
