"""The commands, as a user types them."""

import csv
import json

import pytest
import xarray

import kwcdf_cli
from kwcdf_cli.plots import KINDS


def test_a_drawn_seed_is_recorded(kwcdf, burgers):
    first = json.loads(kwcdf("run", burgers, "--json", "--no-plot", "--set", "sampling={samples: 64}"))
    burgers.write_text(kwcdf("show", "results/burgers.h5", "--config"))
    assert json.loads(kwcdf("run", burgers, "--json", "--no-plot"))["results"] == first["results"]


def test_result_can_be_shown_plotted_and_opened_in_xarray(kwcdf, burgers, tmp_path):
    report = json.loads(
        kwcdf(
            "run",
            burgers,
            "--json",
            "--set",
            "observe.t=[0.5, 1]",
            "--set",
            "name=a $_$",
            "--set",
            "sampling.method=sobol",
        )
    )
    path = tmp_path / "results" / "a $_$.h5"
    assert json.loads(kwcdf("show", path, "--json")) == report
    assert "0.171" in kwcdf("show", path, "--csv", "table.csv")
    assert float(next(csv.DictReader((tmp_path / "table.csv").open()))["value"]) == report["results"][0]["mean"]
    for kind in set(KINDS) - {"comparison", "network", "calibration", "sensitivity", "sweep", "hindcast"}:
        kwcdf("plot", path, "--kind", kind, "-o", f"{kind}.svg")
        assert "<svg" in (tmp_path / f"{kind}.svg").read_text()
    with xarray.open_datatree(path) as tree:
        assert dict(tree["k"].ensemble.sizes) == {"realisation": 1024, "point": 2}
        assert tree["k"].ensemble.t.values.tolist() == [0.5, 1]
    assert kwcdf_cli.open_result(path).shocks[:, 0] == pytest.approx(1, abs=0.02)


def test_other_files_are_never_replaced(kwcdf, burgers):
    text = burgers.read_text()
    assert "not a kwcdf result" in kwcdf("run", burgers, "-o", burgers, status=2)
    assert "cannot be written" in kwcdf("run", burgers, "-o", burgers / "out.h5", status=2)
    assert "not a kwcdf result" in kwcdf("show", burgers, status=2)
    assert "exists" in kwcdf("init", "burgers", status=2)
    assert burgers.read_text() == text


def test_every_bundled_example_is_valid(kwcdf):
    names = [line.split()[0] for line in kwcdf("init").splitlines()]
    assert len(names) >= 8
    for name in names:
        kwcdf("init", name)
    kwcdf("calibrate", "past_flood.yaml", "--no-plot", "--set", "sampling.samples=64")
    kwcdf(
        "calibrate", "basin.yaml", "--no-plot", "--set", "sampling.samples=64", "--set", "observe.t.to=2024-04-20T00:00"
    )
    for name in names:
        assert "is valid" in kwcdf("check", f"{name}.yaml")
