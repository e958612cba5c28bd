"""A case's lists and files, laid on its steps."""

from dataclasses import dataclass, field

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.cases.feeder import Feeder, load_feeder
from parkwatt.inputs.cases.price_level import units_per_dollar
from parkwatt.inputs.clock import DAY_S, Calendar
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.readers import read_circuits, read_series, read_sessions
from parkwatt.inputs.readers.plausible import MOST_CO2_KG_PER_KWH
from parkwatt.inputs.readers.readings import FileReport, LogReading, blaming
from parkwatt.inputs.readers.timetable import read_timetable
from parkwatt.inputs.readers.urdb import read_tariff
from parkwatt.inputs.readers.weather import read_output
from parkwatt.inputs.schema.base import CO2, Quantity, Section
from parkwatt.inputs.schema.case import Case
from parkwatt.inputs.schema.circuits import CircuitFile
from parkwatt.inputs.schema.files import FileSource
from parkwatt.inputs.schema.lot import OWNERS_PRICES, Lot
from parkwatt.inputs.schema.panels import WeatherOnPanels
from parkwatt.inputs.schema.schedule import Schedule
from parkwatt.inputs.schema.series import ReadFile, SeriesField, Source, Uncertain, series_of
from parkwatt.inputs.schema.settings import Grid
from parkwatt.inputs.schema.tariff import ReadTariff, TariffRecord
from parkwatt.inputs.schema.timetable import ReadTours, Tour
from parkwatt.inputs.series.schedules import hidden_periods, sample_fixed
from parkwatt.inputs.tariffs.notes import tariff_warnings
from parkwatt.inputs.tariffs.requests import check_requests
from parkwatt.inputs.vehicles.billing import cycling_warnings
from parkwatt.inputs.vehicles.circuits import Wiring, wire
from parkwatt.inputs.vehicles.tours import check_tours

_SUSPECT_PRICE_PER_KWH = 10.0


@dataclass
class CaseData:
    """All that a run takes from outside the case. It does not depend on the seed, and it can be
    sent to a machine that does not have the files."""

    sources: dict[str, Floats] = field(default_factory=dict)
    """By dotted key, such as `grid.buy_price.actual`: the history's steps, then the run's."""
    logs: dict[str, LogReading] = field(default_factory=dict)
    """By the lot's name."""
    wiring: dict[str, Wiring] = field(default_factory=dict)
    """By the lot's name."""
    tours: dict[str, tuple[Tour, ...]] = field(default_factory=dict)
    """By the lot's name."""
    files: list[FileReport] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tariff: TariffRecord | None = None
    feeder: Feeder | None = None

    def completed(self, case: Case) -> Case:
        """The case as it is run: with the public terms that its files hold written into it."""
        public = self._read(case.grid, "grid", "import_fee", "import_limit_kw", "export_limit_kw")
        grid, lots = self.with_tariff(case.grid).model_copy(update=public), []
        for index, lot in enumerate(case.lot):
            public = self._read(lot, f"lot.{index}", "limit_kw")
            if isinstance(lot.circuit, CircuitFile):
                public["circuit"] = self.wiring[lot.name].circuits
            if lot.timetable:
                terms = {**dict(lot.timetable), "rows": self.tours[lot.name]}
                public["timetable"] = ReadTours.model_construct(**terms)
            lots.append(lot.model_copy(update=public))
        return case.model_copy(update={"grid": grid} | ({"lot": tuple(lots)} if lots else {}))

    def with_tariff(self, grid: Grid) -> Grid:
        """The grid with the terms of its tariff's file, if it names one."""
        if grid.tariff is None:
            return grid
        read = ReadTariff.model_construct(**{**dict(grid.tariff), "record": self.tariff})
        return grid.model_copy(update={"tariff": read})

    def _read(self, table: Section, key: str, *names: str) -> dict[str, object]:
        """Those of a table's sources that are files, each together with its values."""
        return {
            name: ReadFile.model_construct(
                **{**dict(source), "values": tuple(self.sources[f"{key}.{name}"].tolist())}
            )
            for name in names
            if isinstance(source := getattr(table, name), FileSource)
        }


def load_data(case: Case, logs_are_past: bool = False) -> CaseData:
    """Read and check everything that the case points at."""
    data = CaseData()
    try:
        calendar, money = Calendar(case.time), units_per_dollar(case.currency)
        if case.grid.tariff:
            data.tariff, report = read_tariff(case.grid.tariff, "grid.tariff")
            data.files.append(report)
            case = case.model_copy(update={"grid": data.with_tariff(case.grid)})
        data.warnings += tariff_warnings(case.grid, calendar)
        for table_key, table in case.tables.items():
            for series in series_of(table):
                for key, source in _sources(f"{table_key}.{series.name}", series).items():
                    data.sources[key] = _sample(source, key, series.quantity, calendar, data, money)
            if isinstance(table, Lot) and table.sessions:
                _add_log(table, f"{table_key}.sessions", calendar, data, logs_are_past)
            if isinstance(table, Lot) and table.timetable:
                _add_tours(table, f"{table_key}.timetable", calendar, data)
            if isinstance(table, Lot):
                _add_wiring(table, table_key, calendar, data)
        _check_edges(data, calendar)
        if case.network:
            data.feeder, report = load_feeder(case, case.network)
            data.files.append(report)
        _check_intensities(case, data)
        data.warnings += check_requests(case.demand_response, calendar)
        data.warnings += _billing_warnings(case, data, calendar)
        _check_limits(data, calendar)
        if np.any(data.sources["grid.import_fee"] < 0):
            raise InputError("grid.import_fee is below 0. Take a rebate off grid.buy_price.")
    except InputError as error:
        days = case.time.warmup_days
        hint = f" With time.warmup_days, the run begins {days} days before time.start."
        hint = hint if days and "time.start" in str(error) else ""
        raise InputError(f"{case.title or 'case'}: {error}{hint}") from None
    data.warnings += [warning for report in data.files for warning in report.warnings]
    data.warnings = list(dict.fromkeys(data.warnings))
    return data


def _sources(key: str, series: SeriesField) -> dict[str, Source]:
    if not isinstance(series.value, Uncertain):
        return {key: series.value}
    sides = {"forecast": series.value.forecast, "actual": series.value.actual}
    return {
        f"{key}.{side}": source
        for side, source in sides.items()
        if source is not None and not isinstance(source, str)
    }


def _sample(
    source: Source, key: str, quantity: Quantity, calendar: Calendar, data: CaseData, money: float
) -> Floats:
    history = calendar.history_steps
    if isinstance(source, FileSource):
        edges = calendar.epoch_s + np.arange(-history, calendar.steps + 1) * calendar.step_s
        zone = calendar.zone.key
        if isinstance(source, WeatherOnPanels):
            output_kw, reports = read_output(source, key, zone, edges, needed_from=history)
            data.files += reports
            return output_kw
        reading = read_series(
            source,
            key=key,
            zone=zone,
            quantity=quantity,
            edges=edges,
            needed_from=history,
            units_per_dollar=money,
        )
        data.files.append(reading.report)
        return reading.values
    if isinstance(source, Schedule):
        data.warnings += [
            f"{key}.periods.{index} never counts: earlier periods cover all its times, and the "
            "first that fits counts. Move it up."
            for index in hidden_periods(source)
        ]
    elif isinstance(source, tuple) and DAY_S % len(source):
        raise InputError(
            f"{key}: a list of {len(source)} values does not divide the day evenly. "
            "Give 24 for hours, 96 for quarter hours, or another even split."
        )
    values = sample_fixed(source, calendar)
    if quantity is Quantity.PRICE and np.median(np.abs(values)) > _SUSPECT_PRICE_PER_KWH * money:
        data.warnings.append(
            f"{key}: a price of {np.median(values):g} looks like one per MWh. Prices are per kWh. "
            "If it is right, as in yen, name the case's `currency`."
        )
    return values


def _add_log(lot: Lot, key: str, calendar: Calendar, data: CaseData, is_past: bool) -> None:
    assert lot.sessions is not None
    log = read_sessions(lot.sessions, key=key, zone=calendar.zone.key, chargers=lot.chargers)
    data.logs[lot.name] = log
    data.files.append(log.report)
    arrive_s = log.stays["arrive"].to_numpy() - calendar.epoch_s
    span = f"{key}: {log.report.file} runs from {log.report.first} to {log.report.last}"
    if is_past and len(arrive_s):
        if arrive_s.max() < -3 * DAY_S or arrive_s.min() >= 0:
            data.warnings.append(f"{span}. Days outside that count as having had no vehicles.")
        return
    if not len(arrive_s) or arrive_s.max() < 0 or arrive_s.min() >= calendar.end_s:
        raise InputError(
            f"{span}, which misses the run from {calendar.start} to "
            f"{calendar.date(calendar.days - 1)}. Set time.start inside the log."
        )
    if arrive_s.min() >= calendar.midnight_s(1) or arrive_s.max() < calendar.end_s - DAY_S:
        data.warnings.append(f"{span}. The run's days outside that have no vehicles.")


def _add_tours(lot: Lot, key: str, calendar: Calendar, data: CaseData) -> None:
    assert lot.timetable is not None
    data.tours[lot.name], report = read_timetable(lot.timetable, key=key, zone=calendar.zone)
    data.files.append(report)
    with blaming(f"{key}: {report.file}"):
        data.warnings += check_tours(lot, data.tours[lot.name], calendar)


def _add_wiring(lot: Lot, key: str, calendar: Calendar, data: CaseData) -> None:
    circuits, log = lot.circuit, data.logs.get(lot.name)
    if isinstance(circuits, CircuitFile):
        circuits, report = read_circuits(circuits, key=f"{key}.circuit")
        data.files.append(report)
    with blaming(f"{key}.circuit"):
        wiring = wire(circuits, lot.chargers, log.stays if log else None, calendar.zone)
    data.wiring[lot.name] = wiring
    data.warnings += [f"{key}: {warning}" for warning in wiring.warnings]
    if log:
        log.stays["charger_index"] = wiring.logged


def _check_limits(data: CaseData, calendar: Calendar) -> None:
    for key, values in data.sources.items():
        if key.endswith("limit_kw") and (below := values[calendar.history_steps :] < 0).any():
            when = calendar.iso(int(below.argmax()) * calendar.step_s)
            raise InputError(f"{key} is below 0 at {when}. Correct the file, or set `scale = -1`.")


def _check_intensities(case: Case, data: CaseData) -> None:
    for key, values in data.sources.items():
        if CO2 in key and len(wrong := values[(values < 0) | (values > MOST_CO2_KG_PER_KWH)]):
            raise InputError(f"{key} cannot be {wrong[0]:g}. Give kg per kWh: 400 g is 0.4.")
    rated = {key: getattr(x, CO2) is not None for key, x in case.tables.items() if hasattr(x, CO2)}
    if any(rated.values()):
        lacking = (key for key in rated if not rated[key])
        data.warnings += [f"{key} has no {CO2}, so co2_kg leaves it out." for key in lacking]
    elif case.penalty.co2_per_kg:
        raise InputError(f"penalty.co2_per_kg has nothing to weigh. Add grid.{CO2}.")


def _billing_warnings(case: Case, data: CaseData, calendar: Calendar) -> list[str]:
    run = {key: values[calendar.history_steps :] for key, values in data.sources.items()}
    buy = next(values for key, values in run.items() if key.split(".")[:2] == ["grid", "buy_price"])
    return [
        warning
        for index, lot in enumerate(case.lot)
        for warning in cycling_warnings(
            lot, {key: run[f"lot.{index}.{key}"] for key in OWNERS_PRICES}, buy
        )
    ]


def _check_edges(data: CaseData, calendar: Calendar) -> None:
    for high in data.sources:
        low = high.replace("price_high", "price_low").replace(".max_c", ".min_c")
        crossed = (data.sources[high] < data.sources[low])[calendar.history_steps :]
        if crossed.any():
            when = calendar.iso(int(crossed.argmax()) * calendar.step_s)
            raise InputError(f"{low} is above {high} at {when}. Swap or correct them.")
