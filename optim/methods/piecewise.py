"""The community paper's piecewise relaxation of radius times power, for comparison."""

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.optim.exposure import Exposure
from parkwatt.optim.linear import Linear
from parkwatt.optim.methods.radius import CAP, Radii
from parkwatt.optim.model import Model, NoPlanError
from parkwatt.optim.program import Program, with_slack


def piecewise_radii(model: Model, exposure: Exposure, limit: float, base: Floats) -> Radii:
    """The greatest mean radius in one MILP. A relaxation: no plan need really bear it."""
    program, pieces = model.program, model.settings.points - 1
    buy, on_buying = _product(program, "buy", exposure.buying, exposure.most_buying, pieces)
    sell, on_selling = _product(program, "sell", exposure.selling, exposure.most_selling, pieces)
    worst = program.measure("relaxed worst cost", model.cost + on_buying + on_selling)
    with program.bounded(worst.column, -np.inf, with_slack(limit)):
        result = model.minimise(-(buy + sell) / 2, break_ties=False)
    if result.solution is None:
        raise NoPlanError(result.status)
    radii = [float(np.clip(radius.value(result.solution), 0, CAP)) for radius in (buy, sell)]
    return Radii(radii[0], radii[1], model.improve(model.cost + exposure.at(*radii), base))


def _product(
    program: Program, name: str, at_stake: Linear, most: Floats, pieces: int
) -> tuple[Linear, Linear]:
    """A radius, and the sum over the steps of its product with what is at stake in each."""
    width, edges = CAP / pieces, CAP * np.arange(pieces) / pieces
    piece = program.variables(f"{name} piece", (pieces,), upper=1, integer=True)
    into = program.variables(f"{name} into piece", (pieces,), upper=width)
    program.require(f"{name} one piece", piece.sum().equals(1))
    program.require(f"{name} within piece", into <= width * piece)

    part = program.variables(f"{name} part", (len(most), pieces), upper=most[:, None])
    program.require(f"{name} parts", part.sum(axis=1).equals(at_stake))
    program.require(f"{name} part of piece", part <= most[:, None] * piece)

    rest = program.variables(f"{name} rest", most.shape)
    program.require(f"{name} rest from", rest >= width * at_stake + most * (into.sum() - width))
    program.require(f"{name} rest by radius", rest <= most * into.sum())
    program.require(f"{name} rest by stake", rest <= width * at_stake)
    return (edges * piece + into).sum(), (part * edges).sum() + rest.sum()
