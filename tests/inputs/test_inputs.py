"""Distributions, copulas and fields against their textbook properties."""

import numpy as np
import pytest
from scipy import special

import kwcdf_cli
from kwcdf_cli.inputs.joint import Inputs


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        ("normal, mean: 1, std: 2", lambda v: special.ndtr((v - 1) / 2)),
        ("lognormal, mu: 0, sigma: 0.5, low: 1", lambda v: 2 * special.ndtr(2 * np.log(v)) - 1),
        ("uniform, low: 1, high: 3", lambda v: (v - 1) / 2),
        ("triangular, low: 0, mode: 2, high: 2", lambda v: v**2 / 4),
        ("gamma, shape: 2, scale: 3", lambda v: 1 - (1 + v / 3) * np.exp(-v / 3)),
        ("beta, alpha: 3, beta: 1", lambda v: v**3),
        ("gumbel, location: 1, scale: 2", lambda v: np.exp(-np.exp((1 - v) / 2))),
        ("gev, location: 1, scale: 2, shape: 0.2", lambda v: np.exp(-((1 + 0.1 * (v - 1)) ** -5))),
        ("weibull, shape: 2, scale: 3", lambda v: 1 - np.exp(-((v / 3) ** 2))),
        ("pearson3, mean: 1, std: 1, skew: 2", lambda v: 1 - np.exp(-v)),
        ("logpearson3, mean: 1, std: 1, skew: 2", lambda v: 1 - np.exp(-np.log10(v))),
    ],
)
def test_distribution_has_its_textbook_cdf(burgers, law, cdf):
    normals = np.linspace(-4, 4, 9)
    z = kwcdf_cli.load(burgers, [f"parameters.z={{distribution: {law}}}"]).parameters["z"]
    assert cdf(z.from_normal(normals)) == pytest.approx(special.ndtr(normals), rel=1e-7)


@pytest.mark.parametrize(("model", "power"), [("exponential", 1), ("gaussian", 2)])
def test_field_keeps_its_whole_covariance(burgers, model, power):
    law = f"{{distribution: normal, mean: 0, std: 1, correlation: {{model: {model}, length: 0.5}}}}"
    inputs = Inputs(kwcdf_cli.load(burgers, [f"parameters.z={law}"]).parameters)
    basis, knots = inputs.realise(np.eye(inputs.dimension))["z"], inputs.parameters["z"].knots
    assert np.allclose(basis.T @ basis, np.exp(-((np.abs(knots[:, None] - knots) / 0.5) ** power)), atol=1e-9)


THREE = [f"parameters.{name}={{distribution: lognormal, mu: 0, sigma: 1}}" for name in "ab"]


def test_copula_gives_the_stated_correlation(burgers):
    experiment = kwcdf_cli.load(burgers, [*THREE, "correlations=[[a, z, -0.6], [a, b, 0.5]]"])
    logs = np.log(list(Inputs(experiment.parameters, experiment.correlation).realise(np.eye(3)).values()))
    assert logs @ logs.T == pytest.approx(np.array([[0.01, -0.06, 0], [-0.06, 1, 0.5], [0, 0.5, 1]]))


@pytest.mark.parametrize(
    ("pairs", "words"),
    [
        ("[[a, b, 0.9], [a, z, 0.9], [b, z, -0.9]]", "impossible together"),
        ("[[a, b, 1.2]]", "from -1 to 1"),
        ("[[a, c, 0.1]]", "unknown value 'c'"),
    ],
)
def test_impossible_correlations_are_refused(burgers, pairs, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        kwcdf_cli.load(burgers, [*THREE, f"correlations={pairs}"])


@pytest.mark.parametrize(("model", "power"), [("exponential", 1), ("gaussian", 2)])
def test_a_long_field_keeps_its_whole_covariance(burgers, model, power):
    experiment = kwcdf_cli.load(burgers, [f"parameters.z.correlation={{model: {model}, length: 0.05}}"])
    inputs, knots = Inputs(experiment.parameters), experiment.parameters["z"].knots
    modes = np.log(inputs.realise(np.eye(inputs.dimension))["z"])[:, ::7] / 0.1
    assert np.abs(modes.T @ modes - np.exp(-((np.abs(knots[::7, None] - knots[::7]) / 0.05) ** power))).max() < 1e-9


@pytest.mark.parametrize("skew", [2, -2])
def test_pearson3_keeps_its_far_tail(burgers, skew):
    """With a skew of 2 it is an exponential law."""
    z = kwcdf_cli.load(burgers, [f"parameters.z={{distribution: pearson3, mean: {skew / 2}, std: 1, skew: {skew}}}"])
    normals = np.array([0, 8.5, 12, 20])
    assert z.parameters["z"].from_normal(skew / 2 * normals) == pytest.approx(-skew / 2 * special.log_ndtr(-normals))
