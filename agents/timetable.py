"""Orders on their way from an operator to a device."""

from bisect import insort
from collections.abc import Mapping
from copy import copy
from typing import Generic, NamedTuple, Self, TypeVar

from parkwatt.agents.orders import Worth
from parkwatt.common.arrays import Floats

_Orders = TypeVar("_Orders")


class Postbox(Generic[_Orders]):
    """Written by an agent and read by its device, so that neither holds the other."""

    def __init__(self) -> None:
        self._first, self._stop = -1, -1
        self._orders: _Orders | None = None
        self._waiting: list[tuple[int, int, _Orders | None]] = []

    def put(self, first: int, steps: int, orders: _Orders | None) -> None:
        """Orders from step `first` on. From then, they replace all that begin earlier."""
        if first >= self._first:
            insort(self._waiting, (first, first + steps, orders), key=lambda entry: entry[0])

    def read(self, step: int) -> tuple[_Orders | None, int]:
        """The orders in force, and the step's place in them. Steps are read in order."""
        while self._waiting and self._waiting[0][0] <= step:
            self._first, self._stop, self._orders = self._waiting.pop(0)
        return self._orders if step < self._stop else None, step - self._first

    def copy(self) -> Self:
        """One that can be read ahead without disturbing this one."""
        other = copy(self)
        other._waiting = list(self._waiting)
        return other


class _DeviceOrders(NamedTuple):
    setpoints: Mapping[str, list[float]]
    worth: Worth | None


class Timetable(Postbox[_DeviceOrders]):
    """A device's set-points, named as its planning model reports them."""

    def post(self, first: int, setpoints: Mapping[str, Floats], worth: Worth | None = None) -> None:
        """Set-points from step `first` on, and for a store what its energy is worth."""
        values = {quantity: column.tolist() for quantity, column in setpoints.items()}
        self.put(first, min(map(len, values.values()), default=0), _DeviceOrders(values, worth))

    def at(self, step: int, quantity: str, default: float) -> float:
        """One set-point, or `default` where none is posted."""
        orders, index = self.read(step)
        column = orders and orders.setpoints.get(quantity)
        return column[index] if column else default

    def after(self, step: int, quantity: str, default: float) -> float:
        """The set-point of the step that follows, as it stands now."""
        orders, index = self.read(step)
        column = orders and orders.setpoints.get(quantity)
        return column[index + 1] if column and index + 1 < len(column) else default

    def worth(self, step: int) -> tuple[list[float], list[float]] | None:
        """The step's row of a store's `Worth`."""
        orders, index = self.read(step)
        if orders is None or orders.worth is None:
            return None
        return orders.worth.shares[index].tolist(), orders.worth.per_kwh[index].tolist()
