"""The posterior sampler and the Sobol' indices, on functions whose answers are known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from kwcdf_cli.estimators.indices import sobol_indices
from kwcdf_cli.estimators.interface import Question
from kwcdf_cli.estimators.posterior.tempering import fit_posterior
from kwcdf_cli.estimators.posterior.update import updated
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.mixtures.gaussians import Gaussians
from kwcdf_cli.model_error.learning.gauges import StatedGauge
from kwcdf_cli.model_error.learning.likelihood import GaugeLikelihood
from kwcdf_cli.symbols.measured import Measured


class Function:
    def __init__(self, function, dimension):
        self.function, self.dimension, self.solves = function, dimension, 0
        self.outputs = function(np.zeros((1, dimension))).shape[1]

    def __call__(self, normals):
        self.solves += len(normals)
        return self.function(normals)

    def keep(self, batches, tolerated):
        return self(np.vstack(batches))

    def check_failures(self, mass, limit=0):
        assert mass <= limit


def gauge(values, error):
    t = np.arange(len(values))
    return GaugeLikelihood([StatedGauge(Measured("q", {}, np.c_[t, values], error), t, t, values)], 0)


@pytest.mark.parametrize(("dimension", "readings", "error"), [(2, 10, 1e-3), (12, 30, 0.1), (80, 15, 0.05)])
def test_a_linear_model_has_the_normal_posterior(dimension, readings, error):
    rng = np.random.default_rng(dimension)
    matrix = rng.standard_normal((dimension, readings)) / np.arange(1, dimension + 1)[:, None]
    values = rng.standard_normal(dimension) @ matrix + error * rng.standard_normal(readings)
    g = Function(lambda z: z @ matrix, dimension)
    fit = fit_posterior(g, gauge(values, error), 4096, 1)
    covariance = np.linalg.inv(np.eye(dimension) + matrix @ matrix.T / error**2)
    white = np.linalg.inv(np.linalg.cholesky(covariance))
    assert fit.is_settled and g.solves == 4096 and len(fit.posterior.weight) == 1
    assert np.abs(white @ (fit.posterior.mean[0] - covariance @ matrix @ values / error**2)).max() < 0.15
    assert np.linalg.eigvalsh(white @ fit.posterior.covariance[0] @ white.T) == pytest.approx(1, abs=0.3)


def test_separate_modes_keep_their_weights_even_far_out():
    g = Function(lambda z: np.c_[(z[:, 0] - 0.8) ** 2, z[:, 1] + z[:, 0], z[:, 2]], 3)
    law = fit_posterior(g, gauge(np.array([2.25, 1.0, 0.0]), 0.05), 4096, 2).posterior
    odds = np.exp(-(2.3**2 + 1.3**2) / 2 + (0.7**2 + 1.7**2) / 2)
    assert law.weight[law.mean[:, 0] > 1].sum() == pytest.approx(odds / (1 + odds), rel=0.15)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_gauge_that_saturates_leaves_the_posterior_its_long_tail(seed):
    law = fit_posterior(Function(np.tanh, 1), gauge(np.array([0.6]), 0.1), 3072, seed).posterior
    z = np.linspace(-2, 8, 20001)
    density = stats.norm.pdf(z) * stats.norm.pdf(np.tanh(z), 0.6, 0.1)
    for level in (1, 2, 3):
        chance = law.weight @ stats.norm.sf(level, law.mean[:, 0], np.sqrt(law.covariance[:, 0, 0]))
        assert chance == pytest.approx(density[z > level].sum() / density.sum(), rel=0.4)


def test_a_rare_cause_gets_its_share_of_the_variance():
    g, p = Function(lambda z: z[:, :1] + 1000 * (z[:, 1:] < -4.3), 2), stats.norm.sf(4.3)
    found, _ = sobol_indices(g, [np.array([0]), np.array([1])], [Question()], 16384, 1)
    assert found.total[1, 0] == pytest.approx(1e6 * p / (1 + 1e6 * p), abs=3 * found.total_stderr[1, 0])
    assert found.total_stderr[1, 0] < 0.05


def test_indices_of_groups_and_of_a_level_lie_within_their_error_bars():
    """Of z0 + 2 z1 + z2 z3, with the last two as one group; and of whether z0 + z1 passes 1."""
    g = Function(lambda z: np.c_[z[:, 0] + 2 * z[:, 1] + z[:, 2] * z[:, 3], z[:, 0] + z[:, 1], 0 * z[:, 0]], 4)
    groups, p = [np.array([0]), np.array([1]), np.array([2, 3])], stats.norm.sf(0.5**0.5)
    both = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).cdf([-(0.5**0.5)] * 2)
    alone = (both - p * p) / (p - p * p)
    truth, scores = np.array([[[1 / 6, 4 / 6, 1 / 6]] * 2, [[alone, alone, 0], [1 - alone, 1 - alone, 0]]]), []
    for seed in range(20):
        found, _ = sobol_indices(g, groups, [Question(), Question(thresholds=(1.0,)), Question()], 4096, seed)
        figures = np.array([[found.first, found.first_stderr], [found.total, found.total_stderr]])
        scores.append(
            np.abs(figures[:, 0][..., [0, 2]].transpose(2, 0, 1) - truth)
            / figures[:, 1][..., [0, 2]].transpose(2, 0, 1)
        )
    assert np.mean(np.array(scores) < 2) > 0.93 and np.isnan(found.total[:, 3]).all() and g.solves <= 20 * 4096


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_a_mixture_places_points_by_its_own_density(seed):
    rng = np.random.default_rng(seed)
    roots = rng.standard_normal((2, 2, 2))
    law = Gaussians(np.array([0.3, 0.7]), rng.standard_normal((2, 2)), roots @ roots.transpose(0, 2, 1) + np.eye(2))
    normals = rng.standard_normal((20000, 3))
    points = law.place(normals[:, 0], normals[:, 1:])
    assert np.exp(-np.sum(points**2, axis=1) / 2 - law.log_density(points)).mean() == pytest.approx(1, abs=0.1)


def test_a_posterior_carries_normals_to_its_mixture():
    rng = np.random.default_rng(1)
    roots = rng.standard_normal((2, 3, 3))
    law = Gaussians(weight=np.array([0.3, 0.7]), mean=3 * rng.standard_normal((2, 3)), covariance=roots @ roots.mT)
    normals = rng.standard_normal((20000, 3))
    points, overall = Posterior(law, {}, {}).place(normals[:, 0], normals), law.overall()
    below = stats.norm.cdf(points[:, :1], law.mean[:, 0], np.sqrt(law.covariance[:, 0, 0])) @ law.weight
    assert below == pytest.approx(stats.norm.cdf(normals[:, 0]), abs=1e-9)
    assert np.cov(points.T) == pytest.approx(overall.covariance[0], abs=0.03 * overall.covariance.max())


def test_a_quick_update_is_exact_where_the_residuals_are_linear():
    rng = np.random.default_rng(1)
    slopes, offsets = rng.standard_normal((2, 6)) * [[2], [0]], 0.6 * rng.standard_normal((3, 6))
    odds, centres, root = updated(lambda cases, normals: offsets[cases] + normals @ slopes, 3, 2)
    marginal = np.eye(6) + slopes.T @ slopes
    evidence = stats.multivariate_normal(cov=marginal).pdf(offsets)
    assert odds == pytest.approx(evidence / evidence.sum(), abs=0.01)
    assert centres == pytest.approx(-offsets @ np.linalg.solve(marginal, slopes.T))
    assert root @ root.T == pytest.approx(np.eye(2) - slopes @ np.linalg.solve(marginal, slopes.T))
