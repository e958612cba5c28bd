"""Numbers, daily lists and schedules, laid on a calendar's steps.

A year's table has a value for each month, each day of the week, and each equal part of the day.
"""

import numpy as np

from parkwatt.common.arrays import Bools, Floats
from parkwatt.inputs.clock import DAY_S, Calendar
from parkwatt.inputs.schema.schedule import DAY_MINUTES, Schedule, When

_BY_MINUTE = (12, 7, DAY_MINUTES)


def minutes_of(*windows: When) -> Bools:
    """A year's table of the minutes that any of them covers."""
    table = np.zeros(_BY_MINUTE, dtype=bool)
    for when in windows:
        months = np.array(when.months or range(1, 13)) - 1
        for first, stop in when.spans:
            table[months[:, None], when.weekdays, first:stop] = True
    return table


def sample_fixed(source: float | tuple[float, ...] | Schedule, calendar: Calendar) -> Floats:
    """The mean value in each of the history's and the run's steps."""
    if isinstance(source, Schedule):
        table = np.full(_BY_MINUTE, source.otherwise)
        for period in reversed(source.periods):
            table[minutes_of(period)] = period.value
        return on_steps(table, calendar)
    values = np.atleast_1d(np.array(source, dtype=float))
    piece_s = int(np.gcd(DAY_S // len(values), calendar.step_s))
    pieces = np.repeat(values, DAY_S // len(values) // piece_s)
    day = pieces.reshape(-1, calendar.step_s // piece_s).mean(axis=1)
    return np.asarray(day[calendar.slots(-calendar.history_steps, calendar.steps)])


def hidden_periods(schedule: Schedule) -> list[int]:
    """The periods that never count, because earlier ones cover all their times."""
    taken, hidden = np.zeros(_BY_MINUTE, dtype=bool), []
    for index, period in enumerate(schedule.periods):
        own = minutes_of(period)
        if taken[own].all():
            hidden.append(index)
        taken |= own
    return hidden


def on_steps(table: Floats | Bools, calendar: Calendar, steps_averaged: int = 1) -> Floats:
    """A year's table as its mean over each step, or over each interval of several steps."""
    minutes = np.repeat(table.astype(float), DAY_MINUTES // table.shape[-1], axis=-1)
    parts = minutes.reshape(12, 7, -1, steps_averaged * calendar.step_s // 60)
    # A price that holds for a whole step stays exactly the one that was written.
    means = np.where(np.ptp(parts, axis=-1) == 0, parts[..., 0], parts.mean(axis=-1))
    days = range(calendar.day_of(-calendar.history_steps), calendar.days)
    lengths = [len(calendar.day_steps(day)) for day in days]
    month = np.repeat([calendar.date(day).month - 1 for day in days], lengths)
    weekday = np.repeat([calendar.weekday(day) for day in days], lengths)
    slots = calendar.slots(-calendar.history_steps, calendar.steps)
    return np.asarray(means[month, weekday, slots // steps_averaged])
