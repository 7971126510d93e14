"""The estimators on plain functions of normals, whose distributions are known in closed form."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats
from scipy.special import ndtr, ndtri

from kwcdf_cli.errors import ComputationError
from kwcdf_cli.estimators.draws.sobol import ScrambledSobol, _directions
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.plan import METHODS, Sampling, estimate
from verify.events import Function


def run(function, dimension, method="auto", samples=4096, seed=1, tolerance=None, **question):
    g = Function(function, dimension)
    found = estimate(g, Sampling(method, samples, seed, tolerance), [Question(**question)] * g.outputs)
    assert g.solves <= samples
    return found, g


def at(law, level):
    return [float(side[0]) for side in law.answer(np.array([float(level)]), np.empty(0)).sides]


def bound(law, level):
    (found,) = law.answer(np.array([float(level)]), np.empty(0)).bound
    return None if np.isnan(found) else found


def quantiles(law, probabilities):
    answer = law.answer(np.empty(0), np.array(probabilities))
    return answer.quantile, answer.quantile_stderr


def spread(z):
    """A standard normal that draws on every input, the leading ones most."""
    weights = 1 / (1 + np.arange(z.shape[1])) ** 1.5
    return z @ weights / np.linalg.norm(weights)


def bent(z):
    return z[:, 0] + 0.1 * z[:, 1] ** 2 + 0.1 * z[:, 2] ** 2


def bent_exceedance(level):
    return integrate.quad(lambda r: ndtr(0.1 * r - level) * np.exp(-r / 2) / 2, 0, 300, epsabs=0, limit=200)[0]


# Each is (function, level, P(value <= level)).
AWKWARD = {
    "not monotone": (lambda z: (spread(z) - 0.7) ** 2, 0.5, ndtr(0.7 + 0.5**0.5) - ndtr(0.7 - 0.5**0.5)),
    "jump": (lambda z: spread(z) + 3 * (spread(z) > 0.4), 2, ndtr(0.4)),
    "atom": (lambda z: np.maximum(spread(z), 0.5), 0.5, ndtr(0.5)),
    "beside an atom": (lambda z: np.maximum(spread(z), 0.5), 0.6, ndtr(0.6)),
    "narrow pulse": (lambda z: 1.0 * (np.abs(spread(z) - 1) < 0.1), 0.5, 1 - ndtr(1.1) + ndtr(0.9)),
}


@pytest.mark.parametrize("dimension", [1, 5])
@pytest.mark.parametrize("name", AWKWARD)
def test_lines_on_awkward_outputs(name, dimension):
    function, level, truth = AWKWARD[name]
    cdf, _, stderr = at(run(function, dimension, "lines")[0].law(0), level)
    assert abs(cdf - truth) <= 4 * stderr + 1e-9
    assert stderr < (1e-6 if dimension == 1 else 8e-3 if name == "narrow pulse" else 5e-4)


def test_lines_give_moments_and_quantiles():
    law = run(lambda z: np.exp(0.5 * spread(z)), 20, "lines")[0].law(0)
    exact, probabilities = stats.lognorm(0.5), np.array([0.01, 0.5, 0.95])
    assert (law.mean, law.std) == pytest.approx((exact.mean(), exact.std()), rel=3e-4)
    assert law.quantiles(probabilities) == pytest.approx(exact.ppf(probabilities), rel=3e-4)


# Each is (function, dimension, level, P(value > level)).
RARE = {
    "flat": (spread, 100, 5.6, ndtr(-5.6)),
    "curved": (bent, 30, 5, bent_exceedance(5)),
    "both ends": (lambda z: np.abs(spread(z)), 50, 4.8, 2 * ndtr(-4.8)),
    "three sides": (lambda z: z[:, :3].max(axis=1), 30, 4.5, -np.expm1(3 * special.log_ndtr(4.5))),
    "hidden at the mean": (lambda z: np.maximum(z[:, 0], 4 * z[:, 3] - 13.5), 12, 4.5, 2 * ndtr(-4.5)),
    "saddle": (lambda z: z[:, 0] * z[:, 1], 2, 10, integrate.quad(special.k0, 10, 60, epsabs=0)[0] / np.pi),
    "ring": (lambda z: np.sum(z**2, axis=1), 3, 30, stats.chi2.sf(30, 3)),
    "jump": (lambda z: 0.01 * z[:, 0] + (spread(z) > 4), 10, 0.5, ndtr(-4)),
}


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("name", RARE)
def test_far_tails(name, side):
    function, dimension, level, truth = RARE[name]
    law = run(lambda z: side * function(z), dimension, thresholds=(side * level,))[0].law(0)
    cdf, exceedance, stderr = at(law, side * level)
    assert abs((exceedance if side > 0 else cdf) - truth) < 4 * stderr < 0.5 * truth
    assert bound(law, side * level) is None


@pytest.mark.parametrize("dimension", [1, 40])
def test_far_quantiles(dimension):
    probabilities = np.array([1e-8, 1 - 1e-5])
    law = run(spread, dimension, quantiles=tuple(probabilities))[0].law(0)
    values, errors = quantiles(law, probabilities)
    assert np.all(np.abs(values - ndtri(probabilities)) < 4 * errors + 1e-6) and errors.max() < 0.02


@pytest.mark.parametrize(("samples", "level"), [(300, 5), (4096, 14)])
def test_a_tail_out_of_reach_gets_a_bound(samples, level):
    law = run(bent, 30, samples=samples, thresholds=(level,))[0].law(0)
    assert bound(law, level) > bent_exceedance(level) and at(law, level)[2] > 0


@pytest.mark.parametrize("method", ["random", "lhs", "sobol", "lines"])
def test_two_standard_errors_cover_the_truth_without_padding(method):
    def function(z):
        """Distributed as `bent`, which the lines' control variates would integrate exactly."""
        return z[:, 0] - 0.2 * np.log(special.erfc(np.abs(z[:, 1] + z[:, 2]) / 2))

    level, scores = 0.8, []
    for seed in range(60):
        law = run(function, 3, method, 1024, seed)[0].law(0)
        _, exceedance, stderr = at(law, level)
        value, error = quantiles(law, [1 - bent_exceedance(level)])
        scores.append(
            [
                (exceedance - bent_exceedance(level)) / stderr,
                (value[0] - level) / error[0],
                (law.mean - 0.2) / law.mean_stderr,
            ]
        )
    assert np.all(np.mean(np.abs(scores) < 2, axis=0) >= 0.85)
    assert np.all(np.sqrt(np.mean(np.square(scores), axis=0)) > 0.6)


def test_blocks_of_lines_pool_their_accuracy():
    errors = {20_000: 0, 80_000: 0}
    for samples, seed in itertools.product(errors, range(4)):
        found, g = run(bent, 3, "lines", samples, seed)
        _, exceedance, stderr = at(found.law(0), 0.8)
        assert abs(exceedance - bent_exceedance(0.8)) < 4 * stderr and g.solves > 0.8 * samples
        assert found.weight @ g.kept(0) == pytest.approx(0.2, abs=2e-3)
        errors[samples] += stderr
    assert errors[80_000] < 0.75 * errors[20_000]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(2, 256), st.integers(0, 2**32), st.lists(st.integers(1, 255), unique=True, max_size=5))
def test_sobol_points_fill_every_box_once_however_they_are_batched(dimension, seed, cuts):
    whole, parts = (ScrambledSobol(dimension, np.random.default_rng(seed)) for _ in range(2))
    points = np.vstack([parts.draw(int(count)) for count in np.diff([0, *sorted(cuts), 256])])
    assert np.array_equal(points, whole.draw(256)) and 0 < points.min() and points.max() < 1
    assert (np.sort(np.floor(256 * points), axis=0).T == np.arange(256)).all()
    for bits in range(9):
        assert len(np.unique(np.floor(points[:, :2] * [2**bits, 2 ** (8 - bits)]), axis=0)) == 256


@pytest.mark.parametrize("samples", [64, 200, 4096])
def test_a_tail_that_ends_at_an_interior_extreme(samples):
    law = run(lambda z: -((z[:, 0] - 0.4) ** 2), 1, samples=samples, thresholds=(-1e-8,))[0].law(0)
    truth, (_, exceedance, stderr) = ndtr(0.4001) - ndtr(0.3999), at(law, -1e-8)
    assert abs(exceedance - truth) < 3 * stderr + 1e-3 * truth and (bound(law, -1e-8) or 1) > truth
    assert samples < 200 or exceedance == pytest.approx(truth, rel=0.02)


def wavy(z):
    return np.sin(2 * z[:, 0]) + 0.4 * z[:, 1]


def wavy_exceedance(level):
    return integrate.quad(lambda a: stats.norm.pdf(a) * ndtr((np.sin(2 * a) - level) / 0.4), -9, 9, limit=200)[0]


def test_the_direction_numbers_are_those_of_scipys_own_sequence():
    """Its points at the indices 2**n - 1 are the direction numbers themselves."""
    points = stats.qmc.Sobol(200, scramble=False).random(2**12)[2 ** np.arange(1, 13) - 1]
    assert np.array_equal(_directions(200)[:, :12].T / 2**30, points)


def test_a_region_that_hides_behind_another_is_found():
    laws = [run(wavy, 2, samples=2000, seed=seed, thresholds=(2.343,))[0].law(0) for seed in range(12)]
    _, found, stderr = np.transpose([at(law, 2.343) for law in laws]) / wavy_exceedance(2.343)
    assert (np.abs(found - 1) < 3 * stderr).all() and np.sqrt(np.mean((found - 1) ** 2)) < 0.25


def test_the_mass_of_an_atom_has_no_bias():
    def runoff(z):
        return np.maximum(z[:, 0] + 0.5 * z[:, 1] - 1, 0) * np.exp(0.3 * z[:, 2])

    found, _, stderr = np.transpose([at(run(runoff, 3, "lines", 16384, seed)[0].law(0), 0) for seed in range(8)])
    errors = found - ndtr(1.25**-0.5)
    assert (np.abs(errors) < 3 * stderr).all() and abs(errors.mean()) < 3e-4


@pytest.mark.parametrize(
    ("function", "level", "cdf"),
    [
        # Every replicate puts the same number of lines on each side of a step.
        (lambda z: z.min(axis=1), 0.4783847, 1 - ndtr(-0.4783847) ** 2),
        # The lines follow the waves poorly far out, and disagree with the tail's own sample.
        (wavy, 2.2715, 1 - wavy_exceedance(2.2715)),
    ],
)
@pytest.mark.parametrize("seed", range(5))
def test_replicates_that_agree_by_accident_do_not_shrink_the_error_bar(function, seed, level, cdf):
    found, _, stderr = at(run(function, 2, "auto", 16384, seed, thresholds=(-3, 0, level))[0].law(0), level)
    assert abs(found - cdf) < 4 * stderr < 0.01


def test_auto_leaves_lines_where_they_do_not_pay():
    assert run(bent, 3)[0].method == "lines"
    assert run(lambda z: np.sum(z**2, axis=1), 12)[0].method == "sobol"
    assert run(lambda z: np.outer(bent(z), np.arange(1, 200)), 3)[0].method == "sobol"


@pytest.mark.parametrize("method", ["random", "lhs", "sobol", "lines", "auto"])
def test_tolerance_stops_early_or_warns(method):
    found, g = run(bent, 3, method, 100_000, tolerance=0.005)
    assert g.solves < 20_000 and not found.warnings and at(found.law(0), 0.2)[2] < 0.006
    assert "sampling.tolerance" in run(bent, 3, method, 1000, tolerance=1e-7)[0].warnings[0]


def test_a_remote_failure_is_weighed_and_a_likely_one_is_fatal():
    found, _ = run(lambda z: np.where(z[:, 0] < -5, np.nan, z[:, 0]), 1)
    assert found.failed_mass == pytest.approx(ndtr(-5), rel=0.5)
    assert at(found.law(0), 1)[0] == pytest.approx(ndtr(1), abs=1e-6)
    with pytest.raises(ComputationError):
        run(lambda z: np.where(z[:, 0] < -2, np.nan, z[:, 0]), 1)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    method=st.sampled_from([m for m in METHODS if m != "weighted"]),
    dimension=st.integers(1, 6),
    samples=st.integers(2, 2500),
    wave=st.floats(0, 6),
    jump=st.floats(-3, 3),
    floor=st.floats(-6, 6),
)
def test_any_cdf_is_ordered_and_within_budget(method, dimension, samples, wave, jump, floor):
    def function(z):
        return np.maximum(spread(z) + np.sin(wave * z[:, -1]) + jump * (z[:, 0] > 1), floor)

    law = run(function, dimension, method, samples, thresholds=(-4.0, 5.0))[0].law(0)
    cdf, exceedance, stderr = law.answer(np.linspace(-12, 12, 97), np.empty(0)).sides
    assert np.all(np.diff(cdf) >= -1e-15) and cdf[0] >= 0 and cdf[-1] <= 1 + 1e-15
    assert cdf + exceedance == pytest.approx(1) and np.all(stderr > 0)
    assert np.all(np.diff(quantiles(law, np.linspace(0.01, 0.99, 9))[0]) >= 0)


@pytest.mark.parametrize("seed", range(6))
def test_a_threshold_at_a_kink_is_found_by_lines(seed):
    """As at bankfull, where the depth all but stops rising."""
    at_kink, ratio = np.random.default_rng(seed).uniform([-0.5, 0.1], [2, 0.5])

    def over_the_banks(z):
        angle = 0.7 + 0.03 * z[:, 1]
        beyond = np.cos(angle) * z[:, 0] + np.sin(angle) * z[:, 2] - at_kink
        return np.where(beyond > 0, ratio, 1) * np.expm1(0.1 * beyond)

    _, chance, stderr = at(run(over_the_banks, 3, "lines", 2048, seed)[0].law(0), 0)
    assert abs(chance - ndtr(-at_kink)) < 3 * stderr < 0.006
