"""Tables of reaches and of levels, in each format. Every file here is synthetic."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import kwcdf_cli
from tests.files.test_invariances import quick
from tests.files.writers import as_csv, hour, hours, ods, write_netcdf, xls, xlsx

DEFAULTS = {"slope": 0.01, "roughness": {"manning": 0.04}, "section": {"shape": "rectangle", "width": 5}, "inflow": 1}
DOCS = Path(__file__).parents[2] / "docs"
MANUAL = (DOCS / "networks.md").read_text()


def geopackage(path, **layers):
    path.unlink(missing_ok=True)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE gpkg_contents (table_name TEXT, id TEXT)")
        for layer, (header, *rows) in layers.items():
            names = ", ".join(f'"{name}"' for name in header)
            database.execute(f"CREATE TABLE {layer} (fid INTEGER PRIMARY KEY, geom MULTILINESTRING, {names})")
            database.execute(f'CREATE INDEX by_{layer} ON {layer} ("{header[0]}")')
            database.executemany(f"INSERT INTO {layer} ({names}) VALUES ({','.join('?' * len(header))})", rows)


def write_table(path, format, rows):
    if format == "netcdf":
        variables = {name: ("seg", column, {}) for name, *column in zip(*rows, strict=True)}
        others = {f"hru_{i}": ("hru", np.zeros(7), {}) for i in range(9)}
        write_netcdf(path, others | variables, seg=len(rows) - 1, hru=7)
    elif format == "geopackage":
        geopackage(path, basins=[["id", "area"], [1, 2]], lines=rows)
    else:
        path.write_bytes(
            {"csv": as_csv(rows).encode(), "xlsx": xlsx(A=rows), "xls": xls(A=rows), "ods": ods(rows)}[format]
        )


@pytest.fixture
def network(tmp_path):
    def experiment(content=None, parameters=None, columns=None, **defaults):
        if content:
            (tmp_path / "table").write_text(content)
        config = {
            "parameters": parameters,
            "network": {"file": "table", "columns": columns, "defaults": DEFAULTS | defaults},
            "observe": {"quantity": "q", "t": "2 h"},
        }
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(config))
        return kwcdf_cli.load(tmp_path / "case.yaml")

    return experiment


def links(experiment):
    names = experiment.problem.names
    return {
        name: names[below] if below >= 0 else None for name, below in zip(names, experiment.problem.below, strict=True)
    }


@pytest.mark.parametrize("format", ["csv", "xlsx", "xls", "ods", "netcdf", "geopackage"])
@quick
@given(
    rows=st.permutations(range(3)),
    columns=st.permutations(range(3)),
    names=st.sampled_from([(0, 1, 2), (1.1, 1.2, 1.125), (509000000, 55000100000001, 3), ("#1", "#2", "sea arm")]),
    unit=st.sampled_from([("len_m", 1), ("LENGTHKM", 1000), ("len_ft", 0.3048)]),
)
def test_a_network_in_any_format_order_and_unit(network, tmp_path, format, rows, columns, names, unit):
    outlet = "" if isinstance(names[0], str) else -1
    table = [[names[row], names[0] if row else outlet, 500 * (row + 1) / unit[1]] for row in rows]
    write_table(tmp_path / "table", format, [[row[i] for i in columns] for row in [["id", "to", unit[0]], *table]])
    experiment, (first, second, third) = network(length=unit[0]), map(str, names)
    assert links(experiment) == {first: None, second: first, third: first}
    assert experiment.problem.lengths == pytest.approx([500 * (row + 1) for row in rows])


def test_one_number_written_in_two_ways_is_one_name(network):
    found = links(network("id,to,length\n509000000,NA,9\n7,5.09e+08,9\n007,7.0,9\n#8,7,9\n#old,7,9\n"))
    assert found == {"509000000": None, "7": "509000000", "007": "7", "#8": "7"}


def test_a_column_in_km_is_converted_once(network):
    table = "id,to,Length (km),width_ft\na,,2,10\n"
    for length in ("Length", "Length * 1000", "Length * 1 km"):
        experiment = network(table, length=length)
        assert experiment.problem.lengths == [2000] and bool(experiment.warnings) == (length == "Length")
    with pytest.raises(kwcdf_cli.InputError, match=r"would take its numbers as SI. Write 'Length \* 1000'"):
        network(table, length="max(Length, 1)")
    with pytest.raises(kwcdf_cli.InputError, match=r"Write 'Length \* 1000'"):
        network(table, length="Length", lateral="1 / (Length * 1000)")
    assert network("id,to,length\n,,km\na,,2\n").problem.lengths == [2000]
    assert "taken to be in %" in network("id,to,length,fall_pct\na,,2,1\n", slope="fall_pct").warnings[0]


@pytest.mark.parametrize(
    ("bad", "attributes"), [(9.969209968386869e36, {}), (7.0, {"valid_max": 1.0}), (7.0, {"missing_value": [7.0, 8.0]})]
)
@pytest.mark.parametrize("slope", ["So", "max(So, 1e-4)"])
def test_a_missing_number_in_netcdf_is_refused(network, tmp_path, bad, attributes, slope):
    variables = {"id": ("n", [1, 2], {}), "to": ("n", [2, 0], {}), "So": ("n", [0.01, bad], attributes)}
    write_netcdf(tmp_path / "table", variables, n=2)
    with pytest.raises(kwcdf_cli.InputError, match="slope.*entry 2"):
        network(length=100, slope=slope)


def test_a_column_of_reaches_that_lie_beside_others(network):
    experiment = network("id,to,side,length\nhill,,main,9\nup,main,,9\nmain,,,9\n", columns={"beside": "side"})
    assert links(experiment)["hill"] == "main" and experiment.problem.beside.tolist() == [True, False, False]
    with pytest.raises(kwcdf_cli.InputError, match="line 2.*two ways out"):
        network("id,to,side,length\nhill,up,main,9\nup,main,,9\nmain,,,9\n", columns={"beside": "side"})


@pytest.mark.parametrize("format", ["csv", "netcdf", "geopackage"])
def test_the_limit_on_reaches(network, tmp_path, monkeypatch, format):
    monkeypatch.setattr("kwcdf_cli.config.topology.links.MAX_REACHES", 3)
    rows = [["id", "to", "length"], *([i + 1, i, 9] for i in range(4))]
    write_table(tmp_path / "table", format, rows)
    with pytest.raises(kwcdf_cli.InputError, match="4 rows, and the limit is 3.*Cut out"):
        network()
    write_table(tmp_path / "table", format, rows[:-1])
    assert len(links(network())) == 3


def test_too_many_reaches_are_counted_before_they_are_split(network, monkeypatch):
    monkeypatch.delattr("kwcdf_cli.files.tables.from_text.parted_lines")
    with pytest.raises(kwcdf_cli.InputError, match="150,000 rows, and the limit is 100,000"):
        network("id,to\n" + "1,0\n" * 150_000)


@pytest.mark.parametrize("format", ["wide", "long", "mizuroute"])
def test_runoff_by_reach(network, tmp_path, format):
    flows = {13: [1, 2, 3], 72137: [4, 5, 6], 99: [7, 8, 9]}  # 72137 is also a USGS code of flow in cfs.
    flows |= {100 + i: [0, 0, 0] for i in range(250)}
    if format == "mizuroute":
        variables = {
            "time": hours(3, calendar="noleap"),
            "basinID": ("hru", [5, 6], {}),
            "reachID": ("seg", list(flows), {}),
            "basRunoff": ("time hru", np.zeros((3, 2)), {"units": "m/s"}),
            "dlayRunoff": ("time seg", np.transpose(list(flows.values())), {"units": "m3/s"}),
        }
        write_netcdf(tmp_path / "runoff", variables, time=3, seg=len(flows), hru=2)
    else:
        wide = [["time", *flows], *([hour(h), *(own[h] for own in flows.values())] for h in range(3))]
        long = [
            ["feature_id", "time", "q"],
            *([name, hour(h), own[h]] for name, own in flows.items() for h in range(3)),
        ]
        (tmp_path / "runoff").write_text(as_csv(wide if format == "wide" else long))
    runoff = {"runoff": {"file": "runoff", "per": "reach", "unit": "m3/s"}}
    experiment = network("id,to,length\n72137,13,9\n12,13,9\n13,0,9\n", runoff, inflow="runoff")
    tables = experiment.parameters["runoff"]
    assert [tables.values[at : at + 3].tolist() for at in tables.offsets] == [[4, 5, 6], [0, 0, 0], [1, 2, 3]]
    assert "no reach is named 99" in experiment.warnings[0]


def test_a_row_of_units_under_a_reservoirs_header(tmp_path):
    (tmp_path / "dam.csv").write_text("Elevation,Storage\nft,acre-ft\n100,0\n110,50\n")
    config = {
        "parameters": {"held": {"file": "dam.csv", "along": "level"}},
        "reservoir": {"storage": "held", "inflow": 1, "initial": "101 ft"},
        "observe": {"quantity": "level", "t": 10},
    }
    (tmp_path / "case.yaml").write_text(yaml.safe_dump(config))
    curve = kwcdf_cli.load(tmp_path / "case.yaml").parameters["held"]
    assert curve.knots[:2] == pytest.approx([30.48, 33.528]) and curve.values[1] == pytest.approx(50 * 1233.48, 1e-5)


def from_the_manual(name, folder):
    (folder / name).write_text(re.search(rf"# {name}\n(.*?)```", MANUAL, re.DOTALL)[1])
    result = kwcdf_cli.run(
        kwcdf_cli.load(folder / name, ["sampling.samples=16", "observe.quantity=[peak_q, depth]"]), threads=1
    )
    return {row["quantity"]: row for row in result.report["results"]}


def test_the_manuals_config_for_routelink(tmp_path):
    columns = {
        "link": [7, 8],
        "to": [8, 0],
        "Length": [900.0, 500],
        "So": [0, 0.001],
        "n": [0.05] * 2,
        "BtmWdth": [2.0] * 2,
        "ChSlp": [0.25] * 2,
        "TopWdth": [6.0] * 2,
        "TopWdthCC": [18.0] * 2,
        "nCC": [0.1] * 2,
        "NHDWaterbodyComID": [-9999] * 2,
    }
    write_netcdf(
        tmp_path / "RouteLink.nc", {name: ("feature_id", own, {}) for name, own in columns.items()}, feature_id=2
    )
    (tmp_path / "nwm").mkdir()
    packed = {"units": "m3 s-1", "scale_factor": 1e-5, "_FillValue": -999900000}
    for h in range(3):
        variables = {
            "time": ("time", [60 * h], {"units": "minutes since 2024-03-01 00:00:00 UTC", "valid_max": 1}),
            "reference_time": ("reference_time", [0], {"units": "minutes since 2024-03-01 00:00:00 UTC"}),
            "feature_id": ("feature_id", [8, 9, 7], {}),
            "qSfcLatRunoff": ("feature_id", np.array([100_000, 5, 200_000], "i4"), packed),
            "qBucket": ("feature_id", np.array([50_000] * 3, "i4"), packed),
        }
        write_netcdf(tmp_path / "nwm" / f"{h}.CHRTOUT_DOMAIN1", variables, time=1, reference_time=1, feature_id=3)
    rows = from_the_manual("routelink.yaml", tmp_path)
    depth = rows["depth"]["quantiles"][1]["value"]
    # The banks are 0.5 m high and 6 m apart, and the plain adds 12 m.
    over = depth - 0.5
    parts = [(2 + 6 * over, 2 + np.hypot(1, 4), 0.05), (12 * over, 12 + 2 * over, 0.1)]
    assert rows["peak_q"]["mean"] == pytest.approx(4, 1e-3)
    assert sum(area * (area / wetted) ** (2 / 3) * 0.001**0.5 / n for area, wetted, n in parts) == pytest.approx(4, 0.1)


def test_the_manuals_config_for_nhdplus(tmp_path):
    header = ["COMID", "Hydroseq", "DnHydroseq", "LENGTHKM", "SLOPE", "AreaSqKM", "TotDASqKM"]
    rows = [[1, 350000020.0, 350000010.0, 1.5, -9998.0, 2.4, 2.4], [2, 350000010.0, 0.0, 0.8, 0.002, 1.2, 3.6]]
    geopackage(tmp_path / "nhdplus.gpkg", NHDFlowline_Network=[header, *rows])
    assert from_the_manual("nhdplus.yaml", tmp_path)["peak_q"]["mean"] == pytest.approx(1, 1e-3)


def test_the_manuals_config_for_nextgen(tmp_path):
    header = ["id", "toid", "lengthkm", "areasqkm", "tot_drainage_areasqkm"]
    rows = [["wb-1", "nex-3", 1.0, 1.8, 1.8], ["wb-2", "nex-3", 1.0, 3.6, 3.6], ["wb-3", "tnx-9", 1.0, 1.8, 7.2]]
    nexus = [["id", "toid"], ["nex-3", "wb-3"], ["tnx-9", None]]
    geopackage(tmp_path / "nextgen.gpkg", flowpaths=[header, *rows], nexus=nexus)
    outlet = from_the_manual("nextgen.yaml", tmp_path)["peak_q"]
    assert outlet["reach"] == "wb-3" and outlet["mean"] == pytest.approx(2, 1e-3)


def test_flowpaths_without_their_nexuses_are_refused(network):
    with pytest.raises(kwcdf_cli.InputError, match="no reach of table flows into another.*nexuses"):
        network("id,toid,length\nwb-1,nex-2,9\nwb-2,tnx-9,9\n")


@pytest.mark.parametrize(
    ("heading", "river", "shore"), [("FCODE", 46006, 56600), ("FTYPE", "StreamRiver", "Coastline")]
)
def test_rivers_do_not_join_along_the_coast(network, heading, river, shore):
    rows = [[20, 10, -9, shore], [50, 40, 1, river], [40, 20, 2, river], [30, 10, 3, river], [10, 0, -9, shore]]
    experiment = network(as_csv([["id", "to", "length", heading], *rows]))
    assert links(experiment) == {"50": "40", "40": None, "30": None} and "coastline" in experiment.warnings[0]
    assert experiment.problem.lengths.tolist() == [1, 2, 3]


def test_a_terminal_flowline_is_an_outlet(network):
    assert links(network("id,to,length,TerminalFl\n3,2,9,0\n2,1,9,1\n1,0,9,1\n")) == {"3": "2", "2": None, "1": None}


def test_a_view_of_a_geopackage(tmp_path):
    geopackage(tmp_path / "net.gpkg", lines=[["key", "metres"], [2, 20], [1, 10]], flow=[["id", "to"], [1, 2], [2, 0]])
    with closing(sqlite3.connect(tmp_path / "net.gpkg")) as database, database:
        database.execute('CREATE VIEW joined AS SELECT id, "to", metres AS length FROM lines JOIN flow ON key = id')
    section = {"file": tmp_path / "net.gpkg", "sheet": "joined", "defaults": DEFAULTS}
    experiment = kwcdf_cli.load({"network": section, "observe": {"quantity": "q", "t": 1}})
    assert links(experiment) == {"1": "2", "2": None}
    assert dict(zip(experiment.problem.names, experiment.problem.lengths, strict=True)) == {"1": 10, "2": 20}


def test_a_unit_that_is_not_understood_is_refused_in_a_network(network):
    with pytest.raises(kwcdf_cli.InputError, match="'Stk'.*not understood"):
        network("id,to,Length (Stk)\na,,2\n", length="Length")
    assert network("id,to,Length (Stk)\na,,2\n", length="Length * 1 km").problem.lengths == [2000]


def with_lake(folder, reaches, lake, keys, inflow=1, **more):
    (folder / "reaches.csv").write_text(reaches)
    (folder / "lakes.csv").write_text(lake)
    section = {
        "file": folder / "reaches.csv",
        "columns": {"lake": "lake"},
        "lakes": keys | {"file": folder / "lakes.csv"},
        "defaults": DEFAULTS | {"length": 100, "inflow": inflow, "wave": "kinematic"},
    }
    return kwcdf_cli.load({"network": section | more, "observe": {"quantity": "level", "reach": "7", "t": 1}})


def test_a_lake_with_two_ways_out(tmp_path):
    lake = "lake,size\n7,1000\n", {"area": "size", "bottom": 0, "outflow": "level"}
    reaches = "id,to,lake\na,river,7\nb,ditch,7\nriver,sea,\nditch,,\nsea,,\n"
    with pytest.raises(kwcdf_cli.InputError, match="'7' has several ways out: river, ditch"):
        with_lake(tmp_path, reaches, *lake)
    assert links(with_lake(tmp_path, reaches, *lake, reservoirs={"7": {"to": "river"}}))["7"] == "river"
    # A reach that leaves the lake and comes back to it is no way out.
    assert links(with_lake(tmp_path, "id,to,lake\na,bay,7\nbay,b,\nb,sea,7\nsea,,\n", *lake))["7"] == "sea"


def test_the_units_of_a_table_of_lakes(tmp_path):
    keys = {"area": "size", "bottom": "floor_ft", "outflow": "level"}
    experiment = with_lake(tmp_path, "id,to,lake\na,,7\n", "lake,size (km2),floor_ft\n7,2,10\n", keys)
    (pool,) = (own for own in experiment.problem.kinds if hasattr(own, "bottom"))
    assert [float(pool.size), float(pool.bottom)] == pytest.approx([2e6, 3.048])


@pytest.mark.parametrize(
    ("threshold", "feet"),
    [
        ("Bank - 1 ft", 9),
        ("0.9 * Bank", 9),
        ("(Bank - 1) * 1 ft", 9),
        ("Bank / 3.28084 - 1 ft", 9),
        ("(Bank - Bed) * 0.3048", 8),
        ("max(Bank - Bed, 1 ft)", 8),
        ("Bank * 1 ft - Bank / 10", None),
        ("0.3 * Bank", None),
        ("Bank * 0.9 ft", None),
    ],
)
def test_a_threshold_converts_its_columns_once(tmp_path, threshold, feet):
    (tmp_path / "reaches.csv").write_text("id,to,Bank (ft),Bed (ft)\na,b,10,2\nb,,10,2\n")
    config = {
        "network": {"file": tmp_path / "reaches.csv", "defaults": DEFAULTS | {"length": 100}},
        "observe": {"quantity": "depth", "reach": "all", "t": 1, "thresholds": {"depth": {"default": [threshold]}}},
    }
    if feet is None:
        with pytest.raises(kwcdf_cli.InputError, match="not clear whether|is an area"):
            kwcdf_cli.load(config)
    else:
        assert list(kwcdf_cli.load(config).place_thresholds["depth"]["a"]) == pytest.approx([feet * 0.3048])


def test_a_lakes_expression_must_convert_each_column(tmp_path):
    def outflow(law, **more):
        keys = {"area": "size * 1 km2", "bottom": 0, "outflow": law}
        experiment = with_lake(
            tmp_path, "id,to,lake\na,,7\n", "lake,size (km2),weir_ft,crest_ft\n7,2,10,5\n", keys, **more
        )
        (pool,) = (own for own in experiment.problem.kinds if hasattr(own, "bottom"))
        return float(pool.outflow.subs(dict.fromkeys(pool.outflow.free_symbols, 3)))

    assert outflow("weir_ft * 1 ft * max(level - crest_ft * 1 ft, 0)") == pytest.approx(3.048 * (3 - 1.524))
    with pytest.raises(kwcdf_cli.InputError, match=r"Write 'crest_ft \* 0.3048'"):
        outflow("weir_ft * 1 ft * max(level - crest_ft, 0)")
    with pytest.raises(kwcdf_cli.InputError, match=r"Write 'crest_ft \* 0.3048'"):
        outflow("max(level - crest_ft * 1 ft, 0)", reservoirs={"7": {"initial": "crest_ft + 1"}})


@pytest.mark.parametrize(
    ("lake", "point"), [("lake,size,lon,lat\n7,900,5,50\n", [5, 50]), ("lake,size\n7,900\n", [4, 49])]
)
def test_a_lake_lies_at_its_own_point_or_at_a_reach_under_it(tmp_path, lake, point):
    keys = {"area": "size", "bottom": 0, "outflow": "level"}
    network = with_lake(tmp_path, "id,to,lake,lon,lat\na,b,7,4,49\nb,,,3,48\n", lake, keys).problem
    assert [network.coordinates[axis][network.names.index("7")] for axis in ("longitude", "latitude")] == point


def test_the_manuals_lake_spills_over_its_dam(tmp_path):
    recipe = re.search(r"(network:\n  file: reaches.csv.*?)```", (DOCS / "dams.md").read_text(), re.DOTALL)[1]
    keys = yaml.safe_load(recipe)["network"]["lakes"] | {"initial": "steady"}
    lake = "lake,LkArea,LkMxE,WeirE,WeirC,WeirL,OrificeE,OrificeC,OrificeA,Dam_Length\n7,1,14,10,0.4,10,2,0.1,1,10\n"
    # At 15 m: the orifice under 13 m, the weir under its full 4 m, and 100 m of dam under 1 m.
    flow = 0.1 * (2 * 9.81 * 13) ** 0.5 + 0.4 * 10 * 8 + 0.4 * 100
    result = kwcdf_cli.run(with_lake(tmp_path, "id,to,lake\na,,7\n", lake, keys, flow), threads=1)
    assert result.report["results"][0]["mean"] == pytest.approx(15, abs=0.005)


@pytest.mark.parametrize("key", ["area", "outflow"])
def test_a_table_that_falls_at_its_top_is_refused_by_its_row(key):
    def load(*rows):
        reservoir = {"area": 100, "outflow": "level", "bottom": 0, "initial": 1, "inflow": 1, key: "own"}
        parameters = {"own": {"table": [[0, 0.1], [2, 6], [3, 4], *rows], "along": "level"}}
        return kwcdf_cli.load({"parameters": parameters, "reservoir": reservoir, "observe": {"quantity": "q", "t": 1}})

    with pytest.raises(kwcdf_cli.InputError, match=f"the {key} falls.*parameters.own, row 3"):
        load()
    assert load([4, 4]).parameters["own"].values[-1] == 4


def test_a_slip_in_the_name_of_the_next_reach_is_refused(network):
    with pytest.raises(kwcdf_cli.InputError, match="line 2.*'MAIN'.*Did you mean 'main'"):
        network("id,to,length\nup,MAIN,9\nmain,,9\n")


def test_headings_in_capitals(network):
    experiment = network(
        "ID,TO,LENGTH,FALL,N\na,b,9,0.1,7\nb,,5,0.2,7\n", {"n": 0.03}, slope="fall", roughness={"manning": "n"}
    )
    assert links(experiment) == {"a": "b", "b": None} and experiment.problem.lengths.tolist() == [9, 5]
