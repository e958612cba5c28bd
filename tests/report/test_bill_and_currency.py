"""The bill on a run's page, and the currency on its tables and axes."""

import re
from pathlib import Path

from sites import car, lot, site

import parkwatt
from parkwatt.report.run.run_page import write_run_report

RELEASED = Path(__file__).parent.parent / "released" / "format-1"


def test_the_page_shows_the_bill_and_names_the_currency_as_plain_text(tmp_path):
    grid = {"demand_charge": [{"per_kw": 0.5, "name": "<i>capacity</i>"}], "fixed_per_day": 2}
    load = [{"name": "works", "power_kw": 10}]
    case = site(currency="$<b>$", grid=grid, load=load, lot=lot(car(need=8)))
    results = parkwatt.simulate(case)
    page = write_run_report(results, tmp_path).read_text("utf-8")
    bill = re.sub("<[^>]*>", "|", page[page.index('id="bill"') :].partition("</section>")[0])
    assert "|&lt;i&gt;capacity&lt;/i&gt;||11.00 kW||0.50||5.50|" in bill
    assert "|32.30|" in bill
    assert "Cost ($&lt;b&gt;$)" in page
    assert not re.search(r"\(currency\)|currency/kWh|\(¤\)", page)


def test_a_folder_without_a_bill_opens_and_is_saved_again(tmp_path):
    again = parkwatt.save_results(parkwatt.load_results(RELEASED), tmp_path / "again")
    assert parkwatt.load_results(again).bill.empty
