"""Sorted breakpoints along one coordinate, for each realisation of a batch. Each may have a different number."""

from dataclasses import dataclass

import numpy as np

NUDGE = 4e-13  # Of a coordinate's size: places nearer to each other than this are one.


@dataclass(frozen=True)
class Marks:
    owner: np.ndarray  # The realisation that each belongs to.
    at: np.ndarray

    @classmethod
    def shared(cls, at: np.ndarray, count: int) -> "Marks":
        at = np.unique(at)
        return cls(owner=np.repeat(np.arange(count), len(at)), at=np.tile(at, count))

    def joined(self, *others: "Marks", apart: float = 0.0) -> "Marks":
        """Merges sets of marks. Of those no more than `apart` from each other the first is kept, or the last at a
        realisation's end."""
        owner = np.concatenate([marks.owner for marks in (self, *others)])
        at = np.concatenate([marks.at for marks in (self, *others)])
        order = np.lexsort((at, owner))
        owner, at = owner[order], at[order]
        is_new, is_last = np.ones(len(at), dtype=bool), np.ones(len(at), dtype=bool)
        is_last[:-1] = owner[1:] != owner[:-1]
        is_new[1:] = is_last[:-1] | (at[1:] - at[:-1] > apart)
        kept = np.flatnonzero(is_new)
        kept[np.cumsum(is_new)[is_last] - 1] = np.flatnonzero(is_last)
        return Marks(owner=owner[kept], at=at[kept])

    def snapped(self, others: "Marks", reach: float) -> "Marks":
        """Moves each mark that is within reach of one of the `others` onto it."""
        owner, at = np.r_[self.owner, others.owner], np.r_[self.at, others.at]
        order = np.lexsort((at, owner))
        owner, at, own = owner[order], at[order], order < len(self.at)
        for shift in (1, -1):
            near = own & ~np.roll(own, shift) & (np.abs(at - np.roll(at, shift)) <= reach)
            at = np.where(near, np.roll(at, shift), at)
        return Marks(owner=owner[own], at=at[own])

    def intervals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The owner and the two ends of each stretch between neighbours."""
        within = np.flatnonzero(self.owner[1:] == self.owner[:-1])
        return self.owner[within], self.at[within], self.at[within + 1]

    def divided(self, shares: np.ndarray) -> "Marks":
        """Adds marks at these shares of the way along every stretch."""
        owner, low, high = self.intervals()
        return self.joined(
            Marks(owner=np.repeat(owner, len(shares)), at=(low[:, None] + np.outer(high - low, shares)).ravel())
        )

    def divided_evenly(self, parts: np.ndarray) -> "Marks":
        """Divides every stretch into as many parts as is given for its realisation."""
        owner, low, high = self.intervals()
        stretch, part = np.nonzero(np.arange(parts.max()) < parts[owner, None])
        at = low[stretch] + (high - low)[stretch] * part / parts[owner[stretch]]
        return self.joined(Marks(owner=owner[stretch], at=at))

    def padded(self) -> tuple[np.ndarray, np.ndarray]:
        """A row for each realisation, in which a short one repeats its last mark; and how many each has."""
        counts = np.bincount(self.owner)
        starts = np.cumsum(counts) - counts
        return self.at[starts[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)], counts


NO_MARKS = Marks(owner=np.empty(0, dtype=int), at=np.empty(0))
