"""Dates, zones and clock changes. Values count the true hours, so any shift shows."""

import numpy as np
import pandas as pd
import pytest

from parkwatt.inputs.errors import InputError

BERLIN = "Europe/Berlin"
DAYS = {"winter": ("2024-01-15", 48), "spring": ("2024-03-30", 47), "autumn": ("2024-10-26", 49)}


def table(header, write_time, season="winter", minutes=60, zone=BERLIN):
    """Two local days, and the values that they should read back as."""
    day, hours = DAYS[season]
    step = pd.Timedelta(minutes=minutes)
    starts = pd.date_range(day, periods=hours * 60 // minutes, freq=step, tz=zone)
    values = np.arange(len(starts)) / 100
    rows = [f"{write_time(t, t + step)};{v:.2f}\n" for t, v in zip(starts, values, strict=True)]
    return f"{header};price\n" + "".join(rows), values


def read(series, text, season="winter", minutes=60, **keys):
    day, hours = DAYS[season]
    return series(text, hours * 60 // minutes, start=day, minutes=minutes, **keys)


def utc(time):
    return time.tz_convert("UTC")


def since_midnight(time, minutes):
    return (time - time.normalize()) // pd.Timedelta(minutes=minutes)


WRITTEN = {
    "our own output": ("time", lambda t, _: t.isoformat()),
    "Z": ("time", lambda t, _: f"{utc(t):%Y-%m-%dT%H:%M:%S.000Z}"),
    "short offset": ("time", lambda t, _: f"{utc(t):%Y/%m/%d %H:%M:%S}+00"),
    "half-hour offset": ("time", lambda t, _: f"{t.tz_convert('Asia/Kolkata'):%Y-%m-%d %H:%M%z}"),
    "western offset": ("time", lambda t, _: f"{t.tz_convert('Etc/GMT+8'):%Y-%m-%d %H:%M}-08:00"),
    "offset and name": ("time", lambda t, _: f"{t.isoformat()}[Europe/Berlin]"),
    "mail style": ("time", lambda t, _: f"{utc(t):%a, %d %b %Y %H:%M:%S} GMT"),
    "local": ("time", lambda t, _: f"{t:%Y-%m-%d %H:%M}"),
    "a 'to' that is no end": ("time (converted to local)", lambda t, _: f"{t:%F %R}"),
    "day first": ("time", lambda t, _: f"{t:%d/%m/%Y %H:%M}"),
    "two-digit year": ("time", lambda t, _: f"{t:%d.%m.%y %H:%M}"),
    "month first": ("time", lambda t, _: f"{t.month}/{t.day}/{t:%Y %I:%M:%S %p}"),
    "month's name": ("time", lambda t, _: f"{t:%B %d, %Y %I %p}"),
    "short month": ("time", lambda t, _: f"{t:%d-%b-%y %H.%M}"),
    "compact": ("time", lambda t, _: f"{t:%Y%m%d%H%M}"),
    "Unix seconds": ("timestamp", lambda t, _: int(t.timestamp())),
    "Unix milliseconds": ("timestamp", lambda t, _: int(t.timestamp()) * 1000),
    "serial days": (
        "date",
        lambda t, _: (
            f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f}"
        ),
    ),
    "zone tags": ("time", lambda t, _: f"{t:%Y-%m-%d %H:%M %Z}"),
    "foreign zone tags": ("time", lambda t, _: f"{t.tz_convert('US/Eastern'):%Y-%m-%d %H:%M %Z}"),
    "column of zones": ("time;zone", lambda t, _: f"{t.tz_convert('US/Pacific'):%F %R;%Z}"),
    "UTC in the header": ("HourUTC", lambda t, _: f"{utc(t):%Y-%m-%d %H:%M}"),
    "UTC before a word": ("UTCStart", lambda t, _: f"{utc(t):%Y-%m-%d %H:%M}"),
    "PVGIS": ("Radiation database: PVGIS-SARAH3\ntime", lambda t, _: f"{utc(t):%Y%m%d:%H%M}"),
    "UTC in the title": ("Time zone: UTC\ntime", lambda t, _: f"{utc(t):%Y-%m-%d %H:%M}"),
    "CET in the header": ("time (CET)", lambda t, _: f"{t:%Y-%m-%d %H:%M}"),
    "local and UTC": ("local;utc", lambda t, _: f"{t:%F %R};{utc(t):%F %R}"),
    "range": ("MTU", lambda t, end: f"{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
    "ISO range": ("period", lambda t, end: f"{t.isoformat()}/{end.isoformat()}"),
    "from and to": ("from;to", lambda t, end: f"{t:%F %R};{end:%F %R}"),
    "date and time": ("Date;Time", lambda t, _: f"{t:%d.%m.%Y;%H:%M}"),
    "date, start and end": ("Date;End;Start", lambda t, end: f"{t:%F};{end:%R};{t:%R}"),
    "date and range": ("Date;Time", lambda t, end: f"{t:%F;%R}-{end:%R}"),
    "date and hours": ("Date;Hours", lambda t, _: f"{t:%F;%H} - {(t.hour + 1) % 24:02}"),
    "hours from 0": ("Date;Hour", lambda t, _: f"{t:%F};{t.hour}"),
    "hours ending": ("Date;Hour", lambda t, _: f"{t:%F};{t.hour + 1}"),
    "hours counted": ("Date;Hour", lambda t, _: f"{t:%F};{since_midnight(t, 60) + 1}"),
    "to 24:00": ("Date;Time", lambda t, _: f"{t:%F};{t.hour + 1:02}:00"),
    "to 00:00 of the same date": ("Date;Until", lambda t, _: f"{t:%F};{(t.hour + 1) % 24:02}:00"),
    "true ends": ("Interval End", lambda _, end: f"{end:%F %R}"),
    "parts": ("Year;Month;Day;Hour", lambda t, _: f"{t.year};{t.month};{t.day};{t.hour}"),
    "parts, day first": ("Tag;Monat;Jahr;Stunde", lambda t, _: f"{t:%d;%m;%Y};{t.hour + 1}"),
}
QUARTERS = {
    **{form: WRITTEN[form] for form in ("our own output", "local", "range", "true ends")},
    "periods": ("Date;Period", lambda t, _: f"{t:%F};{since_midnight(t, 15) + 1}"),
    "hour and interval": (
        "Date;Hour;Interval",
        lambda t, _: f"{t:%F};{t.hour + 1};{t.minute // 15 + 1}",
    ),
    "hour and minute": ("Date;Hour;Minute", lambda t, _: f"{t:%F};{t.hour};{t.minute}"),
    "military": ("Date;Time", lambda t, _: f"{t:%F};{t.hour * 100 + t.minute}"),
    "fraction of a day": ("Date;Time", lambda t, _: f"{t:%F};{(t.hour + t.minute / 60) / 24:.6f}"),
    "inclusive ends": ("Date;Start;End", lambda t, _: f"{t:%F;%R;%H}:{t.minute + 14}"),
}


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("form", WRITTEN)
def test_hours_land_on_their_instants_with_no_keys(series, form, season):
    text, values = table(*WRITTEN[form], season)
    reading = read(series, text, season)
    assert list(reading.values) == list(values)
    assert reading.report.warnings == ()


@pytest.mark.parametrize("season", ["spring", "autumn"])
@pytest.mark.parametrize("form", QUARTERS)
def test_quarter_hours_land_on_their_instants_with_no_keys(series, form, season):
    text, values = table(*QUARTERS[form], season, minutes=15)
    assert list(read(series, text, season, minutes=15).values) == list(values)


def reordered(text, order):
    header, *rows = text.splitlines(True)
    return header + "".join(rows[index] for index in order(len(rows)))


def shuffled(count):
    return np.random.default_rng(1).permutation(count)


def test_any_row_order_reads_the_same(series):
    text, values = table(*WRITTEN["local"], "spring")
    assert list(read(series, reordered(text, shuffled), "spring").values) == list(values)


def test_newest_first_has_the_repeated_hour_backwards_and_says_so(series):
    text, values = table(*WRITTEN["local"], "autumn")
    reading = read(series, reordered(text, lambda count: range(count)[::-1]), "autumn")
    assert list(reading.values) == list(values)
    assert "repeated_hour" in reading.report.warnings[0]


def test_a_shuffled_repeated_hour_is_refused_until_the_key_settles_it(series):
    text, values = table(*WRITTEN["local"], "autumn")
    text = reordered(text, shuffled)
    with pytest.raises(InputError, match=r"2024-10-27T02:00 twice.*`repeated_hour`"):
        read(series, text, "autumn")
    order = "summer_first" if text.index(";0.26") < text.index(";0.27") else "winter_first"
    assert list(read(series, text, "autumn", repeated_hour=order).values) == list(values)
    assert list(series(text, 24, start="2024-10-26").values) == list(values[:24])


def test_a_flag_settles_a_shuffled_repeated_hour(series):
    header = "Date;Hour Ending;Repeated Hour Flag"
    text, values = table(header, lambda t, _: f"{t:%F};{t.hour + 1}:00;{'NY'[t.fold]}", "autumn")
    assert list(read(series, reordered(text, shuffled), "autumn").values) == list(values)


def test_a_value_in_the_skipped_hour_asks_for_the_files_zone(series):
    text, values = table("time", lambda t, _: f"{t.tz_convert('Etc/GMT-1'):%F %R}", "spring")
    with pytest.raises(InputError, match=r"row 28 .*2024-03-31 02:00.*`timezone`.*UTC\+01:00"):
        read(series, text, "spring")
    assert list(read(series, text, "spring", timezone="UTC+01:00").values) == list(values)


def test_a_standard_time_tag_is_meant_if_the_skipped_hour_has_a_value(series):
    text, values = table("time", lambda t, _: f"{t.tz_convert('Etc/GMT-1'):%F %R} CET", "spring")
    assert list(read(series, text, "spring").values) == list(values)


@pytest.mark.parametrize(("zone", "first"), [(BERLIN, 0.2), ("UTC+01:00", 0.1)])
def test_a_standard_time_tag_in_summer_needs_the_zone(series, zone, first):
    text = "time (CET),price\n2024-07-15 00:00,0.1\n2024-07-15 01:00,0.2\n"
    with pytest.raises(InputError, match=r"marked CET.*`timezone`"):
        series(text, 1, start="2024-07-15 01:00")
    assert series(text, 1, start="2024-07-15 01:00", timezone=zone).values[0] == first


def test_a_file_that_ignores_the_autumn_change_gets_a_warning_about_its_zone(series):
    text, _ = table("time", lambda t, _: f"{utc(t):%F %R}", "autumn")
    assert "`timezone`" in series(text, start="2024-10-26").report.warnings[0]


@pytest.mark.parametrize("column", ["Zone;WEST", "Bidding zone;GB", "Quality;EST"])
def test_a_market_zone_or_a_flag_is_not_a_time_zone(series, column):
    name, cell = column.split(";")
    text, values = table(f"time;{name}", lambda t, _: f"{t:%F %R};{cell}")
    assert list(read(series, text).values) == list(values)


def test_a_zone_that_contradicts_a_utc_header_is_refused(series):
    with pytest.raises(InputError, match="says UTC, but `timezone` says Europe/Berlin"):
        read(series, table(*WRITTEN["UTC in the header"])[0], timezone=BERLIN)


@pytest.mark.parametrize(("order", "day"), [("dmy", "2024-02-01"), ("mdy", "2024-01-02")])
def test_dates_that_fit_both_orders_are_never_guessed(series, order, day):
    text = "time,price\n01/02/2024 00:00,0.1\n01/02/2024 01:00,0.2\n"
    with pytest.raises(InputError, match=r"'01/02/2024'.*`date_order`"):
        series(text, 2, start=day)
    assert list(series(text, 2, start=day, date_order=order).values) == [0.1, 0.2]


def test_a_format_in_the_header_settles_the_order(series):
    text = "Date (MM/DD/YYYY),price\n01/02/2024 00:00,0.1\n01/02/2024 01:00,0.2\n"
    assert list(series(text, 2, start="2024-01-02").values) == [0.1, 0.2]


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["13/01/2024 00:00", "01/14/2024 00:00"], "mix orders"),
        (["2024-12-01 00:00", "13/01/2024 00:00"], "swapped day and month"),
        (["2024-01-15 00:00", "2024-02-30 01:00", "2024-01-15 02:00"], "row 3 .*2024-02-30"),
        (["2024-01-15 00:00", "", "2024-01-15 02:00"], "row 3 has a value"),
        (["2024-01-15 00:00 IST", "2024-01-15 01:00 IST"], "'IST'.*`timezone`"),
        (["2024-01-15 00:00Z", "2024-01-15 01:00"], "others do not.*`timezone`"),
        (["2024-01-15 00:00"], "only one time.*`step_minutes`"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(series, stamps, cause):
    with pytest.raises(InputError, match=cause):
        series("time,price\n" + "".join(f"{stamp},0.1\n" for stamp in stamps), len(stamps))


@pytest.mark.parametrize(("stamp", "share"), [("end", 1), ("middle", 0.5)])
def test_unlabelled_ends_and_middles_need_the_stamp_key(series, stamp, share):
    text, values = table("time", lambda t, end: f"{t + (end - t) * share:%F %R}")
    with pytest.raises(InputError, match="Set `stamp`"):
        read(series, text)
    assert list(read(series, text, stamp=stamp).values) == list(values)


@pytest.mark.parametrize(("form", "stamp"), [("range", "end"), ("hours ending", "start")])
def test_a_stamp_key_that_the_file_contradicts_is_refused(series, form, stamp):
    with pytest.raises(InputError, match="Remove `stamp`"):
        read(series, table(*WRITTEN[form])[0], stamp=stamp)


def test_two_columns_that_could_be_the_time_need_the_time_key(series):
    text, values = table("a;b", lambda t, end: f"{t:%F %R};{end:%F %R}")
    with pytest.raises(InputError, match=r"'a' or 'b'. Set `time`"):
        read(series, text)
    for time in ("a", ["a", "b"]):
        assert list(read(series, text, time=time).values) == list(values)


def test_a_price_for_each_day_or_month_lasts_to_the_next(series):
    daily = "date,price\n2024-10-25,0.1\n2024-10-26,0.2\n2024-10-27,0.3\n"
    assert list(series(daily, 49, start="2024-10-26").values) == [0.2] * 24 + [0.3] * 25
    monthly = "date,price\n2024-01-01,0.1\n2024-02-01,0.2\n2024-03-01,0.3\n"
    reading = series(monthly, 2, start="2024-02-29 23:00")
    assert list(reading.values) == [0.2, 0.3]
    assert reading.report.last == "2024-04-01T00:00:00+02:00"


def test_a_day_of_25_hours_in_a_zone_that_gives_it_24_is_refused(series):
    text, _ = table(*QUARTERS["periods"], "autumn", minutes=15)
    with pytest.raises(InputError, match=r"row 194 has a value .* Set `timezone` to the file's"):
        read(series, text, "autumn", minutes=15, timezone="America/New_York")
