"""Picking a tariff's record, and its price of exports."""

import json
from pathlib import Path

import pytest

import parkwatt
from parkwatt.inputs.readers.urdb import read_tariff
from parkwatt.inputs.schema.tariff import TariffFile

ALWAYS = [[0] * 24] * 12


def bulk(identity, rate):
    return {
        "_id": identity,
        "rateName": "General",
        "energyRateStrux": [{"energyRateTiers": [{"rate": rate}]}],
        "energyWeekdaySched": ALWAYS,
        "energyWeekendSched": ALWAYS,
    }


@pytest.mark.parametrize("ids", [("5a1", "5b2"), ({"$oid": "5a1"}, {"$oid": "5b2"})])
def test_a_record_of_the_bulk_download_is_picked_by_its_id(write, ids):
    file = write(json.dumps([bulk(ids[0], 0.1), bulk(ids[1], 0.2)]))
    assert read_tariff(TariffFile(file=file, label="5b2"), "tariff")[0].buy_price.otherwise == 0.2
    with pytest.raises(parkwatt.InputError, match=r"`label` to one of: 5a1 \(General\), 5b2"):
        read_tariff(TariffFile(file=file), "tariff")


def test_a_sell_rate_of_zero_earns_nothing():
    case = parkwatt.load_case(Path(__file__).parents[1] / "faults/sell-rate-of-zero/case.toml")
    assert parkwatt.simulate(case).summary["realised_cost"] == pytest.approx(30 * 19 * 10 * 0.2)
