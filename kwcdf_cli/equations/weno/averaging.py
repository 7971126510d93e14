"""Cell averages of the source and the initial state, where they are too narrow for the grid's own nodes.

A feature narrower than a cell is then smeared over the cell, but none of its water is lost. Elsewhere the values at
the nodes are used, which keeps the fifth order.
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import kernel
from kwcdf_cli.equations.kernels.realisation import Setup
from kwcdf_cli.equations.weno.work import Averaging
from kwcdf_cli.numerics.search import locate

from ..kernels.model import AXES, DATA_JUMP, initial_state, source

_NARROW = 2  # Cells: an interval between breakpoints that is narrower than this is not resolved.
_GAUSS = 0.5 / math.sqrt(3)


@kernel
def _rules_along(axis: int, n: int, line: ndarray, setup: Setup, first: ndarray, nodes: ndarray) -> None:
    """A cell has one node at its centre, or two for each interval that it overlaps."""
    spacing, used = (setup.high[axis] - setup.low[axis]) / n, 0
    for i in range(n):
        low, high = setup.low[axis] + i * spacing, setup.low[axis] + (i + 1) * spacing
        start, stop = (
            1 + locate(line, 1, int(line[0]), low),
            min(1 + locate(line, 1, int(line[0]), high), int(line[0]) - 1),
        )
        needed = DATA_JUMP >> axis & 1 == 1 and stop > start
        for j in range(start, stop + 1):
            needed = needed or line[j + 1] - line[j] < _NARROW * spacing
        first[i] = used
        if not needed:
            nodes[0, used], nodes[1, used], used = (low + high) / 2, 1.0, used + 1
        for j in range(start, stop + 1 if needed else 0):
            a, b = max(line[j], low), min(line[j + 1], high)
            for offset in (0.5 - _GAUSS, 0.5 + _GAUSS):
                nodes[0, used], nodes[1, used], used = a + offset * (b - a), (b - a) / spacing / 2, used + 1
    first[n] = used


@kernel
def lay_out(n: int, breakpoints: ndarray, setup: Setup, rules: Averaging) -> None:
    for axis in range(AXES):
        _rules_along(axis, n, breakpoints[axis], setup, rules.first[axis], rules.nodes[axis])
    rules.cells[0] = 0
    for cell in range(n**AXES):
        index, needed = cell, False
        for axis in range(AXES):
            needed = needed or rules.first[axis, index % n + 1] - rules.first[axis, index % n] > 1
            index //= n
        if needed:
            rules.cells[0] += 1
            rules.cells[rules.cells[0]] = cell


@kernel
def average(of_source: bool, k: ndarray, t: float, p: ndarray, rules: Averaging, out: ndarray) -> None:
    """Replaces `out` by the mean of the source, or of the initial state, in the cells that need it."""
    first, nodes, n = rules.first, rules.nodes, rules.first.shape[1] - 1
    for listed in range(1, rules.cells[0] + 1):
        cell, total = rules.cells[listed], 0.0
        i, j, m = cell % n, cell // n % n, cell // (n * n)
        for a in range(first[0, i], first[0, i + 1]):
            for b in range(first[1, j] if AXES > 1 else 0, first[1, j + 1] if AXES > 1 else 1):
                for c in range(first[2, m] if AXES > 2 else 0, first[2, m + 1] if AXES > 2 else 1):
                    x, y, z = nodes[0, 0, a], nodes[1, 0, b], nodes[2, 0, c]
                    weight = (
                        nodes[0, 1, a] * (nodes[1, 1, b] if AXES > 1 else 1.0) * (nodes[2, 1, c] if AXES > 2 else 1.0)
                    )
                    total += weight * (source(k[cell], x, y, z, t, p) if of_source else initial_state(x, y, z, 0.0, p))
        out[cell] = total
