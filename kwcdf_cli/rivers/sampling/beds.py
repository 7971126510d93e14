"""The beds of a batch of realisations, sampled as piecewise constant along each reach, for a grid to average."""

from dataclasses import dataclass

import numpy as np

from kwcdf_cli.rivers.elements.channel import Channel
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.knots import Fit, Knots
from kwcdf_cli.rivers.sampling.reaches import is_sound
from kwcdf_cli.symbols.coefficients import Values, X
from kwcdf_cli.symbols.survey import Survey

_LOOSEST_LEVEL = 0.1
_NEAR_ZERO = 0.1  # As `Fit.floor`: a slope or a lateral inflow may pass through zero.
_AROUND_SITE = np.outer(
    [-1, 1], 4.0 ** -np.arange(4, 8)
).ravel()  # Of the reach: pieces shrink toward an observed place.
_JUMP, _MOST_JOINTS = 0.25, 64  # A share of the value; and in one reach.


def level_fit(tolerance: float) -> Fit:
    """The error is of second order in the steps between neighbouring pieces."""
    return Fit(straight=False, tolerance=min(tolerance**0.5, _LOOSEST_LEVEL), floor=_NEAR_ZERO)


@dataclass(frozen=True)
class Bed:
    """Of some reaches of one kind. Values are by realisation, and then by reach or, if it has edges, by piece."""

    channel: Channel
    reaches: np.ndarray
    edges: np.ndarray | None
    values: dict[str, np.ndarray]

    def is_physical(self, network: Network) -> np.ndarray:
        """A mask of the realisations with sound values, and a falling bed wherever the water drains freely."""
        slope, free = self.values["slope"], network.drains_freely[self.reaches]
        at_end = slope if self.edges is None else slope[:, -1:]
        sound = [is_sound(self.channel, name, value).all(axis=1) for name, value in self.values.items()]
        return np.logical_and.reduce(np.broadcast_arrays(((at_end > 0) | ~free).all(axis=1), *sound))

    def joints(self) -> np.ndarray:
        """The places at which the bed of the first realisation jumps. A bed with very many jumps is given none."""
        assert self.edges is not None
        pieces = np.array([np.broadcast_to(self.values[name][0], len(self.edges[0]) - 1) for name in self.channel.bed])
        sizes = np.abs(np.diff(pieces)) / (np.maximum(np.abs(pieces[:, 1:]), np.abs(pieces[:, :-1])) + 1e-300)
        sizes = np.nan_to_num(sizes).max(axis=0)
        # A value that passes smoothly through zero changes by all of itself, but no more than beside that place.
        steps = np.abs(np.diff(pieces) / (np.abs(pieces).max(axis=1, keepdims=True) + 1e-300)).max(axis=0)
        jumps = np.flatnonzero((sizes > _JUMP) & (steps > _JUMP * _NEAR_ZERO**2))
        return np.setdiff1d(
            self.edges[0, 1 + jumps[: len(jumps) * (len(jumps) <= _MOST_JOINTS)]], self.edges[0, [0, -1]]
        )


class BedSampler:
    def __init__(self, network: Network, reaches: np.ndarray, sites: np.ndarray, tolerance: float) -> None:
        """`sites` are observed places in the first of the reaches. One whose bed varies is alone in its kind."""
        self._network, self._channel, self._reaches = network, network.kind_of(reaches[0], Channel), reaches
        self._terms, known = self._channel.bed | self._channel.soil, self._channel.coefficients
        terms, span, self._knots = list(self._terms.values()), (0.0, self._channel.length), None
        if any(known.varies(term, X[0]) for term in terms):
            fit = level_fit(tolerance)
            fixed = np.unique(np.clip(np.r_[span, np.add.outer(sites, span[1] * _AROUND_SITE).ravel()], *span))
            self._knots = Knots(terms, Survey(terms, known, {X[0]: span}), X[0], fixed, fit)

    def sample(self, values: Values, count: int) -> Bed:
        rows = self._network.rows(self._reaches, self._terms.values(), values, count)
        edges = self._knots.place(rows.values, rows.count) if self._knots else None
        x = np.zeros((1, 1)) if edges is None else (edges[:, 1:] + edges[:, :-1]) / 2
        found = {
            name: sampled(self._channel, term, rows.values, rows.count, {X[0]: x}) for name, term in self._terms.items()
        }
        if edges is None:
            found = {name: rows.unfolded(value[:, 0]) for name, value in found.items()}
        return Bed(channel=self._channel, reaches=self._reaches, edges=edges, values=found)
