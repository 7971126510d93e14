"""Shortened runs, on stand-ins for a dear solver whose exact answers are known."""

import numpy as np
import pytest
from scipy.special import ndtr

from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.multilevel.choice import estimate_multilevel
from kwcdf_cli.estimators.multilevel.other_studies import calibration_budget, indices_multilevel
from kwcdf_cli.estimators.plan import DEFAULT_SAMPLES, Sampling, estimate
from kwcdf_cli.numerics.settings import LADDER
from tests.estimators.test_estimators import at, bound
from verify.dear import Dear, score

OPEN = Sampling("auto", DEFAULT_SAMPLES, 1, effort=1)
LEVEL = 1.3


def biased(z, tolerance):
    """A standard normal, which a tolerance of 0.03 leaves a fifth of a deviation too high."""
    return 0.8 * z[:, 0] + 0.6 * z[:, 1] + tolerance * (6 + z[:, 0] + 0.05 * z[:, 1] ** 2)


def dear(solve=biased, seconds=0.3, dimension=2, tolerances=LADDER):
    return Dear(solve, lambda tolerance: seconds * 1e-3 / tolerance, dimension, tolerances)


def shortened(g, sampling=OPEN, level=LEVEL):
    return estimate_multilevel(g, sampling, [Question(thresholds=(level,))] * g.outputs)


def test_twins_remove_the_bias_of_loose_solves():
    found = shortened(g := dear())
    _, exceedance, stderr = at(found.law(0), LEVEL)
    assert abs(exceedance - ndtr(-LEVEL)) < 2 * stderr < 0.008 and g.spent < DEFAULT_SAMPLES * 0.3 / 100
    mean = found.law(0).answer(np.empty(0), np.empty(0))
    assert abs(mean.mean) < 2 * mean.mean_stderr < 0.02
    assert found.shortening.work == pytest.approx(g.spent)


@pytest.mark.parametrize("chance", [0.1, 1e-4])
def test_error_bars_cover_the_exact_answer(chance):
    misses = np.array([score(seed, chance).chance_miss for seed in range(12)])
    assert np.sum(np.abs(misses) > 2) <= 2 and np.isnan(misses).sum() <= 1 and np.nanmax(np.abs(misses)) < 4


def test_more_effort_gives_more_precision():
    usual, more = (at(shortened(dear(), Sampling("auto", DEFAULT_SAMPLES, 1, effort=e)).law(0), 0)[2] for e in (1, 16))
    assert more < 0.6 * usual


@pytest.mark.parametrize("sampling", [Sampling("auto", 1000, 1, effort=1), Sampling("random", 64, 1)])
def test_a_stated_count_of_dear_solves_is_made_on_a_coarse_grid_and_is_as_precise(sampling):
    g = Dear(biased, lambda tolerance: 0.3 if tolerance == 1e-3 else 0.3 / 16 * 0.002 / tolerance, 2)
    found = shortened(g, sampling)
    exact = estimate(dear(lambda z, tolerance: biased(z, 0)), sampling, [Question((LEVEL,))])
    (_, exceedance, stderr), (_, same_draws, least) = at(found.law(0), LEVEL), at(exact.law(0), LEVEL)
    assert g.solves <= sampling.samples and g.spent < sampling.samples * 0.3 / 2
    assert abs(exceedance - same_draws) < 2 * stderr < 2 * max(1.2 * least, 0.003)


@pytest.mark.parametrize(
    ("seconds", "sampling"),
    [(1e-5, OPEN), (1e-4, Sampling("auto", 1000, 1, effort=1)), (1, Sampling("sobol", 4096, 1, tolerance=0.01))],
    ids=["cheap", "a cheap stated budget", "a stated error"],
)
def test_what_is_not_shortened_keeps_its_numbers(seconds, sampling):
    found, full = shortened(dear(seconds=seconds), sampling), estimate(dear(), sampling, [Question((LEVEL,))])
    assert not found.shortening and at(found.law(0), LEVEL) == at(full.law(0), LEVEL)


@pytest.mark.parametrize(("dimension", "precision"), [(1, 1e-5), (2, 0.003)])
def test_a_stated_tolerance_is_that_of_every_solve(dimension, precision):
    def solve(z, tolerance):
        assert tolerance == 1e-3
        return z[:, 0]

    found = shortened(g := dear(solve, 0.02, dimension, []))
    _, exceedance, stderr = at(found.law(0), LEVEL)
    assert g.solves < 2048 and abs(exceedance - ndtr(-LEVEL)) < 3 * stderr + 1e-7 and stderr < precision


def test_tolerances_that_share_a_grid_do_not_vouch_for_each_other():
    def grid(tolerance):
        return 0.03 if tolerance > 0.005 else tolerance

    g = Dear(lambda z, tolerance: biased(z, grid(tolerance)) + 1e-3 * tolerance, lambda at: 3e-4 / grid(at), 2)
    _, exceedance, stderr = at(shortened(g).law(0), LEVEL)
    assert abs(exceedance - ndtr(-LEVEL)) < 2 * stderr < 0.008


def test_a_dry_bed_stays_dry_and_a_constant_stays_exact():
    def solve(z, tolerance):
        return np.column_stack([np.maximum(biased(z, tolerance), 0), np.full(len(z), 7.0)])

    found = shortened(dear(solve), level=0.0)
    wet, constant = (found.law(output).answer(np.array([0.0, 7]), np.array([0.05, 0.3])) for output in range(2))
    assert abs(wet.sides.exceedance[0] - 0.5) < 3 * wet.sides.stderr[0] < 0.03 and not wet.quantile.any()
    assert constant.mean == 7 and constant.std == constant.mean_stderr == 0 and constant.sides.cdf.tolist() == [0, 1]


def test_a_level_within_the_solvers_error_of_a_narrow_law_is_not_ruled_out():
    def solve(z, tolerance):
        return np.column_stack([biased(z, tolerance), 1 + 1e-6 * z[:, 0] + tolerance])

    law = estimate_multilevel(dear(solve), OPEN, [Question((LEVEL,)), Question()]).law(1)
    cdf, _, stderr = at(law, 1.0005)  # Every exact value is below it, and every solve above.
    assert cdf + 2 * stderr > 0.99 or bound(law, 1.0005) > 0.99


def test_indices_from_loose_solves():
    groups = [np.array([0]), np.array([1])]
    indices, found = indices_multilevel(g := dear(), groups, [Question(thresholds=(LEVEL,))], OPEN)
    assert indices.targets == [(0, None), (0, LEVEL)] and g.spent < DEFAULT_SAMPLES * 0.3 / 50
    assert np.all(np.abs(indices.total[:, 0] - [0.64, 0.36]) < 2 * indices.total_stderr[:, 0])
    assert indices.total_stderr[:, 0].max() < 0.04 and found.law(0).body[1:3] == pytest.approx(
        [-0.674, 0.674], abs=0.05
    )


@pytest.mark.filterwarnings("error")
def test_a_constant_and_a_level_that_is_never_passed_have_no_indices():
    g = dear(lambda z, _: np.column_stack([z[:, 0], np.ones(len(z))]), seconds=1e-4)
    indices, _ = indices_multilevel(g, [np.array([0]), np.array([1])], [Question((50.0,)), Question()], OPEN)
    assert indices.total[:, 0] == pytest.approx([1, 0], abs=0.01) and np.isnan(indices.total[:, 1:]).all()


def test_a_calibrations_budget_falls_as_solves_get_dearer():
    budgets = [calibration_budget(dear(seconds=seconds), OPEN)[0] for seconds in (1e-4, 1e-3, 0.03, 10)]
    assert budgets[0] == DEFAULT_SAMPLES and budgets == sorted(set(budgets), reverse=True) and budgets[-1] >= 1000


@pytest.mark.parametrize("seed", range(3))
def test_a_bias_that_only_the_tail_has_is_corrected(seed):
    def in_the_tail(z, tolerance):
        return z[:, 0] - 8 * tolerance * np.clip(z[:, 0] - 2.7, 0, 0.5) + 0.01 * tolerance * z[:, 1]

    found = estimate_multilevel(
        dear(in_the_tail, 0.02), Sampling("auto", DEFAULT_SAMPLES, seed, effort=1), [Question((3.5,), (0.5,))]
    )
    sides = found.law(0).answer(np.array([3.5]), np.empty(0)).sides
    assert found.shortening.twins >= 32 and abs(sides.exceedance[0] - ndtr(-3.5)) < 3 * sides.stderr[0]


def test_quantiles_and_the_deviation_are_corrected_too():
    def stretched(z, tolerance):
        return z[:, 0] * (1 + 3 * tolerance) + 0.01 * tolerance * z[:, 1]

    found = shortened(g := dear(stretched))
    answer = found.law(0).answer(np.empty(0), ndtr(np.array([-1.0, 1.0])))
    corrected = found.corrected(np.array([0]), g.kept(0)[None])[0]
    assert found.weight @ np.abs(corrected - g.normals[:, 0]) < 0.2 * found.weight @ np.abs(g.kept(0) - g.normals[:, 0])
    assert [*answer.quantile, answer.std] == pytest.approx([-1, 1, 1], abs=0.03)


def test_twins_move_the_place_at_which_an_output_jumps():
    def two_crests(z, tolerance):
        return np.where(z[:, 0] + 4 * tolerance > 0.3, 20.0, 5.0) + 0.1 * z[:, 0]

    _, exceedance, stderr = at(shortened(dear(two_crests, 0.01, 1), level=12).law(0), 12)
    assert abs(exceedance - ndtr(-0.3)) < 2.5 * stderr < 0.01


@pytest.mark.parametrize(("level", "chance"), [(1, 0), (0.99, 0.5)])
def test_a_plateau_that_is_scattered_about_a_level_does_not_pass_it(level, chance):
    def capped(z, tolerance):
        return np.minimum(0.99 + 0.1 * z[:, 0], 1) + 0.1 * tolerance * np.sin(1e3 * z[:, 1] / tolerance) ** 2

    _, exceedance, stderr = at(shortened(dear(capped, 0.01), level=level).law(0), level)
    assert abs(exceedance - chance) <= 2.5 * stderr < 0.012


@pytest.mark.parametrize("seconds", [0.003, 0.1, 3])
def test_a_plateau_that_coarse_grids_overshoot_by_far_is_not_passed(seconds):
    def overshot(z, tolerance):
        return np.minimum(1 + 0.1 * z[:, 0], 1) + 10 * tolerance**2 * np.maximum(z[:, 0], 0) ** 3 * (
            2 + np.sin(z[:, 1])
        )

    found = shortened(dear(overshot, seconds), level=1)
    _, exceedance, stderr = at(found.law(0), 1)
    assert exceedance <= 2.5 * stderr and found.shortening.tight <= 4


@pytest.mark.parametrize("dear_level", [1, None], ids=["on a coarse grid", "once refined"])
def test_a_run_whose_rare_realisations_alone_are_dear_is_shortened(dear_level):
    class Spilling(Dear):
        def trial(self, normals, level):
            return super().trial(normals, level)[0], np.where((normals[:, 0] > 3) & (level == dear_level), 1.0, 1e-6)

    assert shortened(Spilling(biased, lambda tolerance: 1e-6, 2), level=3.5).shortening
