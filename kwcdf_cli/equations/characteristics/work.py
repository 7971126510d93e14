"""The arrays that the kernels of this method write to. Kernels never allocate."""

from typing import NamedTuple

from numpy import ndarray


class Fan(NamedTuple):
    """The state of the search for the characteristics that reach some targets."""

    segments: ndarray  # The segments of the data curve: see `shooting/feet`.
    pending: ndarray  # A stack of the upper ends of brackets that are still to be examined.
    best: ndarray  # By target, the characteristic that the entropy condition prefers so far.
    polynomial: ndarray  # Newton's divided differences, for a bracket that holds many targets.
    seen: ndarray  # Flags for what has been found of the flux and the characteristics: see `shooting/arrivals`.
    trails: ndarray  # The `Realisation.trail` of each pending characteristic; then that of the bracket's first.
    withheld: ndarray  # By side: times, and by how much the volume through that boundary had fallen short of its data.
    metered: ndarray  # By side, how many of those there are.
    meters: ndarray  # A stack of times at which that shortfall is still to be found.


class MarchWork(NamedTuple):
    scratch: ndarray
    trail: ndarray
    dried: ndarray
    volumes: ndarray
    targets: ndarray
    fan: Fan
    stations: ndarray  # Where characteristics are sampled for a figure.
    shares: ndarray  # Where each of those starts, along the data curve.
    drawn: ndarray  # By characteristic and station; empty unless a figure is wanted.


class BacktraceWork(NamedTuple):
    stages: ndarray
