"""Cutting a network into parts, in the order that they are solved."""

from collections.abc import Sequence

import numpy as np

from kwcdf_cli.rivers.backwater.part import Backwater
from kwcdf_cli.rivers.basins.part import Runoff
from kwcdf_cli.rivers.kinematic.part import KinematicReaches
from kwcdf_cli.rivers.network import OUTLET, Network, first_below
from kwcdf_cli.rivers.parts.part import Part
from kwcdf_cli.rivers.pools.part import LevelPool

PARTS: tuple[type[Part], ...] = (KinematicReaches, Backwater, LevelPool, Runoff)
"""A reach goes to the first kind of part that `takes` it."""
ON_GRIDS = PARTS[1:]
"""The same with no characteristics, for a realisation in which those fail."""


def needed_for(network: Network, observed: np.ndarray) -> np.ndarray:
    """A mask of the reaches that can affect the observed ones: from upstream, through a diversion, or by backwater."""
    root = first_below(network.below, ~network.is_joined)
    felt = np.isin(root, root[observed])
    needed = felt[first_below(network.below, felt)]
    more = [reach for reach, taker in network.branches.items() if taker != OUTLET and needed[taker] > needed[reach]]
    return needed_for(network, np.r_[observed, more]) if more else needed


def _chosen(network: Network, table: Sequence[type[Part]]) -> np.ndarray:
    """Returns the index of each reach's kind of part."""
    return np.argmax([part.takes(network) for part in table], axis=0)


def methods(network: Network, needed: np.ndarray, table: Sequence[type[Part]]) -> str:
    return " and ".join(sorted(table[index].method for index in np.unique(_chosen(network, table)[needed])))


def cut(network: Network, needed: np.ndarray, table: Sequence[type[Part]]) -> list[tuple[type[Part], np.ndarray]]:
    """The kind and the reaches of each part, in an order in which each comes after all that feed it.

    Like reaches that can be solved at the same stage form one part, so that Python makes one call for all of them.
    """
    chosen, reach, below = _chosen(network, table), np.arange(len(needed)), network.below
    label = np.array([part.apart(network) for part in table])[chosen, reach] * len(table) + chosen
    goes_on = np.array([part.passes_on(network) for part in table])[chosen, reach]
    goes_on &= (below != OUTLET) & (label == label[below]) & (network.is_joined | ~network.diverts)
    root, turn = first_below(below, ~goes_on), np.zeros(len(needed), dtype=int)
    links = [(own, below[own]) for own in network.downward[((below != OUTLET) & ~goes_on)[network.downward]]]
    links += [link for link in network.branches.items() if link[1] != OUTLET and root[link[1]] != root[link[0]]]
    # The links are in order but for the branches, so each of those may take one more round.
    for own, taker in links * (1 + len(network.branches)):
        turn[root[taker]] = max(turn[root[taker]], turn[root[own]] + 1)
    groups, group = np.unique(np.column_stack([turn[root], label])[needed], axis=0, return_inverse=True)
    return [(table[own % len(table)], reach[needed][group.ravel() == i]) for i, (_, own) in enumerate(groups)]
