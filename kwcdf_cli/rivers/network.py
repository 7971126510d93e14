"""Reaches that flow into one another: one tree, or several. A `channel` is a network of one reach."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import scipy
import sympy as sp

from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.rivers.elements.reservoir import Reservoir
from kwcdf_cli.symbols.coefficients import Values, all_alike
from kwcdf_cli.symbols.observation import Observation

OUTLET = -1
Kind = TypeVar("Kind", bound=Element)


@dataclass(frozen=True)
class Rows:
    """Parameter values laid out with one row for each pair of realisation and reach, the reach varying fastest.

    Where nothing differs between realisations, or between reaches, there is only one of them.
    """

    values: Values
    realisations: int
    reaches: int

    @property
    def count(self) -> int:
        return self.realisations * self.reaches

    def unfolded(self, table: np.ndarray) -> np.ndarray:
        """Reshapes a table with one entry a row into one with axes for the realisation and the reach."""
        return table.reshape(self.realisations, self.reaches, *table.shape[1:]) if len(table) > 1 else table[None]


@dataclass(frozen=True)
class Adjusted:
    """The places at which the flow is adjusted, each by one of the paths that a realisation's values hold."""

    t: np.ndarray = field(default_factory=lambda: np.arange(2.0))
    """The nodes of the paths."""
    reach: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    x: np.ndarray = field(default_factory=lambda: np.empty(0))
    path: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))

    def path_of(self, reach: int) -> int:
        """That of a reservoir or a basin, or -1."""
        return int(self.path[self.reach == reach].max(initial=-1))


@dataclass(frozen=True)
class Network:
    """A tree of reaches, or several. Arrays have an entry for each reach.

    A reservoir or a basin counts as a reach of no length. Reaches that are described by the same expressions are of one
    *kind*, and are sampled together.
    """

    names: list[str]
    lengths: np.ndarray
    below: np.ndarray
    """The index of the reach that takes its water, or OUTLET."""
    beside: np.ndarray
    """Whether that reach takes it along its length, and not at its head."""
    kinds: list[Element]
    kind: np.ndarray
    """Its index in `kinds`."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """The numbers of a table of reaches, which expressions may name."""
    offsets: dict[str, np.ndarray] = field(default_factory=dict)
    """For each parameter with `per: reach`: the index of each reach's first value in a realisation's row."""
    branches: dict[int, int] = field(default_factory=dict)
    """From each reach with a diversion to the reach that receives the diverted water, or to OUTLET."""
    coordinates: dict[str, np.ndarray] = field(default_factory=dict)
    """For a map: `longitude` and `latitude`, or `easting` and `northing`, if a table gives them. NaN where unknown."""
    adjusted: Adjusted = field(default_factory=Adjusted)

    @classmethod
    def of(cls, channel: Channel) -> "Network":
        return cls(
            names=["channel"],
            lengths=np.array([channel.length]),
            below=np.array([OUTLET]),
            beside=np.array([False]),
            kinds=[channel],
            kind=np.array([0]),
            branches={0: OUTLET} if channel.diversion else {},
        )

    def kind_of(self, reach: int, expected: type[Kind]) -> Kind:
        kind = self.kinds[self.kind[reach]]
        assert isinstance(kind, expected)
        return kind

    def channels_that(self, holds: Callable[[Channel], object]) -> np.ndarray:
        """A mask of the reaches that are channels and satisfy a predicate."""
        return np.array([isinstance(kind, Channel) and bool(holds(kind)) for kind in self.kinds])[self.kind]

    def with_channels(self, changed: Callable[[Channel], Channel]) -> "Network":
        return replace(self, kinds=[changed(kind) if isinstance(kind, Channel) else kind for kind in self.kinds])

    def with_auto_as_kinematic(self) -> "Network":
        """The same network, as if `wave: kinematic` had been stated wherever the wave was left open and can be so."""
        return self.with_channels(
            lambda own: (
                replace(own, diffusive=False, auto=False) if own.auto and own.outlet is None and not own.weir else own
            )
        )

    def changed(self, chosen: np.ndarray, change: Callable[[Any], Element]) -> "Network":
        """The same network, with a change to the elements of a mask."""
        pairs, kind = np.unique(2 * self.kind + chosen, return_inverse=True)
        kinds = [change(self.kinds[pair // 2]) if pair % 2 else self.kinds[pair // 2] for pair in pairs]
        return replace(self, kind=kind, kinds=kinds)

    def with_kinematic(self, chosen: np.ndarray) -> "Network":
        return self.changed(chosen, lambda channel: replace(channel, diffusive=False))

    @cached_property
    def is_channel(self) -> np.ndarray:
        return self.channels_that(lambda channel: True)

    @cached_property
    def is_pool(self) -> np.ndarray:
        return np.array([isinstance(kind, Reservoir) for kind in self.kinds])[self.kind]

    @cached_property
    def is_basin(self) -> np.ndarray:
        return np.array([isinstance(kind, Basin) for kind in self.kinds])[self.kind]

    @cached_property
    def is_drowned(self) -> np.ndarray:
        return ~self.is_channel & ~self.is_pool & ~self.is_basin

    @cached_property
    def diverts(self) -> np.ndarray:
        return np.isin(np.arange(len(self.kind)), list(self.branches))

    @cached_property
    def has_weir(self) -> np.ndarray:
        return self.channels_that(lambda channel: channel.weir)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """The indices of the reaches of each kind."""
        return self.by_kind(np.arange(len(self.kind)))

    @cached_property
    def diffusive(self) -> np.ndarray:
        return self.channels_that(lambda channel: channel.diffusive)

    @cached_property
    def neglects_diffusion(self) -> np.ndarray:
        """A mask of the reaches that are kinematic only for as long as the diffusive wave would agree."""
        return self.channels_that(lambda channel: channel.auto and not channel.diffusive)

    @cached_property
    def steps_to_outlet(self) -> np.ndarray:
        return steps_to_outlet(self.below)

    @cached_property
    def is_one_kinematic_reach(self) -> bool:
        """Whether characteristics can solve all of it in one pass, since no hydrograph is handed on."""
        plain = self.channels_that(lambda channel: not (channel.diffusive or channel.soil or channel.diversion))
        return len(plain) == 1 and bool(plain[0])

    @cached_property
    def has_elevation(self) -> np.ndarray:
        return self.is_pool | self.channels_that(lambda channel: channel.elevation is not None)

    @cached_property
    def receiver(self) -> np.ndarray:
        """The reach below each, with its lake in place of one that lies under a lake."""
        return np.where(self.below == OUTLET, OUTLET, first_below(self.below, ~self.is_drowned)[self.below])

    @cached_property
    def shares_level(self) -> np.ndarray:
        """A mask of the reaches and reservoirs that feel the water's level in their `receiver`, so that backwater acts.

        A reservoir's levels can be compared with a channel's only if that has an elevation.
        """
        below, is_held = self.receiver, self.channels_that(lambda channel: channel.outlet is not None)
        placed = self.diffusive & self.has_elevation
        meets = self.diffusive & self.diffusive[below] | placed & self.is_pool[below] | self.is_pool & placed[below]
        return meets & (below != OUTLET) & ~self.beside & ~is_held

    @cached_property
    def loop(self) -> np.ndarray:
        """A label for each reach, shared by those that act on one another.

        Backwater does so, and so does water that is diverted from a river and comes back within its backwater.
        """
        group = first_below(self.below, ~(self.shares_level | self.is_drowned))
        if not self.branches:
            return group
        links = np.array([*enumerate(self.below), *self.branches.items()])
        upper, lower = group[links[links[:, 1] != OUTLET].T]
        graph = scipy.sparse.coo_array((np.ones(len(upper)), (upper, lower)), shape=(len(group), len(group)))
        return scipy.sparse.csgraph.connected_components(graph, connection="strong")[1][group]

    @cached_property
    def is_joined(self) -> np.ndarray:
        """A mask of the reaches that must be solved together with the next one down."""
        return (self.below != OUTLET) & (self.loop == self.loop[self.below])

    @cached_property
    def system(self) -> np.ndarray:
        """The lowest of the reaches that each is joined with."""
        return first_below(self.below, ~self.is_joined)

    @cached_property
    def is_implicit(self) -> np.ndarray:
        """A mask of the diffusive reaches, and of all that is joined with one."""
        return np.isin(self.system, self.system[self.diffusive])

    @cached_property
    def drains_freely(self) -> np.ndarray:
        return ~self.shares_level & ~self.has_weir & self.channels_that(lambda channel: channel.outlet is None)

    @cached_property
    def downward(self) -> np.ndarray:
        """The reaches in topological order: each comes after all that flow into it."""
        return np.argsort(-self.steps_to_outlet, kind="stable")

    def by_kind(self, reaches: np.ndarray) -> list[np.ndarray]:
        """Splits some reaches into groups of one kind."""
        reaches = reaches[np.lexsort((reaches, self.kind[reaches]))]
        return np.split(reaches, np.flatnonzero(np.diff(self.kind[reaches])) + 1)

    def sites(self, observation: Observation) -> np.ndarray:
        """The reach of each observed place."""
        if "reach" not in observation.coordinates:
            return np.zeros(len(observation.coordinates["x"]), dtype=int)
        index = {name: reach for reach, name in enumerate(self.names)}
        return np.array([index[name] for name in observation.coordinates["reach"]])

    def rows(self, reaches: np.ndarray, terms: Iterable[sp.Basic], values: Values, count: int) -> Rows:
        """The parameter values that `terms` need, for some reaches of one kind in `count` realisations."""
        known = self.kind_of(reaches[0], Element).coefficients
        names = known.names_in(terms)
        if all_alike(values, [name for name in names if name not in self.columns]):
            count = 1
        if not any(name in self.columns or name in self.offsets for name in names):
            reaches = reaches[:1]
        own = {}
        for name in names:
            if name in self.columns:
                own[name] = np.tile(self.columns[name][reaches], count)
            elif name in self.offsets:
                series, places = known.series.get(known.symbols[name]), self.offsets[name][reaches]
                places = places[:, None] + np.arange(len(series.knots)) if series else places
                own[name] = values[name][:count, places].reshape(-1, *places.shape[1:])
            elif values[name].strides[0]:
                own[name] = np.repeat(values[name][:count], len(reaches), axis=0)
            else:
                own[name] = np.broadcast_to(values[name][:1], (count * len(reaches), *values[name].shape[1:]))
        return Rows(values=own, realisations=count, reaches=len(reaches))


def first_below(below: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Finds the first marked reach at or below each, or else its outlet, by pointer jumping."""
    found = np.where(marked | (below == OUTLET), np.arange(len(below)), below)
    for _ in range(len(below).bit_length()):
        found = found[found]
    return found


def steps_to_outlet(below: np.ndarray) -> np.ndarray:
    """Counts the reaches below each by pointer jumping. One whose water runs in a loop gets -1."""
    ahead, steps = below.copy(), (below != OUTLET).astype(int)
    for _ in range(len(below).bit_length() + 1):
        going = ahead != OUTLET
        steps[going], ahead[going] = steps[going] + steps[ahead[going]], ahead[ahead[going]]
    return np.where(ahead == OUTLET, steps, -1)
