"""The arrays that the kernels of this method write to. Kernels never allocate."""

from typing import NamedTuple

from numpy import ndarray


class Fan(NamedTuple):
    chain: ndarray  # The links on which rays start, as in `feet`.
    pending: ndarray  # A stack of the ends of brackets that are still to be looked at.
    best: ndarray  # By target, the winning ray so far.
    seen: ndarray  # What has been noticed of the flux and the rays.
    withheld: ndarray  # By side: times, and the volumes that a starved or blocked boundary had held back by then.


class MarchWork(NamedTuple):
    breaks: ndarray
    scratch: ndarray  # For whichever module traces the rays.
    targets: ndarray
    fan: Fan
    stations: ndarray  # Where rays are sampled for a figure.
    rays: ndarray  # By ray and station; empty unless a figure is wanted.


class BacktraceWork(NamedTuple):
    breaks: ndarray
    stages: ndarray
