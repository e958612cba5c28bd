"""Two flows that never run at once: in and out of a store, a vehicle or the meter."""

import numpy as np

from parkwatt.common.arrays import Bools, Floats, Ints
from parkwatt.optim.linear import ONE, Linear
from parkwatt.optim.program import TOLERANCE, Program


def share_the_step(
    program: Program, name: str, forward: Linear, back: Linear, where: Bools | bool = True
) -> None:
    """All that a linear constraint can say of the rule: the two flows take turns within a step."""
    most_forward, most_back = program.most(forward), program.most(back)
    both = (most_forward > TOLERANCE) & (most_back > TOLERANCE) & where
    if both.any():
        ratio = most_forward / np.where(both, most_back, 1.0)
        program.require(f"{name} takes turns", forward + ratio * back <= most_forward, both)


class OneWay:
    """Plain variables, of which each pair has one direction.

    With `shared`, all pairs along the first axis have the same direction. Pairs with the same
    `group` are dealt with together, since barring one moves the fault to the next.
    """

    def __init__(
        self,
        program: Program,
        name: str,
        forward: Linear,
        back: Linear,
        group: Ints | None = None,
        shared: bool = False,
    ) -> None:
        self._program, self._name, self._separate = program, name, program.is_separate
        if not shared:
            forward, back = forward[None], back[None]
        both = (forward.column != ONE).any(axis=0) & (back.column != ONE).any(axis=0)
        self._forward, self._back = forward[:, both], back[:, both]
        self._most = program.most(self._forward), program.most(self._back)
        self._group = np.flatnonzero(both) if group is None else group[both]
        self._binary = np.full(len(self._group), ONE)
        if both.any():
            program.rules.append(self)

    def broken(self, solution: Floats) -> Bools:
        """The pairs that run both ways."""
        forward, back = self._forward.value(solution), self._back.value(solution)
        return np.asarray(np.minimum(forward.max(axis=0), back.max(axis=0)) > TOLERANCE)

    def repair(self, solution: Floats, parts: Bools, lower: Floats, upper: Floats) -> None:
        """Close the lesser direction of each pair in the groups of these."""
        forward, parts = self._goes_forward(solution), np.isin(self._group, self._group[parts])
        for flow, closed in ((self._back, parts & forward), (self._forward, parts & ~forward)):
            columns = flow.column[:, closed]
            upper[columns[columns != ONE]] = 0.0

    def enforce(self, parts: Bools | None = None) -> bool:
        """Add a binary for each pair in the groups of these."""
        new = self._binary == ONE
        if parts is not None:
            new &= np.isin(self._group, self._group[parts])
        program, name = self._program, self._name
        way = program.variables(f"{name} way", (int(new.sum()),), upper=1, integer=True)
        forward, back = self._most[0][:, new] * way, self._most[1][:, new] * (1 - way)
        with program.separately(self._separate):
            program.require(f"{name} forward", self._forward[:, new] <= forward)
            program.require(f"{name} back", self._back[:, new] <= back)
        self._binary[new] = way.column
        return bool(new.any())

    def binaries(self, solution: Floats) -> tuple[Ints, Floats]:
        """1 where a pair runs forward or not at all."""
        made = self._binary != ONE
        return self._binary[made], self._goes_forward(solution)[made].astype(float)

    def _goes_forward(self, solution: Floats) -> Bools:
        net = self._forward.value(solution) - self._back.value(solution)
        return np.asarray(net.sum(axis=0) >= -TOLERANCE)
