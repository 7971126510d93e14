"""How long water takes to pass each reach, and how much it is smeared on its way to the next observed place.

A diffusive wave with the travel time T and the Péclet number P spreads a brief pulse over about T sqrt(2 / P), which is
the deviation of Hayami's (1951) kernel. Where P is small, as in a pool, the pulse is through in about T P / 10. So a
volume V that goes astray upstream changes the observed flow by about V over that time.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kwcdf_cli.rivers.network import OUTLET, Network

_CAUTION = 0.5  # Of an estimated smear, since waves steepen and other realisations are swifter.
_POOL = 3.0  # Below this Péclet number, a reach responds sooner than its water passes.


def _smear(travel: np.ndarray, peclet: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return np.maximum(_CAUTION * travel * np.minimum(np.sqrt(2 / (peclet + 1e-300)), peclet / 10), floor)


@dataclass(frozen=True)
class Transit:
    """Arrays by reach, at the largest flow of a typical realisation, where times are shortest."""

    network: Network
    site_reach: np.ndarray
    site_x: np.ndarray
    travel: np.ndarray
    peclet: np.ndarray
    flow: np.ndarray
    depth: np.ndarray
    least_depth: np.ndarray
    """That of the smallest flow that matters."""

    def longest_path(self, amounts: np.ndarray) -> np.ndarray:
        """Returns the largest sum of `amounts` over any path from a headwater down to the end of each reach."""
        total, above, below = amounts.tolist(), [0.0] * (len(amounts) + 1), self.network.below.tolist()
        for reach in self.network.downward.tolist():
            total[reach] += above[reach]
            above[below[reach]] = max(above[below[reach]], total[reach])
        return np.array(total)

    @cached_property
    def path_travel(self) -> np.ndarray:
        return self.longest_path(self.travel)

    @cached_property
    def _promptness(self) -> np.ndarray:
        """The flow's response time, over the water's travel time. It is unchanged if a reach is cut in two."""
        diffusive = self.network.diffusive
        return np.where(diffusive, np.minimum(self.longest_path(self.peclet * diffusive) / _POOL, 1), 1)

    @cached_property
    def response(self) -> np.ndarray:
        return self.travel * self._promptness

    @cached_property
    def path_response(self) -> np.ndarray:
        return self.path_travel * self._promptness

    @cached_property
    def _smearing(self) -> np.ndarray:
        """Rows of the travel time and the Péclet number. A kinematic wave smears nothing."""
        return np.column_stack([self.travel, self.peclet]) * self.network.diffusive[:, None]

    @cached_property
    def _first_site(self) -> np.ndarray:
        """The place of each reach's first observed site, as a share of its length; or infinity."""
        first = np.full(len(self.travel), np.inf)
        np.minimum.at(first, self.site_reach, self.site_x / self.network.lengths[self.site_reach].clip(1e-300))
        return first

    @cached_property
    def _onward(self) -> np.ndarray:
        """The arguments of `_smear` for the way from the end of each reach to the next observed place."""
        network, first, onward = self.network, self._first_site, np.zeros((len(self.travel), 3))
        order = network.downward[::-1]
        for reaches in np.split(order, np.flatnonzero(np.diff(network.steps_to_outlet[order])) + 1):
            taker = network.below[reaches]
            if taker[0] == OUTLET:
                onward[reaches, 2] = self.path_travel[reaches]
                continue
            beyond = onward[taker] * np.isinf(first[taker])[:, None]
            spread = np.maximum(_CAUTION * self.response[taker], _smear(*beyond.T))
            beyond[:, :2] += self._smearing[taker] * np.minimum(first[taker], 1)[:, None]
            onward[reaches] = np.where(network.beside[reaches, None], np.outer(spread, [0, 0, 1]), beyond)
        return onward

    def smear(self, reach: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        """The time over which the river spreads what enters between two places of a reach, by the next observed
        place."""
        # Complex numbers sort by their real part, and then by the other.
        sites = np.sort(np.r_[self.site_reach + 1j * self.site_x, np.inf])
        ahead, length = sites[np.searchsorted(sites, reach + 1j * upper)], self.network.lengths[reach].clip(1e-300)
        is_seen = ahead.real == reach
        share = np.maximum(np.where(is_seen, ahead.imag, length) - lower, 0) / length
        travel, peclet, floor = np.moveaxis(self._onward[reach] * ~is_seen[..., None], -1, 0)
        floor = np.maximum(floor, _CAUTION * self.response[reach] * (lower - upper) / length)
        return _smear(travel + share * self._smearing[reach, 0], peclet + share * self._smearing[reach, 1], floor)
