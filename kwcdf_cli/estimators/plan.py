"""The choice of method, and the division of the budget.

With several inputs, `auto` and `lines` go the same way. Scouts look in every direction. Lines are tried if few outputs
matter, and kept if they pay and the scouts met nothing that they miss. Otherwise one weighted sample answers
everything: part plain, part widened, and part aimed at whatever is rare.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kwcdf_cli.estimators import census
from kwcdf_cli.estimators.alignment import solver_error, steepest_direction
from kwcdf_cli.estimators.draws.designs import DESIGNS
from kwcdf_cli.estimators.draws.sampler import MIXED_REPLICATES, Draws
from kwcdf_cli.estimators.law import DirectLaw, Law
from kwcdf_cli.estimators.lines.blocks import Blocks
from kwcdf_cli.estimators.lines.parallel import Course, Lines, some_of
from kwcdf_cli.estimators.lines.single_line import SingleLine
from kwcdf_cli.estimators.lines.trial import Trial
from kwcdf_cli.estimators.mixture import Mixture, Part, guard, scaled
from kwcdf_cli.estimators.sample import Sample
from kwcdf_cli.estimators.scouts import WIDTHS, send_scouts
from kwcdf_cli.estimators.seam import Estimate, Model, Question
from kwcdf_cli.estimators.tails.search import Aim, take_aim, unaimed
from kwcdf_cli.estimators.tails.spliced import Spliced, TailSample
from kwcdf_cli.estimators.tails.targets import Target, rare_targets

METHODS = ("auto", *DESIGNS, "lines")
Body = Draws | Lines | Blocks | SingleLine

_LEAST_SOLVES = {"one input": 16, "lines": 128, "auto": 512}  # With fewer, planning costs more than it gains.
_FEW_OUTPUTS = 8  # One direction seldom suits more.
_MOST_ON_ONE_LINE = 500  # Outputs, beyond which interpolating each takes longer than solving.
_USUAL_REACH, _FAR_REACH = 6.0, 8.0  # Deviations that a single line runs, without and with a tail to find.
_FIRST_NODES = 128  # On a single line, before a tolerance is first looked at.
# Probabilities below which a level is aimed at. Lines stay precise further out than a sample does.
_RARE_FOR_DRAWS, _RARE_FOR_LINES, _FEWEST_EXPECTED = 0.03, 0.003, 20
_SURELY_RARE = 0.01  # If the scouts put every threshold below this, lines are not tried.

# Shares of the whole budget, and their caps in solves.
_NOISE_SHARE, _MOST_NOISE_PAIRS = 1 / 200, 7
_SCOUT_SHARE, _MOST_SCOUTS = 0.08, 2400
_PROBE_SHARE, _MOST_PROBED = 0.1, 256
_UNPROBED = 1.5  # Over the budget: the share of the gradient that is not worth the probes.
_PLAIN_FOR_BOUNDS = 0.36  # A bound is then within three times that of a wholly plain sample.
_PLANNED_FOR_TOLERANCE = 8192  # A run that may stop early plans as for a budget no larger than this.
# Shares of what is left.
_SEARCH_SHARE, _MOST_SEARCHED = 0.45, 12_000
_TAILS_BESIDE_LINES, _TAILS_ALONE, _MOST_TAIL_DRAWS = 0.4, 0.9, 12_000
# Shares of a sample.
_GUARD = 0.08
_PLAIN_BESIDE_AIMED, _PLAIN_FOR_THRESHOLDS = 0.12, 0.45


@dataclass(frozen=True)
class Sampling:
    method: str
    samples: int
    seed: int
    tolerance: float | None = None


def focus_of(questions: Sequence[Question]) -> list[int]:
    """The outputs that the budget is spent on: those with thresholds, or else those that stand alone, or else all."""
    asked = [output for output, question in enumerate(questions) if question.thresholds]
    alone = [output for output, question in enumerate(questions) if not question.in_series]
    return asked or alone or list(range(len(questions)))


def first_choice(
    sampling: Sampling, dimension: int, questions: Sequence[Question], members: int = 0
) -> tuple[str, str]:
    """The method and the reason for it, as far as they are known before any solving."""
    if not dimension:
        return "single solve", "nothing is random"
    if 0 < members <= sampling.samples:
        return census.METHOD, census.REASON
    if sampling.method in DESIGNS:
        return sampling.method, "as configured"
    if sampling.samples < (least := least_solves(sampling, dimension, len(questions))):
        return "sobol", f"{sampling.method}: fewer than {least} solves are best spread evenly"
    if sampling.method == "lines":
        return "lines", "as configured"
    if dimension == 1 and len(questions) <= _MOST_ON_ONE_LINE:
        return "lines", "auto: one random input, so one adaptive line gives the whole distribution"
    if dimension == 1 or len(focus_of(questions)) > _FEW_OUTPUTS:
        return "sobol", f"auto: {len(questions):,} outputs share evenly spread points"
    return "lines", "auto: integrated exactly along the direction in which the outputs asked about move most"


def least_solves(sampling: Sampling, dimension: int, outputs: int) -> int:
    on_one_line = dimension == 1 and (sampling.method == "lines" or outputs <= _MOST_ON_ONE_LINE)
    return _LEAST_SOLVES["one input" if on_one_line else sampling.method]


def estimate(g: Model, sampling: Sampling, questions: Sequence[Question], members: int = 0) -> Estimate:
    """Spend at most `sampling.samples` solves on the distribution of every output. `members` is as for a census."""
    method, reason = first_choice(sampling, g.dimension, questions, members)
    if method == census.METHOD:
        return census.take_census(g, members)
    plan = _Plan(g, sampling, questions)
    if not g.dimension:
        return replace(plan.single_solve(), method=method, reason=reason)
    if sampling.method in DESIGNS or sampling.samples < least_solves(sampling, g.dimension, g.outputs):
        return plan.plain(method, reason)
    if g.dimension == 1 and method == "lines":
        return plan.single_line(reason)
    return plan.scouted(method, reason)


class _Plan:
    def __init__(self, g: Model, sampling: Sampling, questions: Sequence[Question]) -> None:
        self.g, self.sampling, self.questions = g, sampling, questions
        self.limit, self.focus, self.noise = g.solves + sampling.samples, focus_of(questions), np.zeros(g.outputs)
        self.planned = min(sampling.samples, _PLANNED_FOR_TOLERANCE) if sampling.tolerance else sampling.samples
        self.warnings: list[str] = []

    @property
    def left(self) -> int:
        return self.limit - self.g.solves

    def single_solve(self) -> Estimate:
        draws = Draws(self.g, "random", self.sampling.seed)
        draws.grow_to(1)
        return Estimate(method="", reason="", weight=draws.weight, replicate=draws.replicate, law=draws.law)

    def plain(self, method: str, reason: str) -> Estimate:
        draws = Draws(self.g, method, self.sampling.seed)
        return self._finish(draws, draws.law, reason)

    def single_line(self, reason: str) -> Estimate:
        self._measure_noise()
        far = any(q.thresholds or any(min(p, 1 - p) < _RARE_FOR_LINES for p in q.quantiles) for q in self.questions)
        first = _FIRST_NODES if self.sampling.tolerance else self.sampling.samples
        line = SingleLine(self.g, self.sampling.seed, self.noise, _FAR_REACH if far else _USUAL_REACH, first)
        return self._finish(line, line.law, reason)

    def scouted(self, method: str, reason: str) -> Estimate:
        g, insisted = self.g, self.sampling.method == "lines"
        self._measure_noise()
        self.scouts = send_scouts(g, min(int(_SCOUT_SHARE * self.planned), _MOST_SCOUTS), WIDTHS, self.sampling.seed, 5)
        self._check_scouts()
        probed = min(g.dimension, int(_PROBE_SHARE * self.planned), _MOST_PROBED)
        self.direction = steepest_direction(g, self.scouts, self.focus, probed, _UNPROBED / self.planned)
        only_rare = any(q.thresholds for q in self.questions) and not self._ordinary(self._scouted_law, _SURELY_RARE)
        if insisted or (method == "lines" and not only_rare):
            trial = Trial(g, self._course(), self.scouts, self.sampling.seed, self.left)
            if insisted and trial.missed:
                self.warnings.append(
                    "A rare cause lies across the lines, so their error bars are widened. "
                    "sampling.method: auto would do better."
                )
            if insisted or (not trial.missed and trial.pays_off(self.focus)):
                return replace(self._by_lines(trial, reason), direction=self.direction)
            g.discard()
            reason = (
                "auto: a cause lies across the steepest direction, so evenly spread points are safer than lines"
                if trial.missed
                else "auto: no single direction explains the output, so evenly spread points do better than lines"
            )
        elif method == "lines":
            reason = "auto: evenly spread points, since every level asked about is rare"
        return replace(self._by_draws(reason), direction=self.direction)

    def _measure_noise(self) -> None:
        pairs = int(np.clip(_NOISE_SHARE * self.sampling.samples, 1, _MOST_NOISE_PAIRS))
        self.noise = solver_error(self.g, pairs, np.random.default_rng([self.sampling.seed, 0, 2]))

    def _check_scouts(self) -> None:
        """Plain scouts are ordinary draws, so a failure among them is far likelier than can be tolerated."""
        self.g.check_failures(float(np.isnan(self.scouts.plain[:, 0]).mean()))

    def _scouted_law(self, output: int) -> DirectLaw:
        plain = self.scouts.plain[:, output]
        return Sample(plain, np.ones(len(plain)), np.zeros(len(plain), dtype=int))

    def _ordinary(self, pilot: Callable[[int], DirectLaw], rare: float) -> bool:
        """Whether any threshold is not rare."""
        count = sum(len(question.thresholds) for question in self.questions)
        return count > sum(target.probability is None for target in rare_targets(self.questions, pilot, rare))

    def _course(self) -> Course:
        alone = [output for output, question in enumerate(self.questions) if not question.in_series]
        followed = range(self.g.outputs) if self.sampling.method == "lines" else {*self.focus, *some_of(alone)}
        return Course(
            direction=self.direction, noise=self.noise, followed=sorted(followed), refined=some_of(self.focus)
        )

    def _aim(self, targets: list[Target], available: int) -> Aim:
        budget = min(int(_SEARCH_SHARE * min(available, self.planned)), _MOST_SEARCHED)
        if not targets:
            return unaimed(self.g, self.scouts, self.direction, some_of(self.focus), budget, self.sampling.seed)
        return take_aim(self.g, self.scouts, self.direction, targets, budget, self.sampling.seed)

    def _mixture(self, aim: Aim, plain: float, count: int) -> Mixture:
        """For `count` draws, of which the share `plain` is wanted, and more if a bound may have to be given."""
        if not aim.complete:
            plain = max(plain, _PLAIN_FOR_BOUNDS * self.planned / count)
        plain = min(plain, 1 - 2 * _GUARD) if aim.parts else 1 - _GUARD
        aimed = scaled(aim.parts, 1 - plain - _GUARD)
        return Mixture([(plain, Part.widened(self.direction[None], 1)), *guard(aim.axes, _GUARD), *aimed])

    def _by_draws(self, reason: str) -> Estimate:
        targets = rare_targets(self.questions, self._scouted_law, _RARE_FOR_DRAWS)
        aim = self._aim(targets, self.left)
        plain = _PLAIN_FOR_THRESHOLDS if self._ordinary(self._scouted_law, _RARE_FOR_DRAWS) else _PLAIN_BESIDE_AIMED
        draws = Draws(self.g, "sobol", self.sampling.seed, self._mixture(aim, plain, self.left), MIXED_REPLICATES)

        def law(output: int) -> Law:
            return self._with_noise(draws.law(output, aim.searched.get(output)), output)

        return self._finish(draws, law, reason + _aimed_at(targets))

    def _by_lines(self, trial: Trial, reason: str) -> Estimate:
        rare = max(_RARE_FOR_LINES, min(_FEWEST_EXPECTED / self.planned, _RARE_FOR_DRAWS))
        # Too small a budget cannot search, and its far levels get the lines' own bounds.
        targets = rare_targets(self.questions, trial.lines.law, rare) if self.planned >= _LEAST_SOLVES["auto"] else []
        if not targets:
            lines = trial.main_lines(self.left, self.sampling.tolerance)
            return self._finish(lines, lines.law, reason)
        share = _TAILS_BESIDE_LINES if self._ordinary(trial.lines.law, rare) else _TAILS_ALONE
        aim = self._aim(targets, int(share * self.left))
        count = min(int(share * min(self.left, self.planned)), _MOST_TAIL_DRAWS)
        if not aim.complete:
            count = min(max(count, int(_PLAIN_FOR_BOUNDS * self.planned / (1 - 2 * _GUARD))), self.left)
        outputs = sorted({target.output for target in targets})
        tails = TailSample(self.g, self._mixture(aim, _PLAIN_BESIDE_AIMED, count), outputs, count, self.sampling.seed)
        lines = trial.main_lines(self.left, self.sampling.tolerance)

        def law(output: int) -> Law:
            if output not in tails.values:
                return lines.law(output)
            return Spliced(lines.law(output), self._with_noise(tails.law(output, aim.searched.get(output)), output))

        found = self._finish(lines, law, reason + _aimed_at(targets))
        return replace(found, failed_mass=max(found.failed_mass, tails.failed_mass))

    def _with_noise(self, law: DirectLaw, output: int) -> DirectLaw:
        law.value_error = float(self.noise[output])
        return law

    def _finish(self, body: Body, law: Callable[[int], Law], reason: str) -> Estimate:
        """Grow the body until the tolerance is met, or the budget is spent."""
        tolerance = self.sampling.tolerance

        def errors_above(limit: float) -> bool:
            return not len(body.weight) or any(_worst_error(law(output)) > limit for output in range(self.g.outputs))

        if isinstance(body, Draws) and not tolerance:
            body.grow_to(self.left)
        while (unmet := not tolerance or errors_above(tolerance)) and body.grow(self.left):
            pass
        if tolerance and unmet:
            worst = max(_worst_error(law(output)) for output in range(self.g.outputs))
            self.warnings.append(
                f"The budget of {self.sampling.samples:,} solves ended with a standard error of {worst:.2g}, "
                f"above sampling.tolerance ({tolerance:g}). Raise sampling.samples."
            )
        return Estimate(
            method=body.method,
            reason=reason,
            weight=body.weight,
            replicate=body.replicate,
            law=law,
            failed_mass=body.failed_mass,
            warnings=self.warnings,
        )


def _aimed_at(targets: Sequence[Target]) -> str:
    return f"; {len(targets):,} far tail(s) by importance sampling" if targets else ""


def _worst_error(law: Law) -> float:
    nothing = np.empty(0)
    levels = np.unique(law.answer(nothing, np.linspace(0.02, 0.98, 25)).quantile)
    return float(law.answer(levels, nothing).sides.stderr.max())
