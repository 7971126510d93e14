"""No cause is lost, and no precision claimed that a lost cause would belie."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.plan import Sampling, estimate
from tests.estimators.test_estimators import at, bent, bent_exceedance, bound, quantiles, run, spread
from verify.events import Function, score

FAILS = ndtr(-3.2)


def breach(size):
    """A flood, and a structure that fails once in 1,500 times and adds to it."""
    return lambda z: spread(z[:, :-1]) + size * (z[:, -1] > 3.2)


@pytest.mark.parametrize("method", ["auto", "lines"])
@pytest.mark.parametrize(("dimension", "size"), [(2, 10), (3, 1), (6, 1000), (60, 10)])
@pytest.mark.parametrize("seed", range(3))
def test_a_rare_switch_counts_in_thresholds_quantiles_and_the_mean(method, dimension, size, seed):
    def exceedance(level):
        return (1 - FAILS) * ndtr(-level) + FAILS * ndtr(size - level)

    law = run(breach(size), dimension, method, 16384, seed, thresholds=(0.0, 2.7))[0].law(0)
    levels = np.array([-1.0, 0, 1, 2, 2.7])
    answer = law.answer(levels, np.array([0.5, 0.99]))
    assert np.all(np.abs(answer.sides.exceedance - exceedance(levels)) < 4 * answer.sides.stderr)
    assert np.all(
        np.abs(exceedance(answer.quantile) - [0.5, 0.01]) < 4 * answer.quantile_stderr * stats.norm.pdf(answer.quantile)
    )
    assert abs(answer.mean - size * FAILS) < 4 * answer.mean_stderr
    assert answer.sides.stderr[-1] < (0.1 * exceedance(2.7) if method == "auto" else 2e-3)


def test_lines_that_agree_claim_no_more_than_the_solves_can_show():
    found, g = run(spread, 4, samples=16384, thresholds=(1.0,))
    _, exceedance, stderr = at(found.law(0), 1)
    assert found.method == "lines" and exceedance == pytest.approx(ndtr(-1), abs=1e-5)
    assert 0.5 / g.solves <= stderr < 1e-4


HARD = {
    "two planes": (lambda z: np.maximum(z.sum(axis=1) / 3**0.5, z[:, 2]), 3, 3, 0.0025756),
    "four corners": (lambda z: np.abs(z[:, 0] * z[:, 1]), 2, 12.5, 8.0351e-7),
    "a small sum of 20": (lambda z: np.log(ndtr(z)).sum(axis=1), 20, -8.951, stats.gamma.cdf(8.951, 20)),
    "a narrow spread of 100": (lambda z: -np.sum(z**2, axis=1), 100, -60, stats.chi2.cdf(60, 100)),
    "one switch of 200": (lambda z: 0.1 * z[:, 0] + (z[:, 137] > 4.5), 200, 0.7, ndtr(-4.5)),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_events_get_an_estimate(name):
    function, dimension, level, truth = HARD[name]
    law = run(function, dimension, samples=16384, thresholds=(level,))[0].law(0)
    _, exceedance, stderr = at(law, level)
    assert bound(law, level) is None and abs(exceedance - truth) < 4 * stderr < 0.3 * truth


def test_one_level_at_many_times_is_estimated_wherever_it_is_likelier_than_1e_5():
    turn = np.linspace(0, 2, 200)
    mixing, distance = (
        np.array([np.cos(turn), np.sin(turn) * 0.8, np.sin(turn) * 0.6, 0 * turn]),
        3 + 8 * (turn - 1) ** 2,
    )
    found, _ = run(lambda z: z @ mixing - distance, 4, samples=16384, thresholds=(0.0,), in_series=True)
    for output, truth in enumerate(ndtr(-distance)):
        (_, exceedance, stderr), limit = at(found.law(output), 0), bound(found.law(output), 0)
        assert truth < limit < 9 / 16384 and truth < 1e-5 if limit else abs(exceedance - truth) < 5 * stderr


@pytest.mark.parametrize("levels", [(3.0, 4.0, 50.0), (0.0, 3.0, 50.0)], ids=["alone", "beside lines"])
def test_bounds_are_near_those_of_plain_sampling_and_never_rise(levels):
    law = run(lambda z: np.minimum(spread(z), 2.5), 5, samples=16384, thresholds=levels)[0].law(0)
    limits = law.answer(np.linspace(2.6, 50, 30), np.empty(0)).bound
    assert limits[0] < 3 * 3 / 16384 and np.all(np.diff(limits) <= 0)


@pytest.mark.parametrize(("dimension", "samples"), [(3, 4096), (12, 16384)])
def test_a_series_beside_the_question_does_not_spoil_it(dimension, samples):
    def outputs(z):
        return np.column_stack([bent(z), np.sin(np.outer(z[:, 1], np.linspace(0, 3, 97)) + z[:, 2:3])])

    questions = [Question(thresholds=(1.5,)), *[Question(in_series=True)] * 97]
    beside = estimate(Function(outputs, dimension), Sampling("auto", samples, 1), questions)
    _, exceedance, stderr = at(beside.law(0), 1.5)
    plain = at(run(bent, dimension, "sobol", samples)[0].law(0), 1.5)[2]
    assert ("beside lines" in beside.reason) == (dimension > 4)
    assert abs(exceedance - bent_exceedance(1.5)) < 4 * stderr and stderr < plain / 2
    (median,), (error,) = quantiles(beside.law(50), [0.5])
    assert abs(median) < 4 * error < 0.1


def test_random_events():
    scores = [score(seed, 16384) for seed in range(24)]
    assert not [s.event.description for s in scores if s.wrong]
    assert sum(not s.bounded and s.miss < 0.1 * s.event.probability for s in scores) >= 22
    assert sum(s.miss < 2 * s.stderr for s in scores) >= 20


@pytest.mark.parametrize("seed", range(4))
def test_a_boundary_that_curves_in_more_directions_than_are_found_gives_no_confident_figure(seed):
    axes, level = np.linalg.qr(np.random.default_rng(1).standard_normal((150, 31)))[0], 7.8
    truth = integrate.quad(lambda r: ndtr(0.07 * r - level) * stats.chi2.pdf(r, 30), 0, 400, points=[60], epsabs=0)[0]

    def curved(z):
        along = z @ axes
        return along[:, 0] + 0.07 * np.sum(along[:, 1:] ** 2, axis=1)

    law = run(curved, 150, samples=16384, seed=seed, thresholds=(level,))[0].law(0)
    _, chance, stderr = at(law, level)
    assert truth < (bound(law, level) or chance + 2.5 * stderr)
