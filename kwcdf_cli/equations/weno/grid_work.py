"""The arrays that the grid's kernels write to. Kernels never allocate."""

from typing import NamedTuple

from numpy import ndarray

GHOSTS = 3  # Nodes beyond each end of a line, which a fifth-order stencil reaches.


class GridWork(NamedTuple):
    breaks: ndarray
    grid: ndarray  # By node: the state, a stage, its rate, then whatever depends on the place alone.
    line: ndarray  # One grid line with its ghosts, as in `faces`.
