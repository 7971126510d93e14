"""Feeds: the hydrographs that enter a network in a batch of realisations, each with its place of entry."""

from dataclasses import dataclass, replace

import numpy as np

from kwcdf_cli.rivers.hydrographs.curve import VOLUME, Q, T

AT_HEAD, ALONG, RAINING, DRYING, WARMING, AT_OUTLET, RELEASED, IN_RULE = range(8)
"""A feed is a flow into a reach's head, or a flow per length along it; the rain on a basin, the potential evaporation
of a basin or a soil, or the temperature of a basin's air; or, from AT_OUTLET on, a setting at a reach's end. Those are
the depth at which its outlet is held, a reservoir's release, and IN_RULE + n for the nth series in the rule of its
diversion."""


def straight_rows(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Hydrographs that are straight between some times, which run along the last axis of both."""
    rows = np.zeros((*np.broadcast_shapes(t.shape, values.shape), 3))
    rows[..., T], rows[..., Q] = t, values
    rows[..., 1:, VOLUME] = np.cumsum((rows[..., 1:, Q] + rows[..., :-1, Q]) / 2 * np.diff(rows[..., T]), axis=-1)
    return rows


@dataclass(frozen=True)
class Feeds:
    """An array with one axis has an entry for each feed. One with more has the realisation first, and then the feed."""

    rows: np.ndarray
    """The rows of all the hydrographs, end to end, as `curve` describes them. Realisations may share rows."""
    bounds: np.ndarray
    """The range of its rows: the first, and the one after the last."""
    gain: np.ndarray
    """What its rows are multiplied by."""
    span: np.ndarray
    """The stretch of its reach along which it enters."""
    reach: np.ndarray
    enters: np.ndarray
    """One of AT_HEAD, ALONG and so on."""

    @classmethod
    def joined(cls, count: int, several: list["Feeds"]) -> "Feeds":
        several = [feeds for feeds in several if len(feeds.reach)]
        if len(several) == 1:
            return several[0]
        offsets = np.cumsum([0, *(len(feeds.rows) for feeds in several)])
        bounds = [feeds.bounds + offset for feeds, offset in zip(several, offsets, strict=False)]
        return cls(
            rows=np.concatenate([np.empty((0, 3)), *(feeds.rows for feeds in several)]),
            bounds=np.concatenate([np.empty((count, 0, 2), dtype=np.int64), *bounds], axis=1),
            gain=np.concatenate([np.empty((count, 0)), *(feeds.gain for feeds in several)], axis=1),
            span=np.concatenate([np.empty((count, 0, 2)), *(feeds.span for feeds in several)], axis=1),
            reach=np.concatenate([np.empty(0, dtype=np.int64), *(feeds.reach for feeds in several)]),
            enters=np.concatenate([np.empty(0, dtype=np.int64), *(feeds.enters for feeds in several)]),
        )

    def some(self, chosen: np.ndarray) -> "Feeds":
        by_realisation = {name: getattr(self, name)[:, chosen] for name in ("bounds", "gain", "span")}
        return replace(self, reach=self.reach[chosen], enters=self.enters[chosen], **by_realisation)

    @property
    def whole_gain(self) -> np.ndarray:
        """The factor from its rows to the whole flow that it brings: the gain, times the span if it enters along
        one."""
        lengths = np.where(self.enters == ALONG, self.span[..., 1] - self.span[..., 0], self.enters == AT_HEAD)
        return self.gain * lengths

    def volumes(self, enters: int) -> np.ndarray:
        """Returns each realisation's net volume of the feeds that enter in one way."""
        passed = self.rows[self.bounds[..., 1] - 1, VOLUME] - self.rows[self.bounds[..., 0], VOLUME]
        return (passed * self.whole_gain)[:, self.enters == enters].sum(axis=1)

    def line(self, feed: int) -> np.ndarray:
        """Returns one feed of the first realisation, as rows of (t, value)."""
        return self.rows[slice(*self.bounds[0, feed])][:, [T, Q]] * [1, self.gain[0, feed]]

    def may_lose(self) -> bool:
        return bool((self.gain < 0).any() or self.rows[:, Q].min(initial=0) < 0)
