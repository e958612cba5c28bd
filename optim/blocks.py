"""Parts of a program, such as vehicles, that meet the rest only in shared constraints.

At the prices of a linear relaxation each is a small MILP of its own. Its optimum gives both a cut
that no whole solution breaks (a Lagrangian cut) and good values for its binaries. Branching over
all parts at once would have to try every combination of them to prove as much.
"""

from time import monotonic

import numpy as np

from parkwatt.common.arrays import Floats
from parkwatt.optim.linear import Linear
from parkwatt.optim.program import TOLERANCE, Program
from parkwatt.optim.request import Answer, Request
from parkwatt.optim.solver import solve_matrix


def solve_blocks(
    program: Program, relaxed: Answer, rounded: Floats, enough: float, deadline: float
) -> Floats:
    """Solve each block that `rounded` binaries do not fit, add its cut, and put in its solution.

    The smallest come first, and the rest are spared once the bound has risen by `enough`.
    """
    # SciPy is slow to import, and most plans never come here.
    from scipy.sparse import csgraph, csr_array

    if relaxed.duals is None or relaxed.reduced_costs is None or not program.local:
        return rounded
    rows, counts, columns, weights, low, high = map(
        np.concatenate, zip(*program.local, strict=True)
    )
    starts, width = np.append(0, np.cumsum(counts)), len(rounded)
    matrix = csr_array((weights, columns, starts), shape=(len(rows), width))
    leads = columns[starts[:-1]]
    links = csr_array((np.ones(len(columns)), (np.repeat(leads, counts), columns)), (width, width))
    block = csgraph.connected_components(links, directed=False)[1]
    row_block, activity = block[leads], matrix @ rounded
    misfits = row_block[(activity < low - TOLERANCE) | (activity > high + TOLERANCE)]
    costs = relaxed.reduced_costs + matrix.T @ relaxed.duals[rows]
    costs[np.abs(costs) < 1e-9] = 0.0

    guess, least = rounded.copy(), np.full(block.max() + 1, np.nan)
    sizes = np.bincount(block, program.integer)
    for each in sorted(np.intersect1d(misfits, block[program.integer]), key=sizes.__getitem__):
        own, own_rows = np.flatnonzero(block == each), np.flatnonzero(row_block == each)
        bounds = program.lower[own], program.upper[own]
        request = Request(costs[own], *bounds, program.integer[own], seconds=deadline - monotonic())
        answer = solve_matrix(matrix[own_rows][:, own], low[own_rows], high[own_rows], request)
        if answer.solution is None:
            break
        guess[own], least[each] = answer.solution, answer.bound - TOLERANCE / 10
        if (enough := enough - (least[each] - costs[own] @ rounded[own])) < 0:
            break
    solved = np.isfinite(least)
    inside = np.flatnonzero(solved[block])
    terms = Linear(inside[:, None], costs[inside, None])
    totals = terms.sum_by((np.cumsum(solved) - 1)[block[inside]], (int(solved.sum()),))
    with program.separately():
        program.require("least at these prices", totals >= least[solved])
    return guess
