"""The arrays that the kernels of this method write to. Kernels never allocate."""

from typing import NamedTuple

from numpy import ndarray


class Fan(NamedTuple):
    chain: ndarray  # The links on which rays start, as in `feet`.
    pending: ndarray  # A stack of the ends of brackets that are still to be looked at.
    best: ndarray  # By target, the winning ray so far.
    polynomial: ndarray  # Through the rays of a bracket that holds many targets.
    seen: ndarray  # What has been noticed of the flux and the rays.
    trails: ndarray  # Those of the pending rays; then of a bracket's first ray.
    withheld: ndarray  # By side: times, and the volumes that a starved or blocked boundary had held back by then.
    metered: ndarray  # By side, how many of those there are.
    meters: ndarray  # A stack of times that are still to be metered.


class MarchWork(NamedTuple):
    scratch: ndarray
    trail: ndarray
    dried: ndarray
    volumes: ndarray
    targets: ndarray
    fan: Fan
    stations: ndarray  # Where rays are sampled for a figure.
    shares: ndarray  # Where each of those starts, along the chain of feet.
    rays: ndarray  # By ray and station; empty unless a figure is wanted.


class BacktraceWork(NamedTuple):
    stages: ndarray
