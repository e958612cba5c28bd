"""What the three analyses add to a run's results. Each adds nothing unless the case asks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from parkwatt.agents.prosumers import BATTERY, part_name
from parkwatt.sim.beyond.ageing import cell_ageing
from parkwatt.sim.beyond.carbon import emissions_kg
from parkwatt.sim.results.ledger import Ledger
from parkwatt.sim.results.results import Results
from parkwatt.sim.results.tours import vehicle_levels

TITLES = {
    "co2_kg": "CO2 (kg)",
    "co2_avoided_kg": "CO2 that exports avoid (kg)",
    "lowest_voltage_pu": "Lowest voltage (pu)",
    "highest_voltage_pu": "Highest voltage (pu)",
    "line_loading": "Highest line loading (pu)",
    "transformer_loading": "Highest transformer loading (pu)",
    "hours_outside_limits": "Feeder outside its limits (h)",
    "line_losses_kwh": "Line losses (kWh)",
    "full_cycles": "Full cycles",
    "nmc_first_year_loss_pct": "Capacity lost in a year of such days, NMC cell (%)",
    "lfp_first_year_loss_pct": "Capacity lost in a year of such days, LFP cell (%)",
}
"""The summary's figures, as reports and comparisons show them."""


def with_findings(results: Results, ledger: Ledger) -> Results:
    """The results with more figures and columns."""
    summary, by_step, tables = dict(results.summary), emissions_kg(ledger), dict[str, Any]()
    sums, figures = dict(by_step), {}
    if ledger.record.data.feeder:
        from parkwatt.sim.beyond.power_flow import PowerFlow

        flow = PowerFlow(ledger)
        by_step, sums, figures = by_step | flow.by_step, sums | flow.sums, flow.extremes()
        summary["warnings"] = [*summary["warnings"], *flow.warnings()]
        tables["voltages"] = flow.voltages()
    figures |= {key: values.sum() for key, values in sums.items()}
    summary |= {key: None if np.isnan(x) else float(x) for key, x in figures.items()}
    if batteries := [*_batteries(ledger), *_vehicles(results, ledger)]:
        table = pd.DataFrame(batteries)
        summary |= {"ageing": batteries, "full_cycles": float(table["full_cycles"].mean())}
        for cell, loss_pct in table.groupby("cell")["first_year_loss_pct"]:
            summary[f"{cell}_first_year_loss_pct"] = float(loss_pct.mean())
    tables["days"] = results.days.assign(**{key: ledger.by_day(x) for key, x in sums.items()})
    tables["steps"] = results.steps.assign(**by_step)
    fields: dict[str, Any] = vars(results) | tables | {"summary": summary}
    return Results(**fields)


def _batteries(ledger: Ledger) -> Iterator[dict[str, Any]]:
    record = ledger.record
    at_home = {part_name(x.name, BATTERY): x.group.battery for x in record.members if x.group}
    for name, battery in ({each.name: each for each in ledger.case.battery} | at_home).items():
        if battery and battery.ageing and battery.capacity_kwh:
            start_kwh = record.opening_states.get(name, {}).get("level_kwh", battery.start_kwh)
            level_kwh = np.r_[start_kwh, record.devices[name].level_kwh]
            found = cell_ageing(level_kwh, battery.capacity_kwh, ledger.hours, battery.ageing)
            yield {"name": name} | found


def _vehicles(results: Results, ledger: Ledger) -> Iterator[dict[str, Any]]:
    for lot in ledger.case.lot:
        if (tours := lot.timetable) and tours.ageing:
            sessions = results.sessions[results.sessions["lot"] == lot.name]
            levels = vehicle_levels(
                sessions, results.charging, ledger.times, ledger.calendar.step_s
            )
            for name, level_kwh in levels.items():
                found = cell_ageing(
                    level_kwh.to_numpy(), tours.capacity_kwh, ledger.hours, tours.ageing
                )
                yield {"name": name} | found
