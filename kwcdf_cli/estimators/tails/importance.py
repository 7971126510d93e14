"""Importance sampling of a rare event, from a mixture aimed at its regions. It is unbiased for any mixture.

Along its direction, each region has a narrow part fitted to the event and a broad part that guards the fit.
A last part widens the leading inputs in every direction, to catch what lies between the regions.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, logsumexp, ndtr, ndtri

from kwcdf_cli.estimators.alignment import reflect, unreflect
from kwcdf_cli.estimators.tails.regions import Region

_WIDENED = 6
_BROAD_SCALE = 0.6


@dataclass(frozen=True)
class _Part:
    """A logistic law along a direction, whose long tails keep the weights tame, and normals across it."""

    direction: np.ndarray
    centre: float
    scale: float
    widths: np.ndarray
    """Of the leading coordinates across the direction; above 1 where the boundary curves towards the origin."""

    def place(self, normals: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        normals[:, 0] = self.centre + self.scale * logit(uniform)
        normals[:, 1 : 1 + len(self.widths)] *= self.widths
        return reflect(normals, self.direction)

    def log_ratio(self, normals: np.ndarray) -> np.ndarray:
        """Of this density to the standard normal's."""
        own = unreflect(normals, self.direction)
        t, z = own[:, 0], np.abs(own[:, 0] - self.centre) / self.scale
        along = -z - 2 * np.log1p(np.exp(-z)) - np.log(self.scale) + (t**2 + np.log(2 * np.pi)) / 2
        return along + _log_widening(own[:, 1 : 1 + len(self.widths)], self.widths)

    def fitted(self, hits: np.ndarray, weight: np.ndarray) -> "_Part":
        """The weighted moments of the hits, as far as they stand clear of their own noise."""
        count, leading = weight.sum() ** 2 / max(np.sum(weight**2), 1e-300), len(self.widths) + 1
        if count < 3:
            return self
        own = unreflect(hits, self.direction)[:, :leading]
        mean = np.average(own, axis=0, weights=weight)
        variance = np.average((own - mean) ** 2, axis=0, weights=weight)
        noise = np.maximum(variance[1:], 1) / count
        mean[1:] *= np.maximum(1 - (3 + 2 * np.log(leading)) * noise / (mean[1:] ** 2 + 1e-300), 0) ** 0.5
        aim = reflect(np.pad(mean, (0, hits.shape[1] - leading))[None], self.direction)[0]
        aim /= np.linalg.norm(aim)
        t = np.sum(hits * aim, axis=1)
        centre = np.average(t, weights=weight)
        deviation = np.sqrt(np.average((t - centre) ** 2, weights=weight))
        squares = np.average(unreflect(hits, aim)[:, 1:leading] ** 2, axis=0, weights=weight)
        widths = np.where(squares > 1 + 4 / np.sqrt(count), 1.1 * np.sqrt(squares), 1.0)
        return _Part(aim, centre, max(0.6 * deviation * (1 + 2 / np.sqrt(count)), 0.1), widths)


def _log_widening(normals: np.ndarray, widths: np.ndarray) -> np.ndarray:
    return np.sum(normals**2 * (1 - widths**-2) / 2 - np.log(widths), axis=1)


class Mixture:
    def __init__(self, regions: list[Region], probed: int) -> None:
        self._narrow = [_Part(region.direction, region.distance, 0.35, np.ones(probed - 1)) for region in regions]
        distance, widened = np.array([region.distance for region in regions]), min(_WIDENED, probed)
        self._widths = np.full(widened, np.sqrt(1 + distance.min() ** 2 / widened))
        self._set_shares(ndtr(-distance), 0.15)

    def _set_shares(self, masses: np.ndarray, widened: float) -> None:
        shares = 0.85 * masses / masses.sum() + 0.15 / len(masses)
        self._shares = np.r_[np.outer([0.8, 0.2], shares).ravel() * (1 - widened), widened]

    @property
    def _parts(self) -> list[_Part]:
        return self._narrow + [
            replace(part, scale=max(1.5 * part.scale, _BROAD_SCALE), widths=part.widths**1.3) for part in self._narrow
        ]

    def place(self, normals: np.ndarray) -> np.ndarray:
        """Carry evenly spread normals to the mixture. The first coordinate picks the part and the place along it."""
        edges, uniform = np.r_[0, np.cumsum(self._shares)], ndtr(normals[:, 0])
        owner = np.minimum(np.searchsorted(edges, uniform, side="right"), len(self._shares)) - 1
        within = np.clip((uniform - edges[owner]) / self._shares[owner], 1e-9, 1 - 1e-9)
        for index, part in enumerate(self._parts):
            normals[owner == index] = part.place(normals[owner == index], within[owner == index])
        last = owner == len(self._shares) - 1
        normals[last, 0] = ndtri(within[last])
        normals[last, : len(self._widths)] *= self._widths
        return normals

    def _log_ratios(self, normals: np.ndarray) -> np.ndarray:
        """By part and point: the log of the part's share of the mixture's density, over the standard normal's."""
        ratios = [
            *(part.log_ratio(normals) for part in self._parts),
            _log_widening(normals[:, : len(self._widths)], self._widths),
        ]
        return np.array(ratios) + np.log(self._shares)[:, None]

    def weights(self, normals: np.ndarray) -> np.ndarray:
        return np.exp(-logsumexp(self._log_ratios(normals), axis=0))

    def refit(self, hits: np.ndarray, weight: np.ndarray) -> None:
        """One step of the cross-entropy method, from weighted points at which the event held."""
        ratios, count = self._log_ratios(hits), len(self._narrow)
        # Capping the heaviest keeps one lucky point from deciding the whole fit.
        owned = np.exp(ratios - logsumexp(ratios, axis=0)) * np.minimum(weight, weight.sum() / np.sqrt(len(weight)))
        nearest = np.argmax([np.sum(hits * part.direction, axis=1) - part.centre for part in self._narrow], axis=0)
        by_region = owned[:count] + owned[count:-1] + owned[-1] * (nearest == np.arange(count)[:, None])
        self._narrow = [part.fitted(hits, own) for part, own in zip(self._narrow, by_region, strict=True)]
        self._set_shares(by_region.sum(axis=1) + 1e-300, float(np.clip(2 * owned[-1].sum() / owned.sum(), 0.08, 0.8)))
