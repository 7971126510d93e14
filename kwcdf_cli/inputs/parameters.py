"""The kinds of parameter."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.inputs.distributions import Distribution, Scalars
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.stretch import Stretch


@dataclass(frozen=True)
class Table:
    along: str
    knots: np.ndarray
    values: np.ndarray
    step: bool
    stretch: Stretch | None = field(default=None, kw_only=True)
    """If its times have a random factor. Its `values` are then those of a typical realisation."""


@dataclass(frozen=True)
class Tables(Table):
    """A series for each reach of a network (its *owner*), all on the same knots. `values` holds them end to end."""

    offsets: np.ndarray
    """By owner, where its series starts."""


@dataclass(frozen=True)
class Curve(Table):
    """A table along a level, a depth or a flow. Its last knot lies far beyond its last row, on that row's slope."""

    places: tuple[str, ...]
    """By row, where it was written."""

    @property
    def top(self) -> float:
        return float(self.knots[-2])


@dataclass(frozen=True)
class Members:
    """The series of an ensemble forecast, or a set of design patterns, of which a realisation takes one.

    They are sorted by their means, so that the outcome rises with the normal that picks one. A paired series takes
    the order and the normal of its partner.
    """

    knots: np.ndarray
    values: np.ndarray
    step: bool
    along: str = "t"
    paired_with: str | None = None
    weights: np.ndarray | None = None
    """If they are not equally likely. They add up to 1."""
    is_pattern: bool = False
    """Whether they are shapes to be scaled, and so no forecast."""
    stretch: Stretch | None = None
    """As for a `Table`."""

    @property
    def odds(self) -> np.ndarray:
        return np.full(len(self.values), 1 / len(self.values)) if self.weights is None else self.weights

    @property
    def shares(self) -> np.ndarray:
        return np.ones(0 if self.paired_with else 1)

    def picked(self, normals: np.ndarray) -> np.ndarray:
        return np.searchsorted(np.cumsum(self.odds)[:-1], ndtr(normals[:, 0]), "right")

    def from_normals(self, normals: np.ndarray, scalars: Scalars | None = None) -> np.ndarray:
        picked = self.picked(normals)
        return self.stretch.on(self.knots, picked, scalars) if self.stretch and scalars else self.values[picked]


@dataclass(frozen=True)
class Copies:
    """Independent draws of one scalar or field, one for each reach that uses it (its *owner*). Their values lie end
    to end."""

    like: Distribution | Field
    parts: dict[int, Distribution | Field]
    """By owner. A field along x has its owner's length."""
    owners: int

    @cached_property
    def _sizes(self) -> list[int]:
        return [len(part.knots) if isinstance(part, Field) else 1 for part in self.parts.values()]

    @cached_property
    def offsets(self) -> np.ndarray:
        offsets = np.zeros(self.owners, dtype=int)
        offsets[list(self.parts)] = np.cumsum(self._sizes) - self._sizes
        return offsets

    @property
    def size(self) -> int:
        return sum(self._sizes)

    @cached_property
    def shares(self) -> np.ndarray:
        own = [part.shares if isinstance(part, Field) else np.ones(1) for part in self.parts.values()]
        return np.concatenate([np.empty(0), *own]) / max(len(own), 1)

    def from_normals(self, normals: np.ndarray, scalars: Scalars | None = None) -> np.ndarray:
        if isinstance(self.like, Distribution):
            return self.like.from_normal(normals, scalars)
        fields = [part for part in self.parts.values() if isinstance(part, Field)]
        blocks = np.split(normals, np.cumsum([len(field.shares) for field in fields], dtype=int), axis=1)
        return np.hstack(
            [normals[:, :0], *(own.from_normals(block, scalars) for own, block in zip(fields, blocks, strict=False))]
        )


Spread = Field | Members | Copies
"""The kinds that take several normals. `shares` gives the part of the variance that each brings."""
Random = Distribution | Spread
Parameter = float | Table | Random


def one_of(parameter: Parameter) -> Parameter:
    """The distribution or field that some copies are drawn from. Any other parameter is returned as it is."""
    return parameter.like if isinstance(parameter, Copies) else parameter


def marginal_of(parameter: Parameter) -> Parameter:
    """The distribution of a single value of a field or of copies. Any other parameter is returned as it is."""
    like = one_of(parameter)
    return like.distribution if isinstance(like, Field) else like


def as_seen_by(parameter: Parameter, owner: int) -> Parameter:
    """One reach's own copy of a parameter."""
    return parameter.parts.get(owner, parameter.like) if isinstance(parameter, Copies) else parameter


def at_normal(parameter: Parameter, normal: float) -> np.ndarray:
    """One realisation, in which every value of a random parameter is so many deviations from its median."""
    at = np.array([normal])
    if isinstance(parameter, Copies):
        return np.full((1, parameter.size), at_normal(parameter.like, normal).flat[0])
    if isinstance(parameter, Field):
        return np.tile(parameter.distribution.from_normal(at), (1, len(parameter.knots)))
    if isinstance(parameter, Members):
        return parameter.from_normals(at[None])
    if isinstance(parameter, Distribution):
        return parameter.from_normal(at)
    return (
        np.broadcast_to(parameter.values, (1, len(parameter.values)))
        if isinstance(parameter, Table)
        else np.array([parameter])
    )
