"""Arrays of linear expressions, so that one line states a rule for every scenario and step."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from parkwatt.common.arrays import Floats, Ints

ONE = 0
"""The column that is fixed at 1. A constant is a term in it."""

Numbers: TypeAlias = float | NDArray[Any]


@dataclass(frozen=True, eq=False, slots=True)
class Linear:
    """Expressions that broadcast like a NumPy array. Both fields hold the terms on a last axis."""

    columns: Ints
    weights: Floats

    # Makes `array * expression` come here, and not loop over the array.
    __array_ufunc__ = None

    @staticmethod
    def of(value: "Operand") -> "Linear":
        """Numbers as constant expressions."""
        if isinstance(value, Linear):
            return value
        weights = np.asarray(value, dtype=float)[..., None]
        return Linear(np.full(weights.shape, ONE), weights)

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape, without the terms."""
        return self.columns.shape[:-1]

    @property
    def column(self) -> Ints:
        """For plain variables: each one's column, or `ONE` where it is a constant."""
        assert self.columns.shape[-1] == 1
        return self.columns[..., 0]

    def spread(self, shape: tuple[int, ...]) -> "Linear":
        """Broadcast to a shape."""
        if shape == self.shape:
            return self
        full = (*shape, self.columns.shape[-1])
        return Linear(_spread(self.columns, full), _spread(self.weights, full))

    def __getitem__(self, index: Any) -> "Linear":
        return Linear(self.columns[index], self.weights[index])

    def __add__(self, other: "Operand") -> "Linear":
        if isinstance(other, int | float) and other == 0:
            return self
        other = Linear.of(other)
        if self is ZERO or other is ZERO:
            return other if self is ZERO else self
        shape, other_shape, split = self.shape, other.shape, self.columns.shape[-1]
        if other_shape == shape:
            return Linear(
                np.concatenate((self.columns, other.columns), -1),
                np.concatenate((self.weights, other.weights), -1),
            )
        if other_shape:
            shape = np.broadcast(self.weights[..., :0], other.weights[..., :0]).shape[:-1]
        full = (*shape, split + other.columns.shape[-1])
        columns, weights = np.empty(full, dtype=np.int64), np.empty(full)
        columns[..., :split], columns[..., split:] = self.columns, other.columns
        weights[..., :split], weights[..., split:] = self.weights, other.weights
        return Linear(columns, weights)

    def __mul__(self, factor: Numbers) -> "Linear":
        weights = self.weights * np.asarray(factor, dtype=float)[..., None]
        return Linear(_spread(self.columns, weights.shape), weights)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, divisor: Numbers) -> "Linear":
        return self * np.asarray(np.divide(1.0, divisor))

    def __neg__(self) -> "Linear":
        return Linear(self.columns, -self.weights)

    def __sub__(self, other: "Operand") -> "Linear":
        return self + (-Linear.of(other))

    def __rsub__(self, other: "Operand") -> "Linear":
        return Linear.of(other) - self

    # mypy does not know that NumPy leaves comparisons with an expression to the expression.
    def __le__(self, other: "Operand") -> "Relation":  # type: ignore[misc]
        return Relation(self - other, -1)

    def __ge__(self, other: "Operand") -> "Relation":  # type: ignore[misc]
        return Relation(self - other, 1)

    def equals(self, other: "Operand") -> "Relation":
        """The relation `self == other`."""
        return Relation(self - other, 0)

    def sum(self, axis: int | None = None) -> "Linear":
        """The sum over one axis, or over all."""
        if axis is None:
            used = self.weights != 0
            return Linear(self.columns[used], self.weights[used])
        axis %= len(self.shape)
        shape = (*self.shape[:axis], *self.shape[axis + 1 :])
        terms = self.shape[axis] * self.columns.shape[-1]
        columns, weights = self.columns, self.weights
        if axis < len(shape):
            columns, weights = np.moveaxis(columns, axis, -2), np.moveaxis(weights, axis, -2)
        return Linear(columns.reshape(*shape, terms), weights.reshape(*shape, terms))

    def sum_by(self, group: Ints, shape: tuple[int, ...]) -> "Linear":
        """Each expression added into the place of a new array that its flat `group` index names."""
        used = self.weights != 0
        places = np.broadcast_to(group[..., None], used.shape)[used]
        order = np.argsort(places, kind="stable")
        places = places[order]
        counts = np.bincount(places, minlength=int(np.prod(shape)))
        slots = np.arange(len(places)) - (np.cumsum(counts) - counts)[places]
        terms = int(counts.max(initial=0))
        columns, weights = np.full((len(counts), terms), ONE), np.zeros((len(counts), terms))
        columns[places, slots] = self.columns[used][order]
        weights[places, slots] = self.weights[used][order]
        return Linear(columns.reshape(*shape, terms), weights.reshape(*shape, terms))

    def earlier(self, steps: int = 1, initial: Numbers = 0.0) -> "Linear":
        """What each was `steps` before on the last axis, and `initial` beyond the axis's ends."""
        source = np.arange(self.shape[-1]) - steps
        inside = (source >= 0) & (source < len(source))
        moved = self[..., np.where(inside, source, 0), :] * inside
        return moved + ~inside * np.asarray(initial, dtype=float) if np.any(initial) else moved

    def value(self, solution: Floats) -> Floats:
        """The numbers that a solution gives."""
        return np.asarray((self.weights * solution[self.columns]).sum(axis=-1))

    def dense(self, columns: int) -> Floats:
        """The weight of every column in the sum of these expressions."""
        return np.bincount(self.columns.ravel(), self.weights.ravel(), columns).astype(float)


def _spread(array: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """For the small arrays of most models, a copy is much quicker than `np.broadcast_to`."""
    if array.shape == shape:
        return array
    spread = np.empty(shape, array.dtype)
    spread[...] = array
    return spread


Operand: TypeAlias = Linear | Numbers
ZERO = Linear(np.zeros(0, dtype=np.int64), np.zeros(0))


@dataclass(frozen=True, eq=False, slots=True)
class Relation:
    """Expressions that must be at most (-1), equal to (0) or at least (1) zero, as in PuLP."""

    difference: Linear
    sense: Literal[-1, 0, 1]
