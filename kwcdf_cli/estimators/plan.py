"""The choice of method, and the division of the budget.

With several inputs, `auto` first explores. It then has two tools. Line sampling serves the outputs that were asked
about, if a trial shows that it pays. One importance sample serves whatever is left: other outputs, and rare levels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kwcdf_cli.estimators.constants import (
    DEFENSIVE,
    FEW_AXES,
    FEW_INPUTS,
    FEW_OUTPUTS,
    FEWEST_REPLICATES,
    FIRST_SOLVES,
    LARGE_BUDGET,
    LEADING_INPUTS,
    MANY_OUTPUTS,
    RARE,
    REPLICATES,
)
from kwcdf_cli.estimators.draws import census
from kwcdf_cli.estimators.draws.designs import DESIGNS
from kwcdf_cli.estimators.draws.mixed import Allocation, MixedDraws
from kwcdf_cli.estimators.draws.plain import Draws
from kwcdf_cli.estimators.draws.proposal import Proposal, guard, scaled
from kwcdf_cli.estimators.exploration.gradients import PILOT_SOLVES, solver_error, steepest_direction
from kwcdf_cli.estimators.exploration.scouts import WIDTHS, send_scouts
from kwcdf_cli.estimators.interface import Aside, Estimate, Model, Question, focus_of, some_of
from kwcdf_cli.estimators.laws.columns import sample_blocks
from kwcdf_cli.estimators.laws.law import ORDINARY_QUANTILES, DirectLaw, Law, body_errors
from kwcdf_cli.estimators.laws.sample import Sample, Search
from kwcdf_cli.estimators.lines.blocks import Blocks
from kwcdf_cli.estimators.lines.parallel import Course
from kwcdf_cli.estimators.lines.single_line import SingleLine
from kwcdf_cli.estimators.lines.trial import Trial
from kwcdf_cli.estimators.tails.search import Aim, take_aim, unaimed
from kwcdf_cli.estimators.tails.targets import Target, rare_targets

DEFAULT_SAMPLES = 16384
METHODS = ("auto", *DESIGNS, "lines")
Body = Draws | MixedDraws | Blocks | SingleLine

LEAST_SHARE = 1024
"""Solves that a method needs if it is to be worth running beside another."""
_LEAST_SOLVES = {"one input": 16, "lines": 128, "auto": 512}  # With fewer, planning costs more than it gains.
_PLANNED_FOR_TOLERANCE = 8192  # A run that may stop early takes its shares from a budget no larger than this.
_EXPLORATION_SHARE = 0.08  # Of the budget, for the scouts; and at most as much again for the gradient.
_LONG_SERIES = 1000  # Outputs. For more, a law of its own for each would take longer than the solves.
_SCOUTS_PER_CHECK = 16  # For so many of them, one realisation is solved at two resolutions.
_SEARCH_SHARE = 0.45  # Of the solves for rare levels, to adapt the importance density before the final sample.
_PLAIN_FOR_BOUNDS = 0.36  # Of the budget. An upper bound is then within three times that of a wholly plain sample.


@dataclass(frozen=True)
class Sampling:
    method: str
    samples: int
    seed: int
    tolerance: float | None = None
    effort: float | None = None
    """Where no budget was stated: how much work a shortened run may do, as a multiple of the usual."""

    @property
    def is_open(self) -> bool:
        """Whether `auto` may choose the budget. A program that replaces `samples` has stated one."""
        return bool(self.effort) and self.method == "auto" and self.samples == DEFAULT_SAMPLES and not self.tolerance


def first_choice(
    sampling: Sampling, dimension: int, questions: Sequence[Question], members: Sequence[float] = ()
) -> tuple[str, str]:
    """The method and the reason for it, as far as they are known before any solving."""
    if not dimension:
        return "single solve", "nothing is random"
    if 0 < len(members) <= sampling.samples:
        return census.METHOD, "each member is solved once, so the answer is exact"
    if sampling.method not in DESIGNS and sampling.samples < (
        least := least_solves(sampling, dimension, len(questions))
    ):
        return "sobol", f"{sampling.method}: fewer than {least} solves are best spread evenly"
    if sampling.method != "auto":
        return sampling.method, "as configured"
    if dimension == 1 and len(questions) <= MANY_OUTPUTS:
        return "lines", "auto: one random input, so one adaptive line gives the whole distribution"
    # Among few inputs, the sample's emulator does for every output what lines would do for a few.
    if len(focus_of(questions) if dimension > FEW_AXES else questions) > FEW_OUTPUTS:
        return "sobol", _shared(len(questions))
    return "lines", "auto: integrated exactly along the direction in which the outputs asked about move most"


def _shared(outputs: int) -> str:
    return f"auto: {outputs:,} outputs share evenly spread points"


def least_solves(sampling: Sampling, dimension: int, outputs: int) -> int:
    on_one_line = dimension == 1 and (sampling.method == "lines" or outputs <= MANY_OUTPUTS)
    return _LEAST_SOLVES["one input" if on_one_line else sampling.method]


def estimate(g: Model, sampling: Sampling, questions: Sequence[Question], members: Sequence[float] = ()) -> Estimate:
    """Spend at most `sampling.samples` solves on the distribution of every output. `members` has a census's odds."""
    method, reason = first_choice(sampling, g.dimension, questions, members)
    if not g.dimension or method == census.METHOD:
        return census.take_census(g, members if g.dimension else [1.0], method, reason)
    plan = Plan(g, sampling, questions)
    if sampling.method in DESIGNS or sampling.samples < least_solves(sampling, g.dimension, g.outputs):
        draws = Draws(g, method, sampling.seed)
        return plan.finish(draws, draws.law, reason)
    if method == "lines":
        plan.measure_noise()
    if g.dimension == 1 and method == "lines":
        line = SingleLine(g, sampling.seed, plan.noise, FIRST_SOLVES if sampling.tolerance else sampling.samples)
        return plan.finish(line, line.law, reason)
    plan.explore()
    return replace(plan.after_exploring(method, reason), direction=plan.direction)


class Plan:
    """The budget of one run, and what its first solves have shown."""

    def __init__(self, g: Model, sampling: Sampling, questions: Sequence[Question]) -> None:
        self.g, self.sampling, self.questions = g, sampling, questions
        self.limit, self.focus, self.noise = g.solves + sampling.samples, focus_of(questions), np.zeros(g.outputs)
        self.planned = min(sampling.samples, _PLANNED_FOR_TOLERANCE) if sampling.tolerance else sampling.samples
        self.warnings: list[str] = []

    @property
    def left(self) -> int:
        return self.limit - self.g.solves

    def _preparatory(self, solves: int) -> int:
        """Caps the budget from which exploring and searching take their shares."""
        return min(solves, self.planned, LARGE_BUDGET)

    @property
    def exploring(self) -> int:
        return int(_EXPLORATION_SHARE * self._preparatory(self.planned))

    def measure_noise(self) -> None:
        pairs = int(np.clip(self.exploring // _SCOUTS_PER_CHECK, 1, PILOT_SOLVES))
        self.noise = solver_error(self.g, pairs, np.random.default_rng([self.sampling.seed, 0, 2]))

    def explore(self) -> None:
        """Sends the scouts, and finds the steepest direction."""
        g = self.g
        self.scouts = send_scouts(g, self.exploring, WIDTHS, self.sampling.seed, 5)
        # Plain scouts are ordinary draws, so a failure among them is far likelier than can be tolerated.
        g.check_failures(float(np.isnan(self.scouts.plain[:, 0]).mean()))
        probed = min(g.dimension, self.exploring, LEADING_INPUTS)
        self.direction = steepest_direction(g, self.scouts, self.focus, probed, 1 / self.planned)
        self.targets = rare_targets(self.questions, self._scouted_law, RARE)

    def _scouted_law(self, output: int) -> DirectLaw:
        plain = self.scouts.plain[:, output]
        return Sample(plain, np.ones(len(plain)), np.zeros(len(plain), dtype=int))

    def _ordinary_thresholds(self, targets: Sequence[Target]) -> int:
        count = sum(len(question.thresholds) for question in self.questions)
        return count - sum(target.probability is None for target in targets)

    def after_exploring(self, method: str, reason: str) -> Estimate:
        """Lines, a sample, or both."""
        g, is_configured = self.g, self.sampling.method == "lines"
        # Lines stay precise further into a tail than a sample does.
        rare_for_lines = ORDINARY_QUANTILES[0]
        has_room = g.outputs <= FEW_OUTPUTS or self._spare >= LEAST_SHARE * (1 + bool(self.targets))
        if not is_configured:
            if method != "lines" or not has_room:
                return self._by_sample(_shared(g.outputs))
            far = rare_targets(self.questions, self._scouted_law, rare_for_lines)
            if self._ordinary_thresholds([]) and not self._ordinary_thresholds(far):
                return self._by_sample("auto: evenly spread points, since every level asked about is rare")
        followed = range(g.outputs) if is_configured or g.outputs <= FEW_OUTPUTS else self.focus
        course = Course(direction=self.direction, noise=self.noise, followed=followed, refined=some_of(self.focus))
        trial = Trial(g, course, self.scouts, self.sampling.seed, self.left)
        served = set(followed) if is_configured else trial.served()
        if not served.issuperset(self.focus):
            why = "a cause lies across the steepest direction" if trial.missed else "no one direction explains enough"
            return self._by_sample(f"auto: {why}, so evenly spread points do better than lines")
        if trial.missed:
            self.warnings.append(
                "A rare cause lies across the lines, so their error bars are widened. "
                "sampling.method: auto would do better."
            )
        if len(served) < g.outputs:
            return self._by_sample("auto: evenly spread points, beside lines for the outputs asked about", trial)
        # Too small a budget cannot search, and its far levels get the lines' own bounds.
        can_search = self.planned >= _LEAST_SOLVES["auto"]
        self.targets = rare_targets(self.questions, trial.lines.law, rare_for_lines) if can_search else []
        if self.targets:
            self.focus = list(followed)
            return replace(self._by_sample(reason, trial), method="lines")
        lines = trial.continued(g, self.left, self.sampling.tolerance)
        return self.finish(lines, lines.law, reason)

    def _by_sample(self, reason: str, trial: Trial | None = None) -> Estimate:
        draws, law = self.weighted_sample(trial)
        if self.targets:  # A tolerance is judged on the body of a CDF, and must not cut the tails short.
            draws.grow_to(min(self.left, self.planned // 2) if self.sampling.tolerance else self.left)
        return self.finish(draws, law, reason + aimed_at(self.targets))

    @property
    def _reserved(self) -> float:
        """Plain draws for the outputs that were not asked about, whose errors are then 1.26 times those of `sobol`."""
        owed = FEWEST_REPLICATES / REPLICATES * self.planned + 1 if len(self.focus) < self.g.outputs else 0
        return max(min(owed, self.left - LEAST_SHARE), 0) if self.targets else owed

    @property
    def _spare(self) -> int:
        """The solves that are left for the focus alone."""
        return self._beside(self._reserved)

    def _beside(self, plain: float) -> int:
        """What is left beside so many plain draws and their defensive component."""
        return max(self.left - int(plain / (1 - DEFENSIVE)) - 1, 0)

    def weighted_sample(self, trial: Trial | None = None) -> tuple[MixedDraws, Callable[[int], Law]]:
        """Aim a sample, which is yet to be drawn. With a trial, its lines first take their part of the budget."""
        g, plain, lines = self.g, self._reserved, None
        aside = Aside(g, self.focus) if trial else g
        g.discard()
        aim = self._aim(self._spare // 2 if trial else self._spare)
        if not aim.complete:
            plain = max(plain, _PLAIN_FOR_BOUNDS * self.planned)
        if trial:
            limit = g.solves + self._beside(plain) - (min(self._beside(plain), self.planned) // 2 if aim.parts else 0)
            lines = trial.continued(aside, limit - g.solves, self.sampling.tolerance)
            while self._falls_short(lines.law, self.focus) and lines.grow(limit - g.solves):
                pass
        count = min(self.left, self.planned)
        if not trial and self._ordinary_thresholds(self.targets):
            plain = max(plain, count / 2)
        share = np.clip(plain / count, DEFENSIVE if aim.parts else 1 - 2 * DEFENSIVE, 1 - DEFENSIVE)
        allocation = Allocation.within(int(share * count), count, self.planned)
        aimed = scaled(aim.parts, max(1 - allocation.plain - DEFENSIVE, DEFENSIVE))
        mixture = Proposal.mixed([*guard(aim.axes, DEFENSIVE), *aimed])
        # Where lines serve every output, an emulator would add nothing.
        emulated = [] if trial and len(self.focus) == g.outputs else some_of(self.focus)
        draws = MixedDraws(g, mixture, allocation, self.sampling.seed, emulated)
        aimed_outputs, focus = {target.output for target in self.targets}, set(self.focus)
        # Among few inputs the defensive component is wide in all of them, and so meets every output's tails.
        widened = dict.fromkeys((1, -1), Search(self.scouts.unseen_share)) if g.dimension <= FEW_INPUTS else {}

        def law(output: int) -> Law:
            is_aimed = output in aimed_outputs
            searched = aim.searched.get(output, {}) if is_aimed else widened
            along = lines.law(output) if lines and output in focus else None
            return draws.law(output, searched, is_aimed, along)

        return draws, law

    def _aim(self, available: int) -> Aim:
        budget = int(_SEARCH_SHARE * self._preparatory(available))
        if not self.targets:
            return unaimed(self.g, self.scouts, self.direction, some_of(self.focus), budget, self.sampling.seed)
        return take_aim(self.g, self.scouts, self.direction, self.targets, budget, self.sampling.seed)

    def _falls_short(self, law: Callable[[int], Law], outputs: Sequence[int]) -> bool:
        """Whether a standard error is still above `sampling.tolerance`. With none, more solves are always wanted."""
        tolerance = self.sampling.tolerance
        return not tolerance or any(body_errors(law(output)).max() > tolerance for output in outputs)

    def finish(self, body: Body, law: Callable[[int], Law], reason: str) -> Estimate:
        """Grow the stored ensemble until the tolerance is met, or the budget is spent."""
        tolerance, outputs = self.sampling.tolerance, range(self.g.outputs)
        if isinstance(body, Draws | MixedDraws) and not tolerance:
            body.grow_to(len(body.weight) + self.left)
        while (unmet := not len(body.weight) or self._falls_short(law, outputs)) and body.grow(self.left):
            pass
        if tolerance and unmet:
            worst = max(body_errors(law(output)).max() for output in outputs)
            self.warnings.append(
                f"The budget of {self.sampling.samples:,} solves ended with a standard error of {worst:.2g}, "
                f"above sampling.tolerance ({tolerance:g}). Raise sampling.samples."
            )
        is_long = self.g.outputs > _LONG_SERIES and body.method in ("sobol", "lhs", "random")
        return Estimate(
            method=body.method,
            reason=reason,
            weight=body.weight,
            replicate=body.replicate,
            law=law,
            failed_mass=body.failed_mass,
            blocks=sample_blocks(self.g.kept, body.weight, body.replicate) if is_long else None,
            warnings=self.warnings,
        )


def aimed_at(targets: Sequence[Target]) -> str:
    return f"; {len(targets):,} far tail(s) by importance sampling" if targets else ""
