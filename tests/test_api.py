"""What programs may import."""

import importlib
import json
import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from click.testing import CliRunner

import kwcdf_cli
from kwcdf_cli.cli.show import show as show_command
from kwcdf_cli.config.language.objects import entry_of

RELEASED = {
    "config.experiment": ["Experiment", "load"],
    "store.result": ["Quantity", "Result"],
    "store.hdf5": ["open_result", "write_result"],
    "studies.single": ["run"],
    "studies.comparison": ["compare"],
    "studies.paper": ["main"],
    "plots.figures": ["plot"],
    "errors": ["InputError", "ComputationError"],
    "cli": ["main"],
}


@pytest.mark.parametrize("module", RELEASED)
def test_released_paths_stay_valid(module):
    for name in RELEASED[module]:
        found = getattr(importlib.import_module(f"kwcdf_cli.{module}"), name)
        assert name not in kwcdf_cli.__all__ or getattr(kwcdf_cli, name) is found


def test_every_export_resolves_and_none_is_loaded_early():
    assert all(callable(getattr(kwcdf_cli, name)) and name in dir(kwcdf_cli) for name in kwcdf_cli.__all__)
    script = "import sys, kwcdf_cli.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def river(inflow, **more):
    channel = {"wave": "kinematic", "length": 100, "section": {"shape": "wide", "width": 10}, "slope": 0.01}
    return {
        "parameters": {"gauge": inflow},
        "channel": channel | {"roughness": {"manning": 0.03}, "inflow": "gauge"},
        "observe": {"quantity": "q", "x": 0, "t": "2 h"},
    } | more


def test_a_mapping_loads_as_its_yaml_does(tmp_path):
    config = river({"table": [[0, 1], ["1 day", 2.5]]}, name="own", start="2024-03-01T06:00:00", sampling={"seed": 1})
    (tmp_path / "own.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    from_file = kwcdf_cli.load(tmp_path / "own.yaml", ["channel.slope=0.02", "observe.t=[0, 60]"])
    config["start"] = datetime(2024, 3, 1, 6)
    overrides = {"channel.slope": np.float64(0.02), "observe.t": np.array([0, 60])}
    assert kwcdf_cli.load(config, overrides=overrides).config == from_file.config
    assert config["channel"]["slope"] == 0.01


HOURS = pd.date_range("2024-03-01", periods=3, freq="h")
FLOWS = [1.125, 1 / 3, 1e-7]


@pytest.mark.parametrize(
    "keys",
    [
        {"series": pd.Series(FLOWS, HOURS), "unit": "l/s"},
        {"series": pd.Series(FLOWS, HOURS.tz_localize("Asia/Kolkata"), name="Q (l/s)").iloc[::-1]},
        {"series": pd.Series(FLOWS, HOURS.to_period()), "unit": "l/s"},
        {"series": pd.Series(FLOWS, HOURS - HOURS[0]), "unit": "l/s"},
        {"series": pd.Series(FLOWS), "unit": "l/s", "time_unit": "h"},
        {"series": pd.DataFrame({"a": 5, "b": FLOWS}, HOURS), "column": "b", "unit": "l/s"},
        {"series": pd.DataFrame({"flow": FLOWS, "when": HOURS}), "unit": "l/s"},
        {"series": xr.DataArray(FLOWS, {"time": HOURS}, attrs={"units": "l/s", "other": None})},
        {"series": xr.DataArray([FLOWS, [5] * 3], {"site": ["a", "b"], "time": HOURS}), "station": "a", "unit": "l/s"},
    ],
)
def test_a_series_from_pandas_or_xarray(keys):
    experiment = kwcdf_cli.load(river(keys))
    table = experiment.parameters["gauge"]
    assert table.knots.tolist() == [0, 3600, 7200] and 1000 * table.values == pytest.approx(FLOWS, 1e-14)
    # What a resumed run compares must be the same for the same numbers, and for no others.
    shorter = keys | {"series": keys["series"].copy()[1:]}
    assert kwcdf_cli.load(river(keys)).files == experiment.files and len(experiment.files) == 1
    assert entry_of(shorter).plain() != entry_of(keys).plain()


def test_members_and_a_measured_series_from_memory():
    members = np.outer([1, 2], [1, 2, 3])
    for series in (pd.DataFrame(members.T, HOURS), xr.DataArray(members, {"member": [1, 2], "time": HOURS})):
        config = river({"series": series, "members": "all", "unit": "m3/s"})
        measured = {"observe.t": [0, "2 h"], "observe.measured": {"series": pd.Series([4, np.nan, 6], HOURS)}}
        experiment = kwcdf_cli.load(config, measured)
        assert experiment.parameters["gauge"].values.tolist() == members.tolist()
        assert np.nansum(experiment.gauges[0].rows[:, 1]) == 10


def test_a_forecast_and_a_record_of_floods_from_memory():
    later = {"series": xr.DataArray([7.0, 9], {"time": HOURS[1:]}), "timezone": "+02:00"}
    config = river({"series": pd.Series([5.0, 7], HOURS[:2].tz_localize("Etc/GMT-2")), "then": later})
    table = kwcdf_cli.load(config).parameters["gauge"]
    assert np.interp([0, 3600, 7200], table.knots, table.values) == pytest.approx([5, 7, 9])
    days = pd.date_range("2000-10-01", "2020-10-01")
    peaks = 100 + 10 * np.arange(20.0)
    flows = pd.Series(1.0, days).where(days.day_of_year != 70, 100 + 10.0 * (days.year - 2001))
    medians = [
        kwcdf_cli.load(
            {"parameters": {"a": {"distribution": "gumbel", "fit": fit}}, "observe": {"quantity": "a"}}
        ).inputs.medians()["a"]
        for fit in ({"series": flows}, {"values": peaks})
    ]
    assert medians[0] == pytest.approx(medians[1])


def test_a_sweep_of_a_mapping():
    config = river(
        {"series": pd.Series([1.0, 2, 3], HOURS)}, sweep={"vary": {"channel.inflow": ["gauge", "2 * gauge"]}}
    )
    assert kwcdf_cli.sweep(config, threads=1).to_xarray()["q_mean"].values.ravel() == pytest.approx([3, 6])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kwcdf_cli.load(5), "config: expected a path or a mapping"),
        (lambda: kwcdf_cli.load(river(1), [5]), "overrides"),
        (lambda: kwcdf_cli.load(river({1, 2})), "parameters.gauge.*set"),
        (lambda: kwcdf_cli.load(river(pd.Series([1]))), "'series'"),
        (lambda: kwcdf_cli.load(river({"series": [1, 2]})), "no pandas Series"),
        (lambda: kwcdf_cli.load(river({"series": pd.Series([1, 2, 3])})), "time_unit"),
        (lambda: kwcdf_cli.load(river({"series": pd.Series([], dtype=float)})), "empty"),
        (lambda: kwcdf_cli.load(river({"series": pd.Series(FLOWS, HOURS), "file": "a.csv"})), "beside 'series'"),
        (lambda: kwcdf_cli.run(None), "config"),
        (lambda: kwcdf_cli.run(river(1), 5), "output"),
        (lambda: kwcdf_cli.run(river(1), threads=0), "threads"),
        (lambda: kwcdf_cli.run(river(1), resume=True), "resumed"),
        (lambda: kwcdf_cli.run(river(1), progress=True), "progress"),
        (lambda: kwcdf_cli.compare(river(1), samples="many"), "samples"),
        (lambda: kwcdf_cli.open_result(None), "result"),
        (lambda: kwcdf_cli.plot(kwcdf_cli.load(river(1))), "result.*Experiment"),
        (lambda: kwcdf_cli.report(5), "result"),
    ],
)
def test_a_wrong_argument_is_refused(call, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        call()


NAMES = ["=up", "<b>down</b>"]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Steady flows of `size` in the upper reach, and twice that in the lower."""
    folder = tmp_path_factory.mktemp("network")
    (folder / "reaches.csv").write_text(
        f"id,to,length,lon,lat\n{NAMES[0]},{NAMES[1]},100,8,47\n{NAMES[1]},,200,351,48\n"
    )
    defaults = {key: own for key, own in river(1)["channel"].items() if key != "length"}
    config = {
        "start": "2024-03-01T06:00+02:00",
        "parameters": {"gauge": {"distribution": "uniform", "low": 1, "high": 3}},
        "network": {"file": folder / "reaches.csv", "defaults": defaults},
        "observe": {"quantity": ["q", "peak_q"], "reach": NAMES, "t": [0, 60], "thresholds": [2.5]},
        "sampling": {"samples": 256, "seed": 1},
    }
    kwcdf_cli.run(config, folder / "result.h5", threads=1)
    return folder / "result.h5"


def test_a_result_as_xarray(stored):
    dataset = kwcdf_cli.open_result(stored).to_xarray()
    assert dataset["q"].dims == ("realisation", "reach", "t") and dataset["q"].attrs["units"] == "m3/s"
    assert dataset["q"].sel(reach=NAMES[1], t=60).values == pytest.approx(2 * dataset["gauge"].values, 1e-3)
    assert float(dataset["peak_q"].sel(reach=NAMES[0]).weighted(dataset["weight"]).mean()) == pytest.approx(2, 0.02)
    assert float(dataset["x"].sel(reach=NAMES[1])) == 200 and dataset["time"][1] == np.datetime64("2024-03-01T04:01")


def test_a_result_as_a_dataframe_and_in_a_notebook(stored, monkeypatch):
    result = kwcdf_cli.open_result(stored)
    means = result.to_dataframe().query("quantity == 'peak_q' and statistic == 'mean'")
    assert means["reach"].tolist() == NAMES and means["value"].tolist() == pytest.approx([2, 4], 0.02)
    assert "&lt;b&gt;down" in result._repr_html_() and "<b>" not in result._repr_html_() and len(repr(result)) < 99
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(kwcdf_cli.InputError, match="pip install pandas"):
        result.to_dataframe()


def test_places_for_a_map(stored, tmp_path):
    def show(name):
        return CliRunner().invoke(show_command, [str(stored), "--places", str(tmp_path / name)])

    assert [show(name).exit_code for name in ["a.csv", "a.geojson"] * 2] == [0] * 4
    table, features = pd.read_csv(tmp_path / "a.csv"), json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert table["id"].tolist() == ["'=up", NAMES[1]] and [own["properties"]["id"] for own in features] == NAMES
    assert [own["geometry"]["coordinates"] for own in features] == [[8, 47], [-9, 48]]
    for chances in (table["peak_q_exceedance_1"], [own["properties"]["q_highest_exceedance_1"] for own in features]):
        assert list(chances) == pytest.approx([0.25, 0.875], abs=0.02)
    (tmp_path / "own.csv").write_text("id,to\n1,2\n")
    assert "left alone" in str(show("own.csv").exception) and ".geojson" in str(show("a.shp").exception)


def test_neither_pandas_nor_xarray_is_needed():
    script = (
        f"import sys, kwcdf_cli; kwcdf_cli.load({river(1)}); sys.exit(bool({{'pandas', 'xarray'}} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_parameter_that_is_named_like_a_coordinate_keeps_its_values():
    config = {
        "parameters": {"weight": {"distribution": "normal", "mean": 5, "std": 1}},
        "observe": {"quantity": "weight"},
    }
    dataset = kwcdf_cli.run(config | {"sampling": {"samples": 64}}, threads=1).to_xarray()
    assert float(dataset["input_weight"].weighted(dataset["weight"]).mean()) == pytest.approx(5, 0.01)
