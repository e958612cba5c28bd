"""Power on offer in blocks, each at a price."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from parkwatt.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Ladder:
    """A supply curve for each step. Arrays are by block and step, the cheapest block first."""

    least_kw: Floats
    """What is supplied at any price. It is negative where power can be taken up."""
    width_kw: Floats
    price: Floats

    @classmethod
    def rising(
        cls,
        least_kw: Floats,
        most_kw: Floats,
        price: Floats,
        rises: Iterable[tuple[Floats | float, Floats | float]] = (),
    ) -> "Ladder":
        """A price that rises by so much above each of some levels."""
        pairs = [(least_kw, price), *rises]
        levels_kw, by = np.array([np.broadcast_arrays(*x, price)[:2] for x in pairs]).swapaxes(0, 1)
        levels_kw = levels_kw.clip(least_kw, most_kw)
        order = levels_kw.argsort(axis=0, kind="stable")
        edges_kw = np.vstack([np.take_along_axis(levels_kw, order, 0), most_kw])
        return cls(least_kw, np.diff(edges_kw, axis=0), np.take_along_axis(by, order, 0).cumsum(0))

    @classmethod
    def joined(cls, ladders: Sequence["Ladder"]) -> "Ladder":
        """Several sources as one."""
        width_kw = np.vstack([each.width_kw for each in ladders])
        price = np.vstack([each.price for each in ladders])
        order = price.argsort(axis=0, kind="stable")
        least_kw = np.sum([each.least_kw for each in ladders], axis=0)
        return cls(least_kw, *(np.take_along_axis(each, order, 0) for each in (width_kw, price)))

    def dearer_above(self, rises: Iterable[tuple[Floats | float, Floats | float]]) -> "Ladder":
        """The same, with further rises."""
        edges_kw = self.least_kw + self.width_kw.cumsum(axis=0)
        own = zip(edges_kw, np.diff(self.price, axis=0), strict=False)
        return self.rising(self.least_kw, edges_kw[-1], self.price[0], [*own, *rises])

    def below(self, price: Floats | float) -> Floats:
        """What is supplied for less than a price. Its last axis, if it has one, is the steps."""
        cheaper = self.price < np.expand_dims(np.atleast_1d(price), -2)
        return np.asarray(self.least_kw + (self.width_kw * cheaper).sum(axis=-2))

    def price_at(self, kw: Floats | float) -> Floats:
        """Of the block that holds a level; infinite beyond the last."""
        reaches = self.least_kw + self.width_kw.cumsum(axis=0) > kw
        return np.asarray(np.where(reaches, self.price, np.inf).min(axis=0))
