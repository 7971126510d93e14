"""The sample of `auto`: plain Sobol points, and more from an importance density.

This is multiple importance sampling with the balance heuristic (Veach and Guibas 1995): each draw is weighted as if it
came from the mixture of both. That serves the tails. The body of a distribution may instead use the plain draws alone,
which are as evenly spread as those of `sobol`, so no output need be much less precise than under that.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kwcdf_cli.estimators.constants import FEWEST_REPLICATES, FITTED_INPUTS, LARGE_BUDGET, MANY_OUTPUTS, REPLICATES
from kwcdf_cli.estimators.draws.controlled import Controlled, control_moments, is_more_precise
from kwcdf_cli.estimators.draws.designs import Replicates, shared_out
from kwcdf_cli.estimators.draws.emulator import Emulator, WeightedDraws
from kwcdf_cli.estimators.draws.plain import next_total
from kwcdf_cli.estimators.draws.proposal import Proposal
from kwcdf_cli.estimators.interface import Model
from kwcdf_cli.estimators.laws.law import DirectLaw, Law, body_errors
from kwcdf_cli.estimators.laws.sample import Sample, Search
from kwcdf_cli.estimators.laws.spliced import Spliced, has_better_moments

_PLAIN_SUFFICES = 1 / 3  # With this share, the plain draws alone give a better body than all the draws do.


@dataclass(frozen=True)
class Allocation:
    replicates: int
    plain: float
    """The share of the draws that are plain."""

    @classmethod
    def within(cls, plain: int, count: int, budget: int) -> "Allocation":
        """Divides `plain` draws among `count` into as many of `sobol`'s own replicates as fit, or into smaller ones."""
        size = max(min(budget // REPLICATES, plain // FEWEST_REPLICATES), 1)
        replicates = max(plain // size, FEWEST_REPLICATES)
        return cls(replicates, replicates * size / count)


class MixedDraws:
    """The emulator is most precise for the few outputs in `focus`. With none, there is no emulator."""

    method = "sobol"

    def __init__(self, g: Model, mixture: Proposal, allocation: Allocation, seed: int, focus: Sequence[int]) -> None:
        self.g, self._mixture, self._allocation, self._seed, self._focus = g, mixture, allocation, seed, focus
        self._streams = [Replicates("sobol", g.dimension, seed, stream) for stream in (8, 7)]
        self._ratios: list[np.ndarray] = []
        self._leading: list[np.ndarray] = []
        self.replicate, self.weight, self.failed_mass = np.empty(0, dtype=int), np.empty(0), 0.0
        self._is_plain = np.empty(0, dtype=bool)
        self._emulator: Emulator | None = None

    def _extended(self, total: int) -> tuple[np.ndarray, np.ndarray, Iterator[np.ndarray]]:
        """The replicates of the next plain draws and of the next mixed ones, and all their normals."""
        count, plain = self._allocation.replicates, round(self._allocation.plain * total)
        (of_plain, first), (of_mixed, second) = (
            stream.extend(shared_out(size, count))
            for stream, size in zip(self._streams, (plain, total - plain), strict=True)
        )
        return of_plain, of_mixed, (batch for part in (first, map(self._mixture.place, second)) for batch in part)

    def grow(self, affordable: int) -> bool:
        return self.grow_to(next_total(len(self.weight), affordable))

    def grow_to(self, total: int) -> bool:
        """False if there is nothing to add."""
        if total <= len(self.weight):
            return False
        if total > LARGE_BUDGET:
            self._focus, self._leading = (), []
        of_plain, of_mixed, batches = self._extended(total)
        self.g.keep(map(self._noted, batches), np.inf)  # Many failures may still weigh nothing.
        self.replicate = np.r_[self.replicate, of_plain, of_mixed]
        self._is_plain = np.r_[self._is_plain, np.ones(len(of_plain), bool), np.zeros(len(of_mixed), bool)]
        self.weight, failed = self._weights(), np.isnan(self.g.kept(0))
        self.failed_mass = float(self.weight[failed].sum())
        self.g.check_failures(self.failed_mass)
        # A draw so remote that its weight underflows says nothing.
        self.used, self._emulator = ~failed & (self.weight > 0), None
        return True

    def _weights(self) -> np.ndarray:
        """Self-normalised in each replicate. The heavy draws absorb the correction, since scaling all alike would
        pass the body's error on to the tails."""
        plain = self._is_plain.mean()
        weight = np.exp(-np.logaddexp(np.log(plain), np.log1p(-plain) + np.concatenate(self._ratios)))
        in_body = plain * weight**2
        missed = np.bincount(self.replicate, 1 - weight) / np.bincount(self.replicate, in_body)
        weight += in_body * np.clip(np.nan_to_num(missed), -0.5, 0.5)[self.replicate]
        return weight / weight.sum()

    def _noted(self, normals: np.ndarray) -> np.ndarray:
        self._ratios.append(self._mixture.log_ratio(normals))
        if self._focus:
            self._leading.append(normals[:, :FITTED_INPUTS].copy())
        return normals

    def column(self, output: int) -> np.ndarray:
        """Returns one output's values at the draws that are `used`."""
        return self.g.kept(output)[self.used]

    def _sample(self, output: int, rows: np.ndarray, weight: np.ndarray, searched: Mapping[int, Search]) -> Sample:
        return Sample(self.g.kept(output)[rows], weight[rows], self.replicate[rows], searched=searched)

    @property
    def emulator(self) -> Emulator:
        if not self._emulator:
            used = self.used
            draws = WeightedDraws(np.vstack(self._leading)[used], self.weight[used], self.replicate[used])
            self._emulator = Emulator(draws, self.column, self.g.outputs, self._focus, self._seed)
        return self._emulator

    def law(self, output: int, searched: Mapping[int, Search], is_aimed: bool, lines: Law | None = None) -> Law:
        """The body comes from the plain draws if there are enough, unless the emulator or `lines` do better.

        `searched` is as for a `Sample`.
        """
        plain = None
        if self._allocation.plain > _PLAIN_SUFFICES:
            plain = self._sample(output, self.used & self._is_plain, np.ones(len(self.weight)), {})
        is_minor = self.g.outputs > MANY_OUTPUTS and output not in self._focus
        if plain and is_minor and not is_aimed:
            return plain  # As under `sobol`. To refine each of so many outputs would take longer than the solves.
        weighted = self._sample(output, self.used, self.weight, searched)
        body: DirectLaw = plain or weighted
        if self._focus and not is_minor and (emulation := self.emulator(output)):
            control_moments(weighted, emulation)
            if is_more_precise(controlled := Controlled(weighted, emulation), body):
                if not has_better_moments(weighted, body.mean_stderr, body.extent):
                    controlled.take_moments(body)
                body = controlled
        if lines and body_errors(lines).mean() < body_errors(body).mean():
            return Spliced(lines, weighted)
        if isinstance(body, Controlled):
            # Aimed draws cover the true event but perhaps not the emulated one, so they cannot test the emulator there.
            return Spliced(body, weighted, always=True) if is_aimed else body
        return weighted if body is weighted else Spliced(body, weighted)
