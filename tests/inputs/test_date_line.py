"""Samoa went from 29 to 31 December 2011."""

import pandas as pd
import pytest

import parkwatt
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.inputs.clock import Calendar
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.settings import Time


def simulate(start, days):
    case = {
        "format": 1,
        "time": {"start": start, "days": days, "timezone": "Pacific/Apia"},
        "grid": {"import_limit_kw": 50, "buy_price": 0.1},
        "load": [{"name": "office", "power_kw": {"forecast": "mean", "actual": 10}}],
    }
    return parkwatt.simulate(case_from_data(case))


@pytest.mark.parametrize(("start", "days"), [("2011-12-29", 3), ("2011-12-30", 1)])
def test_a_run_over_a_day_that_never_was_is_refused_with_its_date(start, days):
    with pytest.raises(InputError, match="Pacific/Apia skipped 2011-12-30"):
        simulate(start, days)


@pytest.mark.parametrize("start", ["2011-12-29", "2011-12-31"])
def test_the_days_on_either_side_of_it_run(start):
    assert simulate(start, 1).summary["forecast_cost"] == pytest.approx(24)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago"])
def test_the_local_time_of_day_is_that_of_pandas_over_a_year_of_clock_changes(zone):
    calendar = Calendar(Time(start="2026-01-01", days=365, step_minutes=30, timezone=zone))
    times_s = range(-7200, calendar.end_s, 1733)
    local = calendar.times(times_s).tz_localize(None)
    since_s = (local - pd.Timestamp("2026-01-01")) // pd.Timedelta(seconds=1)
    assert [calendar.to_wall(each) for each in times_s] == [divmod(x, 86400) for x in since_s]
