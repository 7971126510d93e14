"""Very many lines, as independent blocks. One block's curves are built at a time, so memory does not grow."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from kwcdf_cli.estimators.laws.law import Answer, Law, Sides
from kwcdf_cli.estimators.lines.parallel import NODES, Lines

BLOCK_SOLVES = 20_000  # One block's curves then take about 50 MB.


class Blocks:
    """`start` makes a further block, given its number and the row of the ensemble at which its realisations begin."""

    method = "lines"

    def __init__(self, first: Lines, start: Callable[[int, int], Lines]) -> None:
        self._start, self._blocks = start, [first]

    def grow(self, affordable: int) -> bool:
        last = self._blocks[-1]
        if last.grow(min(affordable, BLOCK_SOLVES - last.solves)):
            return True
        if affordable < BLOCK_SOLVES // 4:
            return False
        last.finish()
        self._blocks.append(self._start(len(self._blocks), NODES * sum(block.count for block in self._blocks)))
        return self.grow(affordable)

    @property
    def _shares(self) -> np.ndarray:
        counts = np.array([block.count for block in self._blocks])
        return counts / max(counts.sum(), 1)

    @property
    def weight(self) -> np.ndarray:
        return np.concatenate([share * block.weight for share, block in zip(self._shares, self._blocks, strict=True)])

    @property
    def replicate(self) -> np.ndarray:
        return np.concatenate([block.replicate for block in self._blocks])

    @property
    def failed_mass(self) -> float:
        return float(self._shares @ [block.failed_mass for block in self._blocks])

    def law(self, output: int) -> Law:
        return _Pooled(self._blocks, output, self._shares) if len(self._blocks) > 1 else self._blocks[0].law(output)


class _Pooled:
    """Each block's law is built once. The blocks agree so closely that the mean of their quantiles is the quantile
    of their mean."""

    def __init__(self, blocks: list[Lines], output: int, shares: np.ndarray) -> None:
        self._first, self._others, self._output, self._shares = blocks[0].law(output), blocks[1:], output, shares
        self.extent, self.body = self._first.extent, self._first.body

    def answer(self, levels: np.ndarray, probabilities: np.ndarray) -> Answer:
        first = self._first.answer(levels, probabilities)
        answers = [first, *(block.law(self._output).answer(levels, probabilities) for block in self._others)]

        def mean(name: str) -> Any:
            return self._shares @ [attrgetter(name)(answer) for answer in answers]

        def error(name: str) -> Any:
            return np.sqrt(self._shares**2 @ np.square([attrgetter(name)(answer) for answer in answers]))

        sides = Sides(mean("sides.cdf"), mean("sides.exceedance"), error("sides.stderr"))
        return replace(
            first,
            sides=sides,
            bound=np.maximum(first.bound, sides.smaller),
            quantile=mean("quantile"),
            quantile_stderr=error("quantile_stderr"),
            mean=float(mean("mean")),
            mean_stderr=float(error("mean_stderr")),
            std=float(mean("std")),
        )
