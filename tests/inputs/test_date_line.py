"""Samoa went from 29 to 31 December 2011."""

import pytest

import parkwatt
from parkwatt.inputs.cases.case_file import case_from_data
from parkwatt.inputs.errors import InputError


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
