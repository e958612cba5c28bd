"""The table of each vehicle's power and level, step by step."""

import numpy as np
import pandas as pd

from parkwatt.sim.record.record import LotRecord
from parkwatt.sim.results.ledger import Ledger

_COLUMNS = {"step": np.int64, "lot": str, "id": str, "power_kw": float, "level_kwh": float}
_DECIMALS = 6


def charging_table(ledger: Ledger) -> pd.DataFrame:
    """A row for each step and session in which energy moved, in order of time."""
    logs = ledger.record.lots
    lots = [_of_lot(lot, log, ledger.hours) for lot, log in logs.items() if any(log.readings)]
    table = pd.concat(lots) if lots else pd.DataFrame(columns=list(_COLUMNS))
    table = table.astype(_COLUMNS).sort_values("step", kind="stable", ignore_index=True)
    table.insert(0, "time", ledger.times[table.pop("step").to_numpy()])
    return table


def _of_lot(lot: str, log: LotRecord, step_hours: float) -> pd.DataFrame:
    readings = (reading for step in log.readings for reading in step)
    places, moved_kwh, level_kwh = map(np.concatenate, zip(*readings, strict=True))
    counts = [sum(len(reading.places) for reading in step) for step in log.readings]
    return pd.DataFrame(
        {
            "step": np.repeat(np.arange(len(counts)), counts),
            "lot": lot,
            "id": np.array(log.ids, dtype=object)[places],
            "power_kw": (moved_kwh / step_hours).round(_DECIMALS),
            "level_kwh": level_kwh.round(_DECIMALS),
        }
    )
