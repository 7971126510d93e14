"""Result files of every released format, and damaged ones."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import kwcdf_cli

FORMAT_1 = Path(__file__).parents[1] / "data" / "format_1.h5"


def test_format_1_opens_whole(kwcdf):
    result = kwcdf_cli.open_result(FORMAT_1)
    with h5py.File(FORMAT_1) as file:
        assert file.attrs["format_version"] == 1
        for name in ("ensemble", "level", "cdf", "exceedance", "stderr"):
            assert np.array_equal(getattr(result.quantities["k"], name), file["k"][name])
    assert result.inputs["z"].shape == result.weight.shape == (32,) and result.rays.shape == (96, 121, 2)
    assert "0.172494" in kwcdf("show", FORMAT_1, "--csv", "old.csv")
    for kind in ("cdf", "density", "exceedance", "characteristics"):
        kwcdf("plot", FORMAT_1, "--kind", kind, "-o", "old.png")
    Path("again.yaml").write_text(result.config)
    for mu, explained in [(0, "1 of 1"), (0.5, "0 of 1")]:
        kwcdf("run", "again.yaml", "--no-plot", "-o", "new.h5", "--set", f"parameters.z.mu={mu}")
        assert explained in kwcdf("compare", FORMAT_1, "new.h5")


def test_format_2_opens_whole(kwcdf):
    path = FORMAT_1.with_name("format_2.h5")
    result = kwcdf_cli.open_result(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        for name in ("ensemble", "level", "cdf", "exceedance", "stderr", "density", "mean", "std", "quantile"):
            assert np.array_equal(getattr(result.quantities["peak_depth"], name), file["peak_depth"][name])
    assert set(result.series) == {"inflow", "measured"} and set(result.inputs) == {"error", "n"}
    assert result.solves["key"].shape == result.weight.shape == (16,) and result.unit("q") == "m3/s"
    assert "Nash-Sutcliffe" in kwcdf("show", path, "--csv", "old.csv")
    kwcdf("plot", path, "-o", "old.png")


def test_format_3_opens_whole_but_its_error_law_is_refused(kwcdf):
    path = FORMAT_1.with_name("format_3.h5")
    result = kwcdf_cli.open_result(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 3
        for name in ("ensemble", "cdf", "bound", "quantile", "quantile_resolved"):
            assert np.array_equal(getattr(result.quantities["q"], name), file["q"][name], equal_nan=True)
    assert result.network["reach"].tolist() == ["01", "side", "main"] and set(result.points["reach"]) == {"main"}
    assert "posterior median" in kwcdf("show", path, "--csv", "old.csv")
    kwcdf("plot", path, "-o", "old.png")
    config = {
        "calibration": str(path),
        "parameters": {"n": {"distribution": "lognormal", "mean": 0.04, "std": 0.01}},
        "channel": {
            "length": 100,
            "section": {"shape": "wide", "width": 1},
            "roughness": {"manning": "n"},
            "slope": 0.01,
            "inflow": 1,
        },
        "observe": {"quantity": "q", "t": 1},
        "sampling": {"method": "sobol", "samples": 512, "seed": 1},
    }
    Path("later.yaml").write_text(json.dumps(config))
    assert "Calibrate again" in kwcdf("run", "later.yaml", status=2)


def test_format_4_opens_whole_and_its_error_law_still_predicts(kwcdf):
    path = FORMAT_1.with_name("format_4.h5")
    result = kwcdf_cli.open_result(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 4
        for name in ("ensemble", "cdf", "bound", "quantile"):
            assert np.array_equal(getattr(result.quantities["level"], name), file["level"][name], equal_nan=True)
    assert result.report["reservoirs"] == ["reservoir"] and "error_0_deviations" in result.posterior
    kwcdf("show", path, "--csv", "old.csv")
    kwcdf("plot", path, "-o", "old.png")
    Path("later.yaml").write_text(f"{result.config}calibration: {json.dumps(str(path))}\n")
    later, then = (report["results"][1] for report in (kwcdf_cli.run("later.yaml").report, result.report))
    assert later["mean"] == pytest.approx(then["mean"], abs=0.01) and later["std"] == pytest.approx(
        then["std"], rel=0.3
    )


@pytest.mark.parametrize("kind", ["limits", "sweep"])
def test_format_5_opens_whole(kwcdf, kind):
    path = FORMAT_1.with_name(f"format_5_{kind}.h5")
    result = kwcdf_cli.open_result(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 5
        for name in ("ensemble", "cdf", "bound", "quantile", "lower", "median", "upper"):
            assert np.array_equal(getattr(result.quantities["peak"], name), file["peak"][name], equal_nan=True)
    assert "90% limits" in kwcdf("show", path, "--csv", "old.csv") and kwcdf_cli.report(path)


def test_a_hindcast_of_format_5_opens_whole(kwcdf):
    path = FORMAT_1.with_name("format_5_hindcast.h5")
    result = kwcdf_cli.open_result(path)
    rows, flow = result.report["hindcast"]["forecasts"], result.quantities["q"]
    assert flow.points["lead"].tolist() == [row["lead"] for row in rows] and len(rows) == 7
    assert flow.quantile[flow.probability == 0.5][0].tolist() == [row["quantiles"][1]["value"] for row in rows]
    assert "false alarms" in kwcdf("show", path, "--csv", "old.csv") and kwcdf_cli.report(path)


def test_large_curves_are_packed_and_keep_their_smallest_chances(burgers, tmp_path):
    many = ["observe.x={from: 0, to: 2, step: 0.002}", "observe.t=0.1", "sampling={samples: 16, method: sobol}"]
    result = kwcdf_cli.run(kwcdf_cli.load(burgers, many), tmp_path / "many.h5")
    ours, stored = (own.quantities["k"] for own in (result, kwcdf_cli.open_result(tmp_path / "many.h5")))
    assert np.array_equal(ours.level, stored.level) and np.array_equal(ours.ensemble, stored.ensemble)
    for name in ("cdf", "exceedance", "stderr", "bound"):
        assert np.allclose(getattr(ours, name), getattr(stored, name), rtol=1e-6, atol=0, equal_nan=True)
    assert (tmp_path / "many.h5").stat().st_size < 3 * ours.level.nbytes


def test_damaged_foreign_and_newer_files(kwcdf, burgers, tmp_path):
    path = tmp_path / "out.h5"
    result = kwcdf_cli.run(burgers, path)
    whole = path.read_bytes()
    value = result.quantities["k"].cdf[100].tobytes()
    for damaged in (
        whole[: len(whole) // 2],
        whole.replace(value, bytes(8)),
        whole.replace(b'"mean": 0.1', b'"mean": 0.9'),
    ):
        path.write_bytes(damaged)
        assert "damaged" in kwcdf("show", path, status=2)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade" in kwcdf("plot", path, status=2)
    h5py.File(path, "w").close()
    assert "not a kwcdf result" in kwcdf("show", path, status=2)
