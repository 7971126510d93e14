"""Networks: their water, their tables, their refusals and their results."""

import csv
import json
from pathlib import Path

import h5netcdf
import numpy as np
import pytest
import xarray
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

import kwcdf_cli
from kwcdf_cli.rivers.network import steps_to_outlet

BED = {
    "section": {"shape": "trapezoid", "bottom_width": 10, "side_slope": 2},
    "roughness": {"manning": 0.04},
    "slope": 1e-3,
}
FLOOD = "5 + 80*(t/7200*exp(1 - t/7200))^4"
REACHES = "id,to,metres,width\n03,0,3000,12\n01,02,1500,4\n=1,02,2500,5\n02,03,900,8\n"
TABLE = """\
parameters:
  runoff: {file: runoff.csv, per: reach, unit: m3/s}
  error: {distribution: normal, mean: 1, std: 0.1, per: reach}
network:
  file: reaches.csv
  defaults:
    {length: metres, section: {shape: rectangle, width: width}, roughness: {manning: 0.04}, slope: 0.01,
     lateral: error * runoff / length}
  reaches: {"01": {inflow: 1, section: {width: 6}}}
observe: {quantity: q, reach: all, t: 6 h, thresholds: [8.5]}
sampling: {method: sobol, samples: 1024, seed: 1}
"""


@pytest.fixture
def table(kwcdf):
    Path("reaches.csv").write_text(REACHES)
    Path("runoff.csv").write_text("time,01,=1,03\n2021-06-01 00:00,3,4,12\n2021-06-02 00:00,3,4,12\n")
    Path("net.yaml").write_text(TABLE)
    return "net.yaml"


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 14999), min_size=1, max_size=5, unique=True), st.sampled_from(["kinematic", "diffusive"])
)
def test_cutting_a_reach_changes_nothing(solve, cuts, wave):
    observe = {"quantity": ["peak_q", "peak_depth", "volume"], "t": [0, 40000]}
    keys = BED | {"wave": wave, "lateral": 2e-4}
    whole, _ = solve({"channel": keys | {"length": 15000, "inflow": FLOOD}, "observe": observe})
    lengths = np.diff([0, *sorted(cuts), 15000]).tolist()
    reaches = {f"r{i}": {"length": length, "to": f"r{i + 1}"} for i, length in enumerate(lengths)}
    reaches["r0"]["inflow"], reaches[f"r{len(cuts)}"]["to"] = FLOOD, None
    pieces, _ = solve({"network": {"defaults": keys, "reaches": reaches}, "observe": observe})
    assert pieces == pytest.approx(whole, rel=3e-3)


def test_a_river_backs_up_a_diffusive_tributary_but_not_a_kinematic_one(solve):
    reaches = {
        "brook": {"length": 2000, "slope": 1e-4, "inflow": 1e-3, "to": "river"},
        "river": {"length": 5000, "inflow": 60},
    }
    config = {
        "network": {"defaults": BED | {"wave": "diffusive"}, "reaches": reaches},
        "observe": {"quantity": "depth", "reach": ["brook", "river"], "x": [0, 2000], "t": 100},
    }
    head, foot, river, _ = solve(config)[0]
    assert (head, foot) == pytest.approx((river - 0.2, river), rel=1e-3)
    assert solve(config, "network.reaches.brook.wave=kinematic")[0][1] < 0.02


def test_a_table_with_runoff_and_a_draw_for_each_reach(kwcdf, table):
    report = json.loads(kwcdf("run", table, "--json"))
    found = {row["reach"]: (row["mean"], row["std"]) for row in report["results"]}
    expected = {"03": (20, 1.3), "01": (4, 0.3), "=1": (4, 0.4), "02": (8, 0.5)}
    assert list(found) == list(expected) and np.allclose(list(found.values()), list(expected.values()), atol=0.03)
    assert report["balance"]["outflow"] == pytest.approx(20 * 6 * 3600) and abs(report["balance"]["error"]) < 1e-9
    assert "Water balance" in kwcdf("show", "results/net.h5", "--csv", "net.csv")
    assert {row["reach"] for row in csv.DictReader(Path("net.csv").open())} == {"03", "01", "'=1", "02"}
    with xarray.open_datatree("results/net.h5") as tree:
        assert tree["q"].ensemble.reach.values.tolist() == list(expected)
    kwcdf("plot", "results/net.h5", "--kind", "network", "-o", "tree.svg")
    assert "chance that flow passes 8.5" in Path("tree.svg").read_text()
    assert "4 of 4" in kwcdf("compare", "results/net.h5", "results/net.h5")
    assert "solver.tolerance" in kwcdf("compare", table, status=2)
    assert "network: 4 reaches" in kwcdf("check", table)
    assert json.loads(kwcdf("run", table, "--json", "--resume", "--set", "sampling.samples=2048"))["reused"] >= 1024
    Path("reaches.csv").write_text(REACHES.replace("900", "950"))
    assert "table of reaches" in kwcdf("run", table, "--resume", "--set", "sampling.samples=2048", status=2)


def test_a_table_with_a_title_and_capitals_and_a_runoff_column_of_no_reach(kwcdf, table):
    Path("reaches.csv").write_text("Survey of the upper basin\n" + REACHES.replace("id,to", "ID,To"))
    assert "no reach is named" not in kwcdf("check", table)
    Path("runoff.csv").write_text(Path("runoff.csv").read_text().replace("=1", "2b"))
    assert "no reach is named 2b" in " ".join(kwcdf_cli.load(table).warnings)
    Path("reaches.csv").write_text(REACHES + "Total,,1,2\n")
    assert "totals" in kwcdf("check", table, status=2)


@pytest.mark.parametrize("writer", [netcdf_file, h5netcdf.File])
def test_a_route_link_file(kwcdf, table, writer):
    columns = {"link": ("i", [7, 8]), "to": ("i", [8, 99]), "metres": ("f", [500, 700]), "width": ("f", [4, 5])}
    with writer("links.nc", "w") as file:
        if writer is netcdf_file:
            file.createDimension("feature_id", 2)
        else:
            file.dimensions = {"feature_id": 2}
        for name, (kind, values) in columns.items():
            if writer is netcdf_file:
                file.createVariable(name, kind, ("feature_id",))[:] = values
            else:
                file.create_variable(name, ("feature_id",), kind)[:] = values
    changes = ["network.file=links.nc", "network.reaches={}", "parameters={runoff: 2, error: 1}", "observe.reach=8"]
    report = kwcdf_cli.run(kwcdf_cli.load(table, changes)).report
    assert report["results"][0]["mean"] == pytest.approx(4) and "8 (to 99)" in report["warnings"][0]


def test_a_field_is_drawn_afresh_for_each_reach(tmp_path):
    n = {"distribution": "lognormal", "mean": 0.04, "std": 0.01, "correlation": {"model": "gaussian", "length": 900}}
    defaults = BED | {"roughness": {"manning": "n"}, "slope": 0.02, "inflow": 5}
    config = {
        "parameters": {"n": n},
        "network": {"defaults": defaults, "reaches": {"a": {"length": 1000}, "b": {"length": 3000}}},
        "observe": {"quantity": "depth", "x": 500, "t": 10},
        "sampling": {"method": "sobol", "samples": 256, "seed": 1},
    }
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(config))
    depths = kwcdf_cli.run(tmp_path / "case.yaml").quantities["depth"].ensemble
    assert abs(np.corrcoef(depths.T)[0, 1]) < 0.15 and np.std(np.log(depths), axis=0) == pytest.approx(0.145, rel=0.1)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("03,0,", "03,01,", ["line 2", "loop", "03, 01, 02"]),
        ("=1,02", "01,03", ["line 4", "'01' is repeated", "line 3", "split"]),
        ("2500,5", "2500,-5", ["line 4", "'=1'", "negative"]),
        ("2500,5", "2500,", ["line 4", "'=1'", "undefined"]),
        ("900", "0", ["line 5", "'02'", "above zero"]),
        ("metres", "meters", ["unknown name 'metres'"]),
        ("id,", "name,", ["no column 'id'"]),
        ("width", "error", ["could be a column"]),
        ("\n01,", "\n1,", ["no reach '01'", "Did you mean '1'"]),
    ],
)
def test_a_bad_table_is_refused_by_name_and_line(kwcdf, table, old, new, words):
    Path("reaches.csv").write_text(REACHES.replace(old, new))
    message = kwcdf("check", table, status=2)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("network.reaches.brook.to=rivr", "no reach 'rivr'"),
        ("network.reaches.brook.to=[river, east]", "split"),
        ("network.reaches.brook.outlet={depth: 2}", "flows into another reach"),
        ("network.reaches.river.length=null", "'river' has no 'length'"),
        ("observe.reach=sea", "no reach 'sea'"),
        ("observe.x=6 km", "past the end of 'brook'"),
        ("solver.cells=100", "chooses its own"),
    ],
)
def test_a_bad_network_is_refused(kwcdf, change, words):
    kwcdf("init", "catchment")
    assert words in kwcdf("check", "catchment.yaml", "--set", change, status=2)


def test_the_catchment_example_gives_one_answer_on_any_number_of_threads(kwcdf):
    kwcdf("init", "catchment")
    words = "run", "catchment.yaml", "--json", "--set", "sampling.samples=16"
    one, two = (json.loads(kwcdf(*words, "--threads", threads)) for threads in (1, 2))
    assert (
        one["results"] == two["results"] and one["balance"]["infiltration"] > 0 and abs(one["balance"]["error"]) < 1e-6
    )


@given(st.lists(st.integers(-1, 7), min_size=8, max_size=8))
def test_steps_to_the_outlet(below):
    def walked(reach):
        for steps in range(9):
            if (reach := below[reach]) < 0:
                return steps
        return -1

    assert steps_to_outlet(np.array(below)).tolist() == [walked(reach) for reach in range(8)]
