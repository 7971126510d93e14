"""A column reads the same as a series, a table or a sample, however its file is laid out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kwcdf_cli
from kwcdf_cli.support.text import read_text
from tests.files.test_invariances import quick
from tests.files.writers import CFS

ACRE_FOOT = 43560 * 0.3048**3
CHANNEL = {"length": 9, "section": {"shape": "wide", "width": 1}, "roughness": {"manning": 0.03}, "slope": 0.01}


@pytest.fixture
def column(tmp_path):
    def values(shape, content, rows=1, **keys):
        """In SI. The file's first column serves as a time in seconds, or as a level."""
        (path := tmp_path / "table.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        own = {"series": {"time_unit": "s"}, "curve": {"along": "level"}, "sample": {"distribution": "empirical"}}
        config = {
            "parameters": {"own": {"file": path, **own[shape], **keys}},
            "channel": CHANNEL | {"inflow": 1},
            "observe": {"quantity": "q", "t": rows - 1},
        }
        p = kwcdf_cli.load(config).parameters["own"]
        return (p.law.values * p.factor if shape == "sample" else p.values[: -1 if shape == "curve" else None]).tolist()

    return values


HEADERS = [
    [["t", "flow (cfs)"]],
    [["t", "flow"], ["", "cfs"]],
    [["t", "flow"], ["-", "[ft³/s]"]],
    [["t", "flow"], ["#", "cfs"]],
    [["# t", "flow (cfs)"]],
    [["# t", "flow"], ["# -", "cfs"]],
    [["# flow = discharge in cfs"], ["t", "flow"], ["8n", "8n"]],
    [["Unit: cfs"], ["t", "flow"]],
    [["Flows are in cubic feet per second"], ["t", "flow"]],
]
TITLES = [
    [],
    [["Mill Brook"]],
    [["Station", "Mill Brook"], [""]],
    [["# Made in 2024"]],
    [["Gauge:", "4711"]],
    [["41.2"]],
]
FOOTERS = [
    [],
    [["Statistics"], ["Std. dev.", "3"], ["Source", "the agency"]],
    [["Source: the agency"]],
    [["Mean", "12"], ["Maximum", "99"]],
    [[""], ["# end"]],
]


@settings(quick, max_examples=120)
@given(
    flows=st.lists(st.integers(100, 8000).map(lambda whole: whole / 10 + 0.05), min_size=3, max_size=8),
    header=st.sampled_from(HEADERS),
    title=st.sampled_from(TITLES),
    footer=st.sampled_from(FOOTERS),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_layout_in_any_shape(column, flows, header, title, footer, marks, encoding, end):
    rows = [[str(t), f"{flow:.2f}".replace(".", marks[1])] for t, flow in enumerate(flows)]
    content = end.join(map(marks[0].join, [*title, *header, *rows, *footer])).encode(encoding)
    for shape in ("series", "curve", "sample"):
        assert column(shape, content, len(flows), column="flow") == pytest.approx(CFS * np.array(flows)), shape


@pytest.mark.parametrize("shape", ["series", "curve", "sample"])
class TestEveryShape:
    @pytest.mark.parametrize(
        ("heading", "factor"),
        [
            ("Volume (m³)", 1),
            ("stor_acft", ACRE_FOOT),
            ("storage_acre_ft", ACRE_FOOT),
            ("Storage (AF)", ACRE_FOOT),
            ("Storage (1000 acre-ft)", 1000 * ACRE_FOOT),
            ("Volume (10³ m³)", 1e3),
            ("Volume [10⁶ m³]", 1e6),
            ("Volume (Mio. m³)", 1e6),
            ("volume_hm3", 1e6),
            ("volume_dam3", 1e3),
            ("Storage [1000m3]", 1e3),
            ("StorageAF", ACRE_FOOT),
            ("area_km2", 1e6),
            ("area_ha", 1e4),
            ("Area (sq mi)", 1609.344**2),
            ("Crest (ft NAVD88)", 0.3048),
            ("Rain (0.1 mm)", 1e-4),
            ("precip_in", 0.0254),
        ],
    )
    def test_a_heading_is_found_as_typed_and_gives_its_unit(self, column, shape, heading, factor):
        found = column(shape, f"t,{heading}\n0,4\n1,5\n", 2, column=heading)
        assert found == pytest.approx([4 * factor, 5 * factor], 1e-5)

    @pytest.mark.parametrize(
        "head",
        [
            "t,Storage x1000 (m3)",
            "t,Storage (m3) x 1000",
            "t,Storage in thousands (m3)",
            "t,Storage ('000 m3)",
            "t,stor_1000_m3",
            "t,Storage (106 m3)",
            "t,vol_1e6m3",
            "t,Storage (10 m)",
            "t,Storage\n#,m3 x 1000",
            "t,Storage (Tcum)",
            "t,Storage\n,Tausendkubik",
            "t,stor_acft\n,m3",
        ],
    )
    def test_a_unit_that_is_not_understood_is_refused(self, column, shape, head):
        with pytest.raises(kwcdf_cli.InputError, match="not understood.*'unit: "):
            column(shape, f"{head}\n0,4\n1,5\n", 2, column=2)
        assert column(shape, f"{head}\n0,4\n1,5\n", 2, column=2, unit="1000 m3") == [4000, 5000]

    @pytest.mark.parametrize("code", [9999, -1.2345])
    def test_a_code_is_refused_until_it_is_named(self, column, shape, code):
        content = f"t,q\n0,4\n1,{code}\n2,6\n"
        with pytest.raises(kwcdf_cli.InputError, match=f"line 3: {code} looks like a code"):
            column(shape, content, 3, column="q")
        assert column(shape, content, 3, column="q", missing=code) == [4, 6]
        assert column(shape, f"# Missing value: 777\n{content.replace(str(code), '777')}", 3, column="q") == [4, 6]
        assert column(shape, content, 3, column="q", missing=[]) == [4, code, 6]

    def test_units_in_cells_and_a_row_of_dashes(self, column, shape):
        assert column(shape, "t,q\n-,-\n0,4 l/s\n1,5 l/s\n", 2, column="q") == pytest.approx([0.004, 0.005])

    def test_the_header_may_be_stated(self, column, shape):
        content = "7,8\n9,10\nt,q\n,l/s\n0,4\n1,5\n"
        assert column(shape, content, 2, column="q", header=3) == pytest.approx([0.004, 0.005])
        assert column(shape, "0,4,8\n1,5,9\n", 2, column=3, header="none") == [8, 9]
        with pytest.raises(kwcdf_cli.InputError, match="line 9: this line holds no names"):
            column(shape, content, 2, header=9)

    def test_grib_is_refused_by_its_name(self, column, shape):
        with pytest.raises(kwcdf_cli.InputError, match="GRIB.*netCDF"):
            column(shape, b"GRIB\0\0\0\2" + bytes(99))


@pytest.mark.parametrize(
    "content", ["peak\n1.5\n22\n", "Mill Brook\nannual peak\n1.5\n22\n", "peak;\n1,5;\n22;\n", "peak\n1,5\n22\n"]
)
def test_a_sample_in_a_lone_column(column, content):
    assert column("sample", content) == [1.5, 22]


@pytest.mark.parametrize("last", ["Durchschnitt,5", ",10"])
def test_a_last_row_that_may_be_a_statistic_is_refused(column, last):
    with pytest.raises(kwcdf_cli.InputError, match="line 4.*statistics"):
        column("sample", f"year,peak\n1990,4\n1991,6\n{last}\n", column="peak")


@pytest.mark.parametrize("first", ["about 12", "#DIV/0!", "inf", "n/a"])
def test_a_spoiled_first_value_is_not_taken_for_a_name_or_a_unit(column, first):
    for shape, content in [("sample", f"peak\n{first}\n4\n5\n"), ("curve", f"level,q\n{first},1\n1,4\n2,5\n")]:
        with pytest.raises(kwcdf_cli.InputError, match="line 2.*no number here"):
            column(shape, content)


def test_a_curve_finds_its_coordinate_in_any_column(column):
    for head in ("storage,level", "V (m3),z (m)"):
        assert column("curve", f"{head}\n0,100\n50,101\n") == [0, 50]


def test_a_printed_table(column):
    content = "Elevation Storage\n(ft) (acre-ft)\n--------- -------\n100 0\n110 50\n"
    assert column("curve", content) == pytest.approx([0, 50 * ACRE_FOOT], 1e-5)


def test_levels_below_zero_are_no_codes(column):
    assert column("curve", "level,q\n-1,0\n0,2\n1,5\n") == [0, 2, 5]


def test_a_usgs_rating_states_its_units(column):
    title = '# //RATING_INDEP PARAMETER="Gage height (ft)"\n# //RATING_DEP PARAMETER="Discharge (ft^3/s)"\n'
    content = title + "INDEP\tSHIFT\tDEP\tSTOR\n16N\t16N\t16N\t1S\n1.00\t0.00\t0.00\t*\n1.50\t0.00\t11.49\t\n"
    assert column("curve", content, column="DEP") == pytest.approx([0, 11.49 * CFS])


def test_columns_of_one_table_lose_the_same_rows(tmp_path):
    (tmp_path / "fits.csv").write_text("a,b\n1,10\n2,-999\n3,30\n")
    draw = {"distribution": "empirical", "file": tmp_path / "fits.csv"}
    parameters = {"a": draw | {"column": "a"}, "b": draw | {"column": "b", "missing": -999}}
    found = kwcdf_cli.load({"parameters": parameters, "observe": {"quantity": ["a", "b"]}}).parameters
    assert [found[name].law.values.tolist() for name in "ab"] == [[1, 3], [10, 30]]


def fitted(path, content):
    path.write_text(content)
    config = {
        "parameters": {"peak": {"distribution": "gumbel", "fit": {"file": path}}},
        "observe": {"quantity": "peak"},
    }
    return kwcdf_cli.load(config).fits["peak"]


def test_a_record_of_floods_with_a_row_of_units(tmp_path):
    rows = "".join(f"{1990 + i},{100 + i * i}\n" for i in range(20))
    assert fitted(tmp_path / "peaks.csv", f"Year,Peak\n-,cfs\n{rows}Mean,223.5\n").unit.factor == pytest.approx(CFS)
    with pytest.raises(kwcdf_cli.InputError, match="no column of peaks.csv holds the numbers.*year, remark"):
        fitted(tmp_path / "peaks.csv", "year,remark\n1990,wet\n1991,dry\n")


@settings(quick, max_examples=60)
@given(
    words=st.lists(st.sampled_from(["Q (m³/s)", "Débit", "°C", "Lücke", "‰", "flow", "ü. NN"]), min_size=1, max_size=3),
    rows=st.integers(2, 400),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
)
def test_text_in_any_encoding(tmp_path, words, rows, encoding):
    text = ";".join(["time", *words]) + "".join(f"\n{row};{row / 7:.2f}" for row in range(rows))
    (tmp_path / "text").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "text", 10**6, "") == text


def test_the_records_of_two_sites_are_never_pooled(tmp_path):
    rows = [f"{site},{1990 + year},{size + year}" for site, size in (("0123", 10), ("0456", 500)) for year in range(12)]
    (path := tmp_path / "peaks.csv").write_text("\n".join(["site_no,year,peak (m3/s)", *rows]))
    record = {"file": str(path), "column": "peak"}

    def median(parameter):
        return kwcdf_cli.load({"parameters": {"p": parameter}, "observe": {"quantity": "p"}}).inputs.medians()["p"][0]

    for law in (
        lambda keys: {"distribution": "empirical", **keys},
        lambda keys: {"distribution": "normal", "fit": keys},
    ):
        with pytest.raises(kwcdf_cli.InputError, match="which site.*0123"):
            median(law(record))
        assert median(law(record | {"station": 456})) == pytest.approx(505.5, abs=0.6)
