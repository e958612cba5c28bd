"""One series: what really happens, and what could be said of it at any earlier time."""

import copy

import numpy as np
import pandas as pd

from parkwatt.common.arrays import Floats
from parkwatt.inputs.cases.data import CaseData
from parkwatt.inputs.clock import HISTORY_DAYS, Calendar, Window
from parkwatt.inputs.errors import InputError
from parkwatt.inputs.schema.base import Quantity
from parkwatt.inputs.schema.files import FileSource
from parkwatt.inputs.schema.series import SeriesField, Uncertain
from parkwatt.inputs.series.forecast import (
    MEMORY_DAYS,
    Forecast,
    Forecaster,
    draw_errors,
    from_like_days,
)


class ActualSeries:
    """A series with a row for each home that has it; all other assets have one row."""

    def __init__(
        self,
        key: str,
        owner: str,
        series: SeriesField,
        rows: int,
        calendar: Calendar,
        data: CaseData,
        seed: int,
        forecaster: Forecaster | None = None,
    ) -> None:
        self.key, self._calendar, self._weather = key, calendar, series.weather
        self.quantity, self._forecaster = series.quantity, forecaster
        self._rule: str | None = None
        self._profiles: dict[int, Floats] = {}
        self._errors: dict[int, Floats] = {}
        self._first_error_day = -HISTORY_DAYS
        value = series.value
        if not isinstance(value, Uncertain):
            self._given = actual = data.sources[key]
        elif isinstance(value.forecast, str):
            self._rule, actual = value.forecast, data.sources[f"{key}.actual"]
        else:
            self._given = data.sources[f"{key}.forecast"]
            if value.error is None:
                actual = data.sources[f"{key}.actual"]
                # A scripted surprise has no past to learn from.
                if not isinstance(value.actual, FileSource):
                    self._first_error_day = 0
            else:
                errors = draw_errors(value.error, calendar, rows, seed, f"{owner}.{series.name}")
                if series.quantity not in (Quantity.PRICE, Quantity.TEMPERATURE):
                    errors = np.maximum(errors, -1.0)
                actual = self._given * (1 + errors)
        self._whole: Floats = np.broadcast_to(actual, (rows, actual.shape[-1]))
        self.actual = self._whole[:, calendar.history_steps :]
        self.issued = np.full(calendar.steps, np.nan)
        """Each day as it was forecast at its own gate."""

    @property
    def has_own_forecaster(self) -> bool:
        """Whether a user's forecaster takes the place of what the case says."""
        return self._forecaster is not None

    def one_row(self, row: int) -> "ActualSeries":
        """One home's series, to be forecast and lived afresh."""
        own = copy.copy(self)
        own._whole, own.actual = self._whole[row : row + 1], self.actual[row : row + 1]
        own.issued, own._errors = np.full_like(self.issued, np.nan), {}
        return own

    def as_forecast_from(self, step: int) -> Floats:
        """Let it come as forecast from a step on, and give its new `actual`."""
        calendar = self._calendar
        expected = self.forecast(calendar.window(0, calendar.days * 25), 0)
        self._whole = self._whole.copy()
        self.actual = self._whole[:, calendar.history_steps :]
        self.actual[:, step:] = expected[step:]
        return self.actual

    def forecast(self, window: Window, known_steps: int) -> Floats:
        """The forecast for a window, made when the steps before `known_steps` are known."""
        calendar, first = self._calendar, window.first
        if self._forecaster is not None:
            return self._ask_forecaster(self._forecaster, window, known_steps)
        if self._rule is None:
            return self._given[calendar.history_steps + first :][: window.steps]
        days = []
        for day, end in enumerate(window.day_ends, calendar.day_of(first)):
            profile = self._by_rule(day, calendar.day_of(known_steps))
            if profile is None:
                raise InputError(
                    f'{self.key}: "{self._rule}" needs a whole day of actual values before the '
                    f"plan for {calendar.date(day)} is made. Start later, or give a forecast."
                )
            days.append(profile[calendar.slots(first, window.first + end)])
            first = window.first + end
        return np.concatenate(days)

    def with_past_errors(self, values: Floats, window: Window, known_steps: int) -> list[Forecast]:
        """Each row's forecast, with its errors on the whole days known."""
        today = self._calendar.day_of(known_steps)
        lag = self._calendar.day_of(window.first) - today
        days = range(today - 1, max(today - MEMORY_DAYS, self._first_error_day) - 1, -1)
        self._errors = {
            day: self._errors[day] if day in self._errors else self._error(day, lag) for day in days
        }
        known = [errors for errors in self._errors.values() if not np.isnan(errors).any()]
        if not known:
            return [Forecast(values)] * len(self.actual)
        slots = self._calendar.slots(window.first, window.first + window.steps)
        return [Forecast(values, errors) for errors in np.stack(known, axis=1)[:, :, slots]]

    def _span(self, day: int) -> slice:
        steps, history = self._calendar.day_steps(day), self._calendar.history_steps
        return slice(history + steps.start, history + steps.stop)

    def _by_rule(self, day: int, today: int) -> Floats | None:
        assert self._rule is not None
        past = {}
        for each in range(today - 1, max(today - MEMORY_DAYS, -HISTORY_DAYS) - 1, -1):
            if each not in self._profiles:
                values = self._whole[0, self._span(each)]
                self._profiles[each] = self._calendar.by_slot(each, values)
            if not np.isnan(self._profiles[each]).any():
                past[each] = self._profiles[each]
        return from_like_days(self._rule, past, day, self._calendar, self._weather)

    def is_scripted(self, day: int) -> bool:
        """Whether a day lies before the run, where a scripted surprise has not happened."""
        return day < self._first_error_day

    def past(self, day: int, lag: int) -> tuple[Floats, Floats]:
        """A day that has ended, as it was and as it was forecast `lag` days before; else NaN."""
        steps, span = self._calendar.day_steps(day), self._span(day)
        forecast = np.full(len(steps), np.nan)
        if day >= 0:
            forecast = self.issued[..., steps.start : steps.stop]
        elif self._forecaster is None and self._rule is None:
            forecast = self._given[..., span]
        elif self._forecaster is None and (profile := self._by_rule(day, day - lag)) is not None:
            forecast = profile[..., self._calendar.slots(steps.start, steps.stop)]
        forecast = np.broadcast_to(forecast, self._whole[:, span].shape)
        return forecast if self.is_scripted(day) else self._whole[:, span], forecast

    def _error(self, day: int, lag: int) -> Floats:
        """A past day's actual less its forecast, by time of day."""
        errors = np.subtract(*self.past(day, lag))
        return np.array([self._calendar.by_slot(day, row) for row in errors])

    def _ask_forecaster(self, forecaster: Forecaster, window: Window, known_steps: int) -> Floats:
        calendar = self._calendar
        steps = np.arange(-calendar.history_steps, known_steps)
        known = self._whole[:, : len(steps)].mean(axis=0)
        past = pd.Series(known, index=calendar.times(steps * calendar.step_s)).dropna()
        answer = forecaster.forecast(past, calendar.times(window.edges_s[:-1]))
        values = np.array(answer, dtype=float)
        if values.shape != (window.steps,) or not np.isfinite(values).all():
            raise InputError(
                f"the forecaster of {self.key} must return {window.steps} finite values, one for "
                f"each time; it returned shape {values.shape} with {np.isnan(values).sum()} NaN."
            )
        return values
