"""What will really happen. No agent holds it: it gives out forecasts, and the past."""

from collections.abc import Mapping

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.inputs.cases.data import CaseData
from parkwatt.inputs.cases.price_level import with_penalties
from parkwatt.inputs.clock import HOUR_S, Calendar, Window
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.base import CO2, Quantity
from parkwatt.inputs.schema.case import GAS, GRID, Case
from parkwatt.inputs.schema.lot import Lot
from parkwatt.inputs.schema.series import series_of
from parkwatt.inputs.series.forecast import ERROR_MEMORY_HOURS, Forecast, Forecaster
from parkwatt.inputs.vehicles.tours import listed_stays, timetabled_trips
from parkwatt.inputs.vehicles.trips import (
    Trip,
    booked_trips,
    fleet_trips,
    logged_trips,
    owner_names,
)
from parkwatt.sim.world.series import ActualSeries

REAL_TIME = "real_time_price"


class World:
    """A case's realised series and trips for one seed."""

    def __init__(
        self, case: Case, data: CaseData, forecasters: Mapping[str, Forecaster] | None = None
    ) -> None:
        case = with_penalties(data.completed(case), data.sources)
        self.case, self.data, self.calendar = case, data, Calendar(case.time)
        self.signals: dict[str, dict[str, ActualSeries]] = {}
        unused = dict(forecasters or {})
        for table_key, table in case.tables.items():
            name, rows = getattr(table, "name", table_key), getattr(table, "count", 1)
            self.signals[name] = {}
            for series in series_of(table):
                key = f"{table_key}.{series.name}"
                own = None if series.name == REAL_TIME else unused.pop(key, None)
                self.signals[name][series.name] = ActualSeries(
                    key, name, series, rows, self.calendar, data, case.seed, own
                )
        if unused:
            keys = [s.key for table in self.signals.values() for s in table.values()]
            raise InputError(
                f"there is no series {min(unused)} to forecast. This case has: "
                + ", ".join(key for key in keys if not key.endswith(REAL_TIME))
            )
        self.actual = {
            name: {field: signal.actual for field, signal in table.items()}
            for name, table in self.signals.items()
        }
        """By table and field: a row for each home, and a column for each step of the run."""
        self._listed = {lot.name: listed_stays(lot, self.calendar, case.seed) for lot in case.lot}

    def series(self, name: str, row: int = 0) -> dict[str, Floats]:
        """What one device meets over the run, with the gas supply's series where there is one."""
        gas = {f"gas_{field}": rows[0] for field, rows in self.actual.get(GAS, {}).items()}
        return {field: rows[row] for field, rows in self.actual[name].items()} | gas

    def prices(self) -> tuple[Floats, Floats, Floats]:
        """The run's buy, sell and real-time prices."""
        grid = self.series(GRID)
        buy = grid["buy_price"]
        sell = grid.get("sell_price", buy * self.case.grid.sell_factor)
        return buy, sell, grid.get(REAL_TIME, buy)

    def owners(self, lot: Lot) -> list[str]:
        """The owners who are there from the start. Those of a log are met as they come."""
        return owner_names(lot)

    def trips(self, lot: Lot, day: int) -> list[Trip]:
        """One day's trips. Only a log has any before the run."""
        seed = self.case.seed
        if lot.sessions:
            return logged_trips(lot, self.data.logs[lot.name].stays, self.calendar, day, seed)
        if day < 0:
            return []
        if lot.timetable:
            listed, midnight_s = self._listed[lot.name], self.calendar.midnight_s
            today = (listed.arrive_s >= midnight_s(day)) & (listed.arrive_s < midnight_s(day + 1))
            return timetabled_trips(lot, listed.take(today), seed)
        return (fleet_trips if lot.fleet else booked_trips)(lot, self.calendar, day, seed)

    def forecasts(
        self, window: Window, now_s: int, day_ahead: bool
    ) -> dict[str, dict[str, list[Forecast]]]:
        """By table, field and home: what can be said of a window at `now_s`."""
        plan = self.case.plan
        errors = day_ahead and plan.scenario_errors and plan.scenario_count is not None
        price_errors = day_ahead and plan.method == "interval" and plan.price_band == "history"
        found: dict[str, dict[str, list[Forecast]]] = {}
        for name, table in self.signals.items():
            found[name] = {}
            for field, signal in table.items():
                if field == REAL_TIME:
                    continue
                known, is_published = now_s // window.step_s, name == GRID and field != CO2
                if is_published:
                    # A day's prices are published once its position is taken.
                    known = window.first + (0 if day_ahead else window.committed)
                values = signal.forecast(window, known).copy()
                today = slice(window.first, window.first + window.committed)
                if day_ahead:
                    signal.issued[today] = values[: window.committed]
                elif is_published:
                    values[: window.committed] = self.actual[GRID][field][0, today]
                elif known > 0 and signal.quantity is not Quantity.PRICE:
                    missed = self.actual[name][field][:, known - 1], signal.issued[known - 1]
                    rows = _corrected(values, *missed, window, known, signal.quantity)
                    found[name][field] = [Forecast(row) for row in rows]
                    continue
                if errors or (price_errors and name == GRID):
                    found[name][field] = signal.with_past_errors(values, window, known)
                else:
                    found[name][field] = [Forecast(values)] * len(signal.actual)
        found[GRID].setdefault("sell_price", [self._tied_sell_price(found[GRID]["buy_price"][0])])
        return found

    def check_first_forecasts(self) -> None:
        """Raise now what a forecast without any past would raise at the first gate."""
        plan = self.case.plan
        window = self.calendar.window(0, plan.lookahead_hours)
        self.forecasts(window, -round(plan.gate_hours_before * HOUR_S), day_ahead=True)

    def _tied_sell_price(self, buy: Forecast) -> Forecast:
        factor, errors = self.case.grid.sell_factor, buy.past_errors
        return Forecast(
            buy.values * factor, None if errors is None else np.multiply(errors, factor)
        )


def _corrected(
    values: Floats,
    measured: Floats,
    forecast: float,
    window: Window,
    known_steps: int,
    quantity: Quantity,
) -> Floats:
    """A forecast moved by each row's last error, but by no more than its own size."""
    since_hours = (np.arange(window.steps) + window.first - known_steps + 1) * window.step_hours
    errors = np.outer(measured - forecast, np.exp(-since_hours / ERROR_MEMORY_HOURS))
    # A temperature has no size: its zero is a convention.
    most = np.inf if quantity is Quantity.TEMPERATURE else np.abs(values)
    return np.asarray(values + errors.clip(-most, most))
