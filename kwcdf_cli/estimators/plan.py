"""The choice of method, and the division of the budget between searches, tails and the body of the distribution."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kwcdf_cli.estimators.alignment import solver_error, steepest_direction
from kwcdf_cli.estimators.draws.designs import DESIGNS
from kwcdf_cli.estimators.draws.sampler import Draws
from kwcdf_cli.estimators.law import Law
from kwcdf_cli.estimators.lines.blocks import BLOCK_SOLVES, Blocks
from kwcdf_cli.estimators.lines.curvature import Curvature, measure_curvature
from kwcdf_cli.estimators.lines.parallel import LEAST_PER_LINE, REPLICATES, Lines
from kwcdf_cli.estimators.lines.single_line import SingleLine
from kwcdf_cli.estimators.seam import Estimate, Model, Question
from kwcdf_cli.estimators.tails.spliced import Spliced
from kwcdf_cli.estimators.tails.tail import LEAST_SOLVES, RARE, Tail, rare_targets, sample_tail

METHODS = ("auto", *DESIGNS, "lines")
_FEW_OUTPUTS = 8
_MOST_ON_ONE_LINE = 500
_LEAST_TO_PLAN = 512
_MOST_TAIL_SOLVES = 6000
_MOST_PROBED = 96
Body = Draws | Lines | Blocks | SingleLine


@dataclass(frozen=True)
class Sampling:
    method: str
    samples: int
    seed: int
    tolerance: float | None = None


def first_choice(sampling: Sampling, dimension: int, outputs: int) -> tuple[str, str]:
    """The method and the reason for it, as far as they are known before any solving."""
    if not dimension:
        return "single solve", "nothing is random"
    if sampling.method in DESIGNS:
        return sampling.method, "as configured"
    least = 16 if dimension == 1 else 64 if sampling.method == "lines" else _LEAST_TO_PLAN
    if sampling.samples < least:
        return "sobol", f"{sampling.method}: fewer than {least} solves are best spread evenly"
    if sampling.method == "lines":
        return "lines", "as configured"
    if dimension == 1 and outputs > _MOST_ON_ONE_LINE:
        return "sobol", f"auto: {outputs:,} outputs are cheapest to sum up from evenly spread points"
    if dimension == 1:
        return "lines", "auto: one random input, so one adaptive line gives the whole distribution"
    if outputs > _FEW_OUTPUTS:
        return "sobol", f"auto: {outputs:,} outputs share evenly spread points, aligned with their steepest direction"
    return "lines", "auto: few outputs, integrated exactly along the direction in which they move most"


def estimate(g: Model, sampling: Sampling, questions: Sequence[Question]) -> Estimate:
    """Spend at most `sampling.samples` solves on the distribution of every output."""
    method, reason = first_choice(sampling, g.dimension, g.outputs)
    limit, rng = g.solves + sampling.samples, np.random.default_rng([sampling.seed, 0, 2])
    noise, tails = np.zeros(g.outputs), []
    body: Body
    if not g.dimension:
        body = Draws(g, "random", sampling.seed)
        body.grow_to(1)
        return Estimate(method, reason, body.weight, body.replicate, body.law)
    if method in DESIGNS and (sampling.method != "auto" or sampling.samples < _LEAST_TO_PLAN or g.dimension == 1):
        body = Draws(g, method, sampling.seed)
        if not sampling.tolerance:
            body.grow_to(sampling.samples)
    else:
        noise = solver_error(g, min(max(sampling.samples // 200, 1), 7), rng)
        if g.dimension == 1:
            rare = any(q.thresholds or any(min(p, 1 - p) < RARE for p in q.quantiles) for q in questions)
            body = SingleLine(
                g, sampling.seed, noise, 8.0 if rare else 6.0, 128 if sampling.tolerance else sampling.samples
            )
        else:
            body, reason = _pilot(g, sampling, method, reason, noise, rng, limit)
            tails = _sample_tails(g, sampling, body, questions, limit)
            if isinstance(body, Lines):
                body = _main_lines(body, sampling, noise, rng, limit)
    while not (met := _meets(body, g.outputs, sampling.tolerance, noise)) and body.grow(limit - g.solves):
        pass
    if tails:
        reason += f"; {len(tails)} far tail{'s' * (len(tails) > 1)} by importance sampling"

    def law(output: int) -> Law:
        own = [tail for tail in tails if tail.target.event.output == output]
        return Spliced(_law(body, output, noise), own) if own else _law(body, output, noise)

    warnings = (
        []
        if met or not sampling.tolerance
        else [
            f"The budget of {sampling.samples:,} solves ended with a standard error of "
            f"{max(_worst_error(_law(body, output, noise)) for output in range(g.outputs)):.2g}, "
            f"above sampling.tolerance ({sampling.tolerance:g}). Raise sampling.samples."
        ]
    )
    failed = max([body.failed_mass, *(tail.failed_mass for tail in tails)])
    return Estimate(body.method, reason, body.weight, body.replicate, law, failed, body.direction, warnings)


def _law(body: Body, output: int, noise: np.ndarray) -> Law:
    law = body.law(output)
    law.value_error = max(law.value_error, float(noise[output]))
    return law


def _worst_error(law: Law) -> float:
    return float(law.sides(np.unique(law.quantiles(np.linspace(0.02, 0.98, 25)))).stderr.max())


def _meets(body: Body, outputs: int, tolerance: float | None, noise: np.ndarray) -> bool:
    if not tolerance or not len(body.weight):
        return False
    return all(_worst_error(_law(body, output, noise)) <= tolerance for output in range(outputs))


def _pilot(
    g: Model, sampling: Sampling, method: str, reason: str, noise: np.ndarray, rng: np.random.Generator, limit: int
) -> tuple[Draws | Lines, str]:
    """Find the direction, and make a start. `auto` leaves lines if their start shows that they do not pay."""
    probed = min(g.dimension, max(sampling.samples // 50, 4), 64 if sampling.tolerance else _MOST_PROBED)
    direction = steepest_direction(g, probed, rng)
    if method == "lines":
        trial = Lines(g, sampling.seed, direction, noise, limit - g.solves)
        trial.grow(min(limit - g.solves, max(sampling.samples // 8, REPLICATES * (LEAST_PER_LINE + 2))))
        if sampling.samples >= 8192:
            trial.grow(limit - g.solves)
        # With two inputs the lines form a smooth one-dimensional integral, on which Sobol points gain much more.
        if sampling.method == "lines" or _leftover(trial) * trial.solves_per_line < (8 if g.dimension == 2 else 0.6):
            return trial, reason
        g.discard()
        reason = "auto: no single direction explains the output, so evenly spread points do better than lines"
    draws = Draws(g, "sobol", sampling.seed, direction, REPLICATES)
    draws.grow(min(limit - g.solves, sampling.samples // 8))
    while 20 * len(draws.weight) < sampling.samples and not sampling.tolerance and draws.grow(limit - g.solves):
        pass
    return draws, reason


def _leftover(trial: Lines) -> float:
    return max(trial.leftover_variance(output) for output in range(min(trial.g.outputs, _FEW_OUTPUTS)))


def _curvature(pilot: Lines, tolerance: float | None, rng: np.random.Generator, left: int) -> Curvature | None:
    """Only if the direction explains nearly everything, and the lines still to come will repay the measuring."""
    probed = min(pilot.g.dimension, left // 80, _MOST_PROBED)
    if left < 3000 or np.linalg.norm(pilot.direction[:probed]) < 0.99:
        return None
    if not 0 < (leftover := _leftover(pilot)) < 0.1 or (tolerance or 0) ** 2 > leftover / 1200:
        return None
    return measure_curvature(pilot.g, pilot.direction, probed, min(probed, 26, left // (6 * probed)), rng)


def _main_lines(
    pilot: Lines, sampling: Sampling, noise: np.ndarray, rng: np.random.Generator, limit: int
) -> Lines | Blocks:
    """Go on with the pilot, or start again with the curvature known, or with room for very many lines."""
    g, direction = pilot.g, pilot.direction
    curvature = _curvature(pilot, sampling.tolerance, rng, limit - g.solves)
    if not curvature and limit - g.solves <= BLOCK_SOLVES:
        return pilot
    if curvature:
        direction = np.pad(curvature.frame[:, 0], (0, g.dimension - len(curvature.frame)))
    g.discard()
    return Blocks(partial(Lines, g, sampling.seed, direction, noise, min(limit - g.solves, BLOCK_SOLVES), curvature))


def _sample_tails(g: Model, sampling: Sampling, body: Body, questions: Sequence[Question], limit: int) -> list[Tail]:
    """The least remote tails come first. Those that the budget does not reach are left to be bounded."""
    targets = [
        target
        for output, question in enumerate(questions)
        if question.thresholds or any(min(p, 1 - p) < RARE for p in question.quantiles)
        for target in rare_targets(output, question, body.law(output))
    ]
    ordinary = sum(len(q.thresholds) for q in questions) > sum(target.probability is None for target in targets)
    share = 0.25 if g.outputs > _FEW_OUTPUTS else 0.65 if ordinary else 1.0
    end, tails = g.solves + int(share * (limit - g.solves)), []
    for index, target in enumerate(sorted(targets, key=lambda target: target.remoteness)):
        left = end - g.solves
        budget = min(
            max(left // (len(targets) - index), 2 * LEAST_SOLVES),
            left,
            _MOST_TAIL_SOLVES // (3 if sampling.tolerance else 1),
        )
        if budget < LEAST_SOLVES:
            break
        assert body.direction is not None
        if tail := sample_tail(g, target, body.direction, budget, sampling.seed, 5 + index):
            tails.append(tail)
    return tails
