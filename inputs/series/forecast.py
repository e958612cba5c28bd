"""Forecasts made from the past alone, and drawn forecast errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate
from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from parkwatt.common.arrays import Floats
from parkwatt.common.streams import stream
from parkwatt.inputs.clock import HISTORY_DAYS, Calendar
from parkwatt.inputs.schema.series import ForecastError

ERROR_MEMORY_HOURS = 2.0
"""Within a day, the last measured error of load or weather is taken to fade to 1/e in this time."""
MEMORY_DAYS = 28
"""How far back forecasts and operators look."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """What is expected of a series in each step of a window."""

    values: Floats
    past_errors: Floats | None = None
    """Actual less forecast on up to 28 past days, laid on the window by time of day: a row for
    each day, the latest first. Only there when the plan's settings use it and there is a past."""


class Forecaster(Protocol):
    """A user's own forecast of one series."""

    def forecast(self, past: "pd.Series[float]", times: pd.DatetimeIndex) -> ArrayLike:
        """One value for each of `times`, from the actual values known when the plan is made."""


def from_like_days(
    rule: str, past: Mapping[int, Floats], day: int, calendar: Calendar, weather: bool
) -> Floats | None:
    """A day's profile by `persistence` or `mean`, from past days' profiles, the latest first.

    Where no like day is known yet, any day serves.
    """
    weekend = calendar.is_weekend(day)
    like = [each for each in past if weather or calendar.is_weekend(each) == weekend] or list(past)
    if not like:
        return None
    if rule == "persistence":
        return past[like[0]]
    return np.asarray(np.mean([past[each] for each in like], axis=0))


def draw_errors(
    error: ForecastError, calendar: Calendar, homes: int, seed: int, name: str
) -> Floats:
    """Relative errors over the history and the run, a row for each home: a stationary AR(1)."""
    days = [
        stream(seed, "error", name, calendar.date(day)).standard_normal(
            (homes, len(calendar.day_steps(day)))
        )
        for day in range(-HISTORY_DAYS, calendar.days)
    ]
    noise = np.concatenate(days, axis=1).T.copy()
    if error.correlation_hours:
        kept = math.exp(-calendar.step_hours / error.correlation_hours)
        # It runs both ways from where it would begin without a warm-up, which so changes no draw.
        origin = (
            calendar.history_steps + calendar.day_steps(calendar.warmup_days - HISTORY_DAYS).start
        )
        for away in (noise[origin:], noise[origin::-1]):
            away[1:] *= math.sqrt(1 - kept**2)
            for errors in away.T:
                errors[:] = list(accumulate(errors.tolist(), lambda last, new: new + kept * last))
    return error.sigma * noise.T
