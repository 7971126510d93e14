"""Empirical distributions, and distributions whose keys are uncertain."""

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import kwcdf_cli
from kwcdf_cli.inputs.empirical import Sample, SharedRows

MODEL = {
    "domain": {"x": [0, 1]},
    "model": {"flux": "k", "initial": {"k": 1}, "boundary": {"k": 1}},
    "observe": {"quantity": "k", "x": 0.5, "t": 0.1},
}


@pytest.fixture
def draws(tmp_path):
    def realise(count=2**14, **parameters):
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(MODEL | {"parameters": parameters}, sort_keys=False))
        inputs = kwcdf_cli.load(tmp_path / "case.yaml").inputs
        return inputs.realise(stats.norm.ppf(stats.qmc.Sobol(inputs.dimension, seed=1).random(count)))

    return realise


def test_listed_values_keep_their_weights_and_units(draws):
    found = draws(a={"distribution": "empirical", "values": [3, "1 m", 2, 9], "weights": [1, 2, 5, 0], "unit": "ft"})[
        "a"
    ]
    values, counts = np.unique(found, return_counts=True)
    assert values == pytest.approx([0.6096, 0.9144, 1]) and counts / len(found) == pytest.approx([5 / 8, 1 / 8, 2 / 8])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 40), st.integers(2, 4), st.integers(0, 99))
def test_each_shared_row_keeps_its_weight(rows, columns, seed):
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(rows))
    shared = SharedRows([Sample(rng.integers(0, 9, rows), weights) for _ in range(columns)])
    picked = shared.pick(list(stats.norm.ppf(stats.qmc.Sobol(columns, seed=seed).random(2**14)).T))
    assert np.bincount(picked, minlength=rows) / len(picked) == pytest.approx(weights, abs=2e-3)


def test_columns_of_one_file_take_one_row(draws, tmp_path):
    (tmp_path / "fits.csv").write_text("a,b,w\n" + "".join(f"{i},{i * i % 7},{1 + i % 2}\n" for i in range(30)))
    column = {"distribution": "empirical", "file": "fits.csv"}
    found = draws(a=column | {"column": "a"}, b=column | {"column": "b", "weights": "w", "file": "./fits.csv"})
    assert (found["b"] == found["a"] ** 2 % 7).all() and np.mean(found["a"] % 2) == pytest.approx(2 / 3, abs=0.01)


def test_a_file_may_have_one_column(draws, tmp_path):
    (tmp_path / "pools.csv").write_text("stage_ft\n10\n20\n")
    assert draws(a={"distribution": "empirical", "file": "pools.csv"})["a"].mean() == pytest.approx(15 * 0.3048)


def test_a_normal_with_a_gamma_precision_is_students(draws):
    found = draws(
        y={"distribution": "normal", "mean": "2*centre", "std": "1/sqrt(precision)"},
        precision={"distribution": "gamma", "shape": 2.5, "scale": 0.4},
        centre=1.5,
    )
    assert stats.kstest(found["y"], stats.t(5, 3).cdf).statistic < 2e-3


def test_each_realisation_has_its_own_skew_bounds_and_unit(draws):
    found = draws(
        g={"distribution": "empirical", "values": [-0.8, 0, 1.2]},
        top={"distribution": "uniform", "low": "3 m", "high": "4 m"},
        y={"distribution": "pearson3", "mean": 5, "std": 2, "skew": "g", "high": "top", "unit": "ft"},
    )
    law = stats.pearson3(found["g"], 5 * 0.3048, 2 * 0.3048)
    assert stats.kstest(law.cdf(found["y"]) / law.cdf(found["top"]), "uniform").statistic < 2e-3


def test_a_field_may_have_an_uncertain_mean(draws):
    field = {"distribution": "normal", "mean": "m", "std": 0.01, "correlation": {"model": "gaussian", "length": 0.3}}
    found = draws(64, m={"distribution": "uniform", "low": 0, "high": 10}, n=field)
    assert np.std(found["n"] - found["m"][:, None]) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(
    "other, words",
    [
        ({"distribution": "normal", "mean": "y", "std": 1}, "depend on itself"),
        ({"distribution": "normal", "mean": 1, "std": 0.5}, "make no distribution"),
        ({"table": [[0, 1], [1, 2]]}, "more than one value"),
        ({"distribution": "empirical", "values": [1, 2], "weights": [1]}, "1 weights for 2 values"),
        ({"distribution": "empirical", "values": [1, 2], "weights": [-3, -1]}, "negative"),
    ],
)
def test_senseless_keys_are_refused(draws, other, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        draws(y={"distribution": "normal", "mean": 0, "std": "other"}, other=other)


@pytest.mark.parametrize(
    "family, mean", [("logpearson3", "log10(flood)"), ("logpearson3", "log10(2*flood)"), ("normal", "flood + 100")]
)
def test_a_key_that_could_be_in_two_units_is_refused(draws, family, mean):
    law = {"distribution": family, "mean": mean, "std": 0.2, "unit": "cfs"} | ({"skew": 0} if "log" in family else {})
    with pytest.raises(kwcdf_cli.InputError, match="in cfs or in SI"):
        draws(flood="1000 cfs", y=law)


def test_a_logarithm_of_an_amount_in_the_distributions_unit(draws):
    law = {"distribution": "logpearson3", "mean": "log10(flood / 1 cfs)", "std": 0.2, "skew": 0, "unit": "cfs"}
    assert np.median(draws(flood="1000 cfs", y=law)["y"]) == pytest.approx(1000 * 0.3048**3, rel=1e-3)
