"""A catchment with no budget, at an effort so small that its solves count as dear."""

import json
from pathlib import Path

import h5py
import pytest
import yaml
from distributed import LocalCluster

import kwcdf_cli
from tests.ensemble.test_long_runs import assert_same, run

CATCHMENT = Path(kwcdf_cli.__file__).with_name("examples") / "catchment.yaml"
OPEN = [
    "sampling={seed: 1, effort: 0.03}",
    "observe={quantity: peak_depth, reach: river, t: [0, 10 h], thresholds: [1.7]}",
]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("shortened") / "out.h5"
    run(CATCHMENT, *OPEN, output=path, threads=1)
    return path


def test_it_agrees_with_a_tight_run_and_says_what_it_did(stored, kwcdf):
    report = kwcdf_cli.open_result(stored).report
    tight = run(CATCHMENT, *OPEN, "sampling={seed: 2, samples: 600}").report
    found, truth = (each["results"][0]["thresholds"][0] for each in (report, tight))
    assert abs(found["exceedance"] - truth["exceedance"]) < 3 * (found["stderr"] + truth["stderr"])
    assert report["ensemble"]["tolerance"] == report["shortened"]["loose"] > tight["ensemble"]["tolerance"] == 1e-3
    assert "shortened" not in tight and "sampling.effort=0.12" in kwcdf("show", stored)
    with h5py.File(stored) as file:
        assert file["peak_depth/ensemble"].attrs["comment"] == report["ensemble"]["holds"]


def test_threads_and_a_cluster_give_the_same_numbers(stored):
    assert_same(kwcdf_cli.open_result(stored), run(CATCHMENT, *OPEN, threads=3))
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert_same(kwcdf_cli.open_result(stored), run(CATCHMENT, *OPEN, scheduler=cluster.scheduler_address))


def test_it_resumes_to_the_same_numbers(stored, tmp_path):
    def stop(done, total):
        if done > 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(CATCHMENT, *OPEN, output=tmp_path / "out.h5", progress=stop)
    # A finished result holds corrected values, which are no solves to go on from.
    for least, most in [(100, 10_000), (0, 0)]:
        resumed = run(CATCHMENT, *OPEN, output=tmp_path / "out.h5", resume=True, threads=2)
        assert least <= resumed.report["reused"] <= most
        assert_same(resumed, kwcdf_cli.open_result(stored))


def test_its_stored_config_states_no_budget(stored):
    assert yaml.safe_load(kwcdf_cli.open_result(stored).config)["sampling"] == {"seed": 1, "effort": 0.03}
    assert "samples" not in yaml.safe_load(kwcdf_cli.load(CATCHMENT, ["sampling={}"]).open_config)["sampling"]


def test_a_sensitivity_study_is_shortened_too(kwcdf):
    report = json.loads(kwcdf("sensitivity", CATCHMENT, "--json", "--no-plot", "--set", OPEN[0], "--set", OPEN[1]))
    assert report["solves"] < 4096 and report["shortened"]["twins"]
    assert {row.get("level") for row in report["indices"]} == {None, 1.7}


@pytest.mark.parametrize("setting", ["samples=100", "tolerance=0.01", "method=sobol", "effort=0", "effort=1e9"])
def test_an_effort_that_cannot_apply_is_refused(kwcdf, setting):
    assert "sampling.effort" in kwcdf("check", CATCHMENT, "--set", OPEN[0], "--set", f"sampling.{setting}", status=2)
