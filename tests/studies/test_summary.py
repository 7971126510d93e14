"""Heavy tails, and the marks by which the table, the JSON, the CSV and the figure tell one story."""

import csv
import json

import numpy as np
import pytest

import kwcdf_cli

CONSTANT = ["model={flux: k, initial: {k: z}, boundary: periodic}", "observe.thresholds=[]"]
GEV = "parameters.z={{distribution: gev, location: 100, scale: 25, shape: {}}}".format


def words(*settings):
    return [word for setting in settings for word in ("--set", setting)]


@pytest.mark.parametrize("method", ["auto", "sobol"])
@pytest.mark.parametrize(
    ("law", "heavy"), [(GEV(1.1), ["mean", "std"]), (GEV(0.1), None), ("parameters.z.sigma=0.7", None)]
)
def test_heavy_tails_are_marked(burgers, method, law, heavy):
    result = kwcdf_cli.run(
        kwcdf_cli.load(burgers, [*CONSTANT, law, f"sampling.method={method}", "sampling.samples=4096"])
    )
    assert result.report["results"][0].get("heavy") == heavy
    assert any("heavy" in warning for warning in result.report["warnings"]) == bool(heavy)
    # However long the tail, the stored curve resolves the body.
    assert np.diff(result.quantities["k"].cdf[:, 0]).max() < 0.2


def test_a_rare_jump_is_not_a_heavy_tail(burgers):
    settings = [*CONSTANT, "model.initial.k=z + 1000*(z > 1.35)"]
    assert "heavy" not in kwcdf_cli.run(kwcdf_cli.load(burgers, settings)).report["results"][0]


def test_every_output_tells_one_story(kwcdf, burgers, tmp_path):
    asked = [GEV(1.1), "sampling.method=sobol", "observe.thresholds=[100, 1e9]", "observe.quantiles=[0.5, 0.99999]"]
    row = json.loads(kwcdf("run", burgers, "--json", *words(*CONSTANT, *asked)))["results"][0]
    assert ["bound" in t for t in row["thresholds"]] == ["resolved" in q for q in row["quantiles"]] == [False, True]
    table = kwcdf("show", "results/burgers.h5", "--csv", "table.csv")
    assert table.count(" ?") == 4 and table.count("95% bound") == 1
    statuses = [line["status"] for line in csv.DictReader((tmp_path / "table.csv").open())]
    assert statuses == ["heavy", "heavy", "estimate", "unresolved", "estimate", "estimate", "bound", "bound"]
    (axes,) = kwcdf_cli.plot("results/burgers.h5", "exceedance").axes
    lines = {line.get_label(): line.get_ydata() for line in axes.lines}
    assert lines["threshold, bound only"] == row["thresholds"][1]["bound"] and "heavy" in axes.get_title()
    assert (
        np.nanmin(lines["x = 0.4, t = 1"]) >= 10 / 1024 and np.isnan(lines["x = 0.4, t = 1"] + lines["95% bound"]).all()
    )


def test_a_thinned_table_keeps_every_threshold(kwcdf, burgers):
    settings = words(
        "observe.t={from: 0.01, to: 0.24, step: 0.01}", "observe.thresholds=[0.511, 0.722]", "sampling.samples=64"
    )
    table = kwcdf("run", burgers, "--no-plot", *settings, "--set", "observe.x=[0.3, 0.4]")
    assert table.count(" 0.511 ") == table.count(" 0.722 ") == 24
