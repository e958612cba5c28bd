"""Set-points on their way from an operator to a device."""

import math
from bisect import insort
from collections.abc import Mapping

from parkwatt.common.arrays import Floats


class Timetable:
    """Written by an agent and read by its device, so that neither holds the other."""

    def __init__(self) -> None:
        self._first = -1
        self._values: dict[str, list[float]] = {}
        self._waiting: list[tuple[int, dict[str, list[float]]]] = []
        self._next: float = math.inf
        """The step at which the first of those that wait begins."""

    def post(self, first: int, setpoints: Mapping[str, Floats]) -> None:
        """Set-points from step `first` on. From then, they replace all that begin earlier."""
        if first >= self._first:
            values = {quantity: column.tolist() for quantity, column in setpoints.items()}
            insort(self._waiting, (first, values), key=lambda entry: entry[0])
            self._next = self._waiting[0][0]

    def at(self, step: int, quantity: str, default: float) -> float:
        """One set-point, or `default` where none is posted. Steps are read in order."""
        while self._next <= step:
            self._first, self._values = self._waiting.pop(0)
            self._next = self._waiting[0][0] if self._waiting else math.inf
        column = self._values.get(quantity)
        if column and (index := step - self._first) < len(column):
            return column[index]
        return default

    def copy(self) -> "Timetable":
        """One that can be read ahead without disturbing this one."""
        other = Timetable()
        other._first, other._values = self._first, self._values
        other._waiting, other._next = list(self._waiting), self._next
        return other
