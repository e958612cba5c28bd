"""The grid's bill in a run's report, month by month."""

from typing import NamedTuple

import pandas as pd

from parkwatt.report.page import BOLD, Table
from parkwatt.report.page import figure_text as number
from parkwatt.sim.results.results import Results

_KINDS = {
    "energy": "Energy",
    "fee": "Import fee",
    "export": "Exports",
    "credit": "Credit",
    "imbalance": "Imbalance",
    "demand": "Demand",
    "standing": "Standing",
    "minimum": "Minimum",
}
_SPENT_ON = {
    "demand_charge": "demand charges",
    "standing": "standing charges",
    "minimum": "the minimum charge",
    "fee": "import fees",
    "export": "exports at negative prices",
    "grid": "the grid",
    "owners": "payments to owners",
    "demand_response": "missed requests for a cut",
}
_QUANTITY_DIGITS = {"day": 0, "bill": 0, "month": 3}


class Bill(NamedTuple):
    """What the page shows of the bill."""

    overview: Table
    """A row for each month, and a column for each kind of charge."""
    months: list[tuple[str, Table]]
    """Each month's heading and lines."""


def bill_of(results: Results) -> Bill | None:
    """None if nothing was billed, or if the results are from before bills were written."""
    bill, unit = results.bill, results.case.currency or "currency"
    if bill.empty:
        return None
    months = [
        (f"{month} ({lines['note'].iloc[0]})", _lines(lines, unit))
        for month, lines in bill.groupby("month", sort=False)
    ]
    sums = bill.pivot_table("amount", "month", "kind", "sum", fill_value=0.0)
    sums = sums[[kind for kind in _KINDS if kind in sums]].assign(total=sums.sum(axis=1))
    rows = [[str(month), *map(number, amounts)] for month, amounts in sums.iterrows()]
    rows.append([BOLD.format(cell) for cell in ("All months", *map(number, sums.sum()))])
    head = [f"{_KINDS.get(kind, 'Total')} ({unit})" for kind in sums.columns]
    return Bill(Table(["Month", *head], rows), months)


def largest_cost(results: Results) -> tuple[str, float]:
    """The kind of charge, or the running cost, on which the site spent most."""
    costs = dict(results.summary["cost_parts"])
    for kind, amount in results.bill.groupby("kind")["amount"].sum().items():
        costs |= {"grid": 0, "demand_charge" if kind == "demand" else kind: amount}
    part = max(costs, key=costs.__getitem__)
    return _SPENT_ON.get(part, part), costs[part]


def _lines(lines: pd.DataFrame, unit: str) -> Table:
    rows = [
        [
            line["charge"],
            f"{number(line['quantity'], _QUANTITY_DIGITS.get(line['unit'], 2))} {line['unit']}",
            number(line["rate"], 5 if line["unit"] == "kWh" else 2 + 3 * _has_mills(line["rate"])),
            number(line["amount"]),
        ]
        for line in lines.to_dict("records")
    ]
    rows.append([BOLD.format("Total"), "", "", BOLD.format(number(lines["amount"].sum()))])
    return Table(["Charge", "Quantity", f"Rate ({unit})", f"Amount ({unit})"], rows)


def _has_mills(rate: float) -> bool:
    return round(rate, 2) != round(rate, 5)
