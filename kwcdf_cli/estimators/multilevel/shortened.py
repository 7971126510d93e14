"""A run that chooses its own budget. It starts small, and then lessens whichever of three errors is the largest.

| the error of | is lessened by |
| sampling | more solves. An emulator leads while they are few, and the usual plan takes over if that is not enough |
| the correction | a sample on the next finer grid |
| the twins themselves | twins on the next finer grid |
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from kwcdf_cli.estimators.constants import FEW_AXES
from kwcdf_cli.estimators.draws.emulated import EmulatorLed
from kwcdf_cli.estimators.interface import Adjustable, Estimate, Question, Shortening, focus_of, some_of
from kwcdf_cli.estimators.laws.law import ORDINARY_QUANTILES
from kwcdf_cli.estimators.multilevel.ladder import Ladder, scatter
from kwcdf_cli.estimators.plan import DEFAULT_SAMPLES, LEAST_SHARE, Sampling, estimate
from kwcdf_cli.estimators.solver_error.choosing import Candidates
from kwcdf_cli.estimators.solver_error.twins import Twins

SOLVES_TO_SEARCH = 4 * LEAST_SHARE
"""With this many, adaptive importance sampling finds most events, and most posteriors."""
_REASON = "auto: a shortened run"
_FEWEST, _USUAL, _MOST_EMULATED = 64, 256, 512  # Solves. Among many inputs, the fewest are twice as many.
_ADDED_TWINS = 8  # Beside the levels: one for each lane of a solver that takes several realisations at once.
_FIRST_TIGHT = 2  # An error is judged from three levels.
_SMALL_SCATTER = 0.015  # In deviations: so little costs a correction next to nothing.
_GOOD_ENOUGH, _FINEST = 1.3, 0.3  # In aims: an error that is worth no more work, and one not worth even free work.
_NOTICED = 0.95  # A step must be able to bring the error below this share of itself.
_WORTH_REDOING = 1.5  # A new sample must be so many times larger than the last.
_RELATIVE_AIM = 25  # For a small probability, the aim is a relative error of this times the usual aim: 7.5%.
_OTHERS_COUNT = 0.25  # The weight of the solver's errors in the outputs that were not asked about.
_REMOTE_BOUND = 2e-3  # A remote level is not searched for, if its bound is below this already.
_DENSITY = 0.25  # Of an output, at a usual threshold and in deviations: it turns errors of value into probability.
_NARROWEST = 2e-3  # Of its mean: an output that varies less is judged as if it varied so much.
_BODY = np.array([0.1, 0.5, 0.9])  # Where an output is judged, if no chance of it is known yet.


@dataclass(frozen=True)
class Allowance:
    """Work is in nominal seconds of one core."""

    aim: float
    """The standard error of a probability."""
    free_work: float
    """No precision is given up to cost less than this."""
    most_work: float

    @classmethod
    def of(cls, sampling: Sampling) -> "Allowance":
        effort = sampling.effort or 1.0
        return cls(aim=0.003 / effort**0.5, free_work=1.5 * effort, most_work=180.0 * effort)


class Terms(NamedTuple):
    loose: int | None
    """The level of the sample; None where the solver has only its own tolerance."""
    tight: int
    solves: int


_Step = tuple[float, Terms]
"""A variance, in squared aims; and the terms that would remove most of it."""


def is_dear(g: Adjustable, ladder: Ladder, sampling: Sampling) -> bool:
    """Whether the whole budget costs more than the free work. The coarsest grids often show that sooner."""
    levels, cheap = range(min(len(g.tolerances), _FIRST_TIGHT)), Allowance.of(sampling).free_work / sampling.samples
    if any(ladder.work(level) > cheap for level in [*levels, None]):
        return True
    return bool(levels) and any(ladder.dearest_work(level) > cheap for level in (levels[-1], None))


class ShortenedRun:
    def __init__(self, g: Adjustable, ladder: Ladder, sampling: Sampling, questions: Sequence[Question]) -> None:
        self._g, self._ladder, self._sampling, self._questions = g, ladder, sampling, questions
        self._focus, self._allowance = some_of(focus_of(questions)), Allowance.of(sampling)
        self._normals, self._is_rare = ladder.pilot, False
        self._emulated: tuple[int | None, EmulatorLed] | None = None
        loose = self._first_level() if g.tolerances else None
        self.terms = Terms(loose, max((loose or 0) + 1, _FIRST_TIGHT), self._first_solves(loose))

    def _first_level(self) -> int:
        """The coarsest level whose values the next one hardly reorders, or else the finest that is cheap."""
        ladder, level = self._ladder, 0
        while level + 2 < len(self._g.tolerances) and _USUAL * ladder.work(level + 1) <= self._allowance.free_work:
            if self._scatter(level) < _SMALL_SCATTER:
                break
            level += 1
        return level

    def _scatter(self, level: int) -> float:
        """Measures on the pilot, in deviations, how far the next level reorders the values of this one."""
        spread = scatter(*(self._ladder.at(self._ladder.pilot, own) for own in (level, level + 1)))
        return max(spread[self._focus].max(), _OTHERS_COUNT * np.median(spread))

    def _first_solves(self, level: int | None) -> int:
        fewest = _FEWEST * (1 + (self._g.dimension > FEW_AXES))
        free = self._allowance.free_work / 2 / max(self._ladder.work(level), 1e-9)
        return SOLVES_TO_SEARCH if self._is_rare else 2 ** int(np.log2(np.clip(free, fewest, _MOST_EMULATED)))

    def _is_emulated(self, terms: Terms) -> bool:
        """Whether the emulator leads under these terms. With one input, a line does better."""
        return terms.solves <= _MOST_EMULATED and self._g.dimension > 1

    def _sample(self) -> Estimate:
        g, (loose, _, solves), before, spent = self._g, self.terms, self._g.solves, self._g.spent
        g.shorten(loose, before + solves)
        if self._is_emulated(self.terms):
            if not self._emulated or self._emulated[0] != loose:
                self._emulated = loose, EmulatorLed(g, self._sampling.seed, self._focus)
            found = self._emulated[1].estimate(solves, _REASON)
        else:
            g.discard()
            found = estimate(g, replace(self._sampling, samples=solves), self._questions)
            found = replace(found, reason=f"{_REASON}; {found.reason.removeprefix('auto: ')}")
        self._ladder.note_work(loose, (g.spent - spent) / (g.solves - before))
        return replace(found, law=cache(found.law))

    def _add_twins(self, found: Estimate) -> None:
        """Adds twins beside the thresholds, as far as the twins so far can tell where those lie among the sample's
        values."""
        assert self.terms.loose is not None
        loose, questions = self.terms.loose, list(self._questions)
        raw, better = (self._ladder.at(self._normals, own) for own in (loose, loose + 1))
        for output in self._focus:
            shift = np.nanmean(better[:, output] - raw[:, output])
            levels = tuple(level - shift for level in questions[output].thresholds)
            questions[output] = replace(questions[output], thresholds=levels)
        candidates = Candidates(self._g, found.weight)
        chosen = candidates.chosen(questions, _ADDED_TWINS * (1 + 2 * self._is_rare), 0)
        self._normals = np.vstack([self._normals, candidates.normals(chosen)])

    def estimate(self) -> Estimate:
        found, is_twinned = self._sample(), False
        while True:
            twins = None
            if self.terms.loose is not None:
                if not is_twinned:
                    self._add_twins(found)
                repeat = self._ladder.repeater(self.terms.loose, self.terms.tight)
                twins = Twins(Candidates(self._g, found.weight), found, self._questions, self._normals, repeat)
            was_rare, before = self._is_rare, self.terms
            if not (terms := self._next_terms(found, twins)):
                break
            self.terms = terms
            # A search for rare levels reaches where there are no twins yet, and a finer grid moves an atom's edge.
            is_twinned = was_rare == self._is_rare and not (twins and twins.has_edge and terms.loose != before.loose)
            if (terms.loose, terms.solves) != (before.loose, before.solves):
                found = self._sample()
        tight, count = (self.terms.tight, len(self._normals)) if twins else (None, 0)
        shortening = Shortening(self.terms.loose, tight, count, self._g.spent)
        return replace(twins.applied() if twins else found, shortening=shortening)

    def _next_terms(self, found: Estimate, twins: Twins | None) -> Terms | None:
        """The step that lessens the error most for its work; None once no step is worth its work."""
        loose, tight, solves = self.terms
        sampled, has_rare = self._shortfall(twins.applied(False, False) if twins else found)
        more = 2 * solves if self._is_emulated(self.terms._replace(solves=2 * solves)) else 4 * solves
        more = min(more, DEFAULT_SAMPLES, self._affordable())
        steps = [(sampled**2, Terms(loose, tight, more if more > _WORTH_REDOING * solves else solves))]
        if twins and loose is not None:
            # A sample that is more precise than it need be may shrink as its grid grows finer.
            finer = min(
                solves, max(self._first_solves(loose + 1), 2 ** int(np.log2(solves * min(sampled, 1) ** 2 + 1)))
            )
            steps += self._finer_steps(twins, sampled, finer if self._is_emulated(self.terms) else solves)
        total = sum(variance for variance, _ in steps)
        is_needed = total > _GOOD_ENOUGH**2
        allowed = self._allowance.most_work if is_needed else self._allowance.free_work * (total > _FINEST**2)
        for terms in self._worthwhile(steps, total, allowed):
            # More solves are left to a search that is still to come, and free work never ends the emulator's lead.
            is_early = terms.solves > solves and (has_rare or not (is_needed or self._is_emulated(terms)))
            if not is_early:
                return terms
        return self._search() if has_rare else None

    def _finer_steps(self, twins: Twins, sampled: float, finer_solves: int) -> list[_Step]:
        """Lists a sample of so many solves on a finer grid, and twins on a finer one."""
        (loose, tight, solves), last = self.terms, len(self._g.tolerances) - 1
        assert loose is not None
        of_fit, own = (self._solvers_variance(twins, flag, not flag, sampled) for flag in (True, False))
        steps = [(of_fit, Terms(loose + 1, max(tight, min(loose + 2, last)), finer_solves))] * (loose < last)
        return steps + [(own, Terms(loose, tight + 1, solves))] * (tight < last)

    def _worthwhile(self, steps: list[_Step], total: float, allowed: float) -> Iterator[Terms]:
        """Yields those that noticeably lessen a total variance within the allowed work, the best value first."""
        for variance, terms in sorted(steps, key=lambda step: self._cost(step[1]) / (step[0] + 1e-300)):
            helps = total - variance < _NOTICED**2 * total and terms != self.terms
            if helps and self._g.spent + self._cost(terms) <= allowed:
                yield terms

    def _affordable(self) -> int:
        """The most solves on the present grid."""
        return int((self._allowance.most_work - self._g.spent) / max(self._ladder.work(self.terms.loose), 1e-9))

    def _search(self) -> Terms | None:
        """The terms for a rare level, once the grids are chosen."""
        self._is_rare = True
        solves = min(SOLVES_TO_SEARCH, self._affordable())
        return self.terms._replace(solves=solves) if solves > max(self.terms.solves, _MOST_EMULATED) else None

    def _cost(self, terms: Terms) -> float:
        is_new = (terms.loose, terms.solves) != (self.terms.loose, self.terms.solves)
        twins = len(self._normals) * self._ladder.work(terms.tight) if terms.tight > self.terms.tight else 0
        return is_new * terms.solves * self._ladder.work(terms.loose) + twins

    def _solvers_variance(self, twins: Twins, of_fit: bool, own: bool, sampled: float) -> float:
        """What one of the solver's errors adds, in squared aims. Outputs that were not asked about count for less."""
        correction = twins.correction(np.array(some_of(range(self._g.outputs))), of_fit, own)
        error, spread = np.median(correction.error * ~correction.is_exact, axis=1), np.std(correction.corrected, axis=1)
        others = _OTHERS_COUNT * _DENSITY * np.median(np.minimum(error / (spread + 1e-300), 1)) / self._allowance.aim
        return max(
            self._shortfall(twins.applied(of_fit, own))[0] ** 2 - sampled**2, float(others) ** 2 * (spread > 0).any()
        )

    def _is_remote(self, output: int) -> np.ndarray:
        """Tests whether each threshold, in rising order, lies further from every solve than those lie from one
        another."""
        low, high = np.nanquantile(self._g.kept(output), [0, 1])
        return np.abs(np.sort(self._questions[output].thresholds) - (low + high) / 2) > 1.5 * (high - low)

    def _shortfall(self, found: Estimate) -> tuple[float, bool]:
        """The largest error of a probability that was asked for, in aims; and whether a tail is yet to be searched."""
        worst, has_rare = 0.0, False
        may_search = not self._is_rare and self._g.dimension > 1
        for output in self._focus:
            law, question = found.law(output), self._questions[output]
            answer = law.answer(np.sort(question.thresholds), _BODY)
            sides, rare = answer.sides, ORDINARY_QUANTILES[0] * may_search
            near = sides.cdf[~(self._is_remote(output) & (answer.bound < _REMOTE_BOUND))]
            has_rare |= any(min(p, 1 - p) < rare for p in (*question.quantiles, *near))
            is_judged = (sides.smaller >= rare) & (sides.smaller > 0) & (np.isnan(answer.bound) | may_search)
            aims = self._allowance.aim * np.minimum(_RELATIVE_AIM * sides.smaller[is_judged], 1)
            shortfalls = sides.stderr[is_judged] / aims
            if not is_judged.any() and (may_search or not question.thresholds):
                # Quantiles are judged, and not the chances beside them, which no grid can settle on a plateau.
                spread = max(float(answer.std), _NARROWEST * abs(float(answer.mean))) + 1e-300
                shortfalls = _DENSITY * answer.quantile_stderr / spread / self._allowance.aim
            worst = max(worst, float(np.max(shortfalls, initial=0)))
        return worst, has_rare
