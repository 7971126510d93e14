"""Very many lines, as independent blocks. One block's curves are built at a time, so memory does not grow."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from kwcdf_cli.estimators.law import Law, Sides
from kwcdf_cli.estimators.lines.parallel import Lines

BLOCK_SOLVES = 20_000


class Blocks:
    """`start` makes the block of a given number, whose realisations begin at a given row of the ensemble."""

    method = "lines"

    def __init__(self, start: Callable[[int, int], Lines]) -> None:
        self._start, self._blocks = start, [start(0, 0)]
        self.direction = self._blocks[0].direction

    def grow(self, affordable: int) -> bool:
        last = self._blocks[-1]
        if last.grow(min(affordable, BLOCK_SOLVES - last.solves)):
            return True
        if affordable < BLOCK_SOLVES // 4:
            return False
        last.finish()
        self._blocks.append(self._start(len(self._blocks), len(self.weight)))
        return self.grow(affordable)

    @property
    def _shares(self) -> np.ndarray:
        sizes = np.array([len(block.weight) for block in self._blocks])
        return sizes / max(sizes.sum(), 1)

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


class _Pooled(Law):
    """The blocks agree so closely that the mean of their quantiles is the quantile of their mean."""

    def __init__(self, blocks: list[Lines], output: int, shares: np.ndarray) -> None:
        self._blocks, self._output, self._shares = blocks, output, shares
        self.extent, self.smooth = attrgetter("extent", "smooth")(blocks[0].law(output))
        means, errors, deviations, value_errors = np.transpose(
            self._each(attrgetter("mean", "mean_stderr", "std", "value_error"))
        )
        self.mean, self.mean_stderr = float(shares @ means), float(np.linalg.norm(shares * errors))
        self.std, self.value_error = float(shares @ deviations), float(shares @ value_errors)

    def _each(self, ask: Callable[[Law], Any]) -> np.ndarray:
        return np.array([ask(block.law(self._output)) for block in self._blocks])

    def sampled_sides(self, levels: np.ndarray) -> Sides:
        cdf, exceedance, stderr = np.swapaxes(self._each(lambda law: law.sampled_sides(levels)), 0, 1)
        return Sides(self._shares @ cdf, self._shares @ exceedance, np.sqrt(self._shares**2 @ stderr**2))

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self._shares @ self._each(lambda law: law.quantiles(probabilities))

    def quantiles_with_errors(self, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = np.swapaxes(self._each(lambda law: law.quantiles_with_errors(probabilities)), 0, 1)
        return self._shares @ values, np.hypot(np.sqrt(self._shares**2 @ errors**2), self.value_error)

    def bound(self, level: float, smaller_side: float) -> float | None:
        return self._blocks[0].law(self._output).bound(level, smaller_side)
