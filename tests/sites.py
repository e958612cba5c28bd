"""Small cases for tests, and ways to read their results."""

from pathlib import Path

import numpy as np

import parkwatt
from parkwatt.inputs.cases.case_file import case_from_data

CASES = Path(__file__).parent / "cases"


def site(changes=None, folder=Path(), **tables):
    """One day in UTC at a flat 0.10, with the tables given and `changes` by dotted key."""
    data = {
        "format": 1,
        "time": {"start": "2026-06-01"},
        "grid": {"import_limit_kw": 1000, "export_limit_kw": 1000, "buy_price": 0.1},
        "plan": {"gap": 1e-6},
    }
    for name, table in tables.items():
        data[name] = data.get(name, {}) | table if isinstance(table, dict) else table
    case = case_from_data(data, folder)
    return parkwatt.load_case(case, changes) if changes else case


def car(arrive="08:00", depart="16:00", need=20, **keys):
    """A booking that arrives with 10 kWh and wants `need` more."""
    defaults = {"capacity_kwh": 80, "arrival_kwh": 10, "target_kwh": 10 + need}
    return {"arrive": arrive, "depart": depart, **defaults, **keys}


def lot(*vehicles, **keys):
    """A lot of 10 kW chargers without losses, as a case's list of one."""
    table = {"name": "lot", "chargers": 50, "charge_kw": 10}
    table |= {"charge_efficiency": 1.0, "discharge_efficiency": 1.0}
    return [table | ({"vehicles": list(vehicles)} if vehicles else {}) | keys]


def cheap_at(*hours, cheap=0.05, dear=0.2):
    """An hourly price list."""
    return [cheap if hour in hours else dear for hour in range(24)]


def write_log(folder, *rows, header="arrive,depart,kwh"):
    """A charger log, and the table that reads it."""
    (folder / "log.csv").write_text("\n".join([header, *rows]) + "\n")
    return {
        "file": str(folder / "log.csv"),
        "arrive": "arrive",
        "depart": "depart",
        "energy": "kwh",
    }


def flow(results, asset, column="realised_kw", carrier="power"):
    """One asset's column of the flows, by step."""
    flows = results.flows
    return flows.loc[(flows.asset == asset) & (flows.carrier == carrier), column].to_numpy()


def detail(results, asset, quantity, column="realised"):
    """One line of the details, by step."""
    rows = results.details
    return rows.loc[(rows.asset == asset) & (rows.quantity == quantity), column].to_numpy()


def assert_balanced(results):
    """Each carrier sums to zero in each step, as planned and as realised."""
    sums = results.flows.groupby(["time", "carrier"])[["planned_kw", "realised_kw"]].sum()
    np.testing.assert_allclose(sums.to_numpy(), 0, atol=1e-4)
