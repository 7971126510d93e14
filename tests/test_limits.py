"""Whatever comes in gives a result or a refusal. `KWCDF_FUZZ=20000` makes the fuzzing longer."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from test_gauges import SPELLINGS, hourly

import kwcdf_cli
from kwcdf_cli.model import cache
from kwcdf_cli.model.codegen import model_source
from kwcdf_cli.studies.description import describe

EXAMPLES = Path(__file__).parent.parent / "configs"
FORMAT_1 = Path(__file__).parent / "data" / "format_1.h5"
fuzzing = settings(max_examples=int(os.environ.get("KWCDF_FUZZ", 150)), deadline=None, derandomize=True,
                   suppress_health_check=list(HealthCheck), report_multiple_bugs=False)
SCRAPS = [*"{}[],:;'\"#&*!|\t\n\r -.%/\0é", "1e999", "-1", "0", "1e-320", "1e300", "null", ".nan", "&a ", "*a", "? ",
          "2024-02-30", "24:00", "99999999999999999999", " km", " h", "x", "t", "k", "()", "**", "!!binary ", "\\U"]
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(["", *SCRAPS])), min_size=1, max_size=3)


def edited(text, changes):
    for place, length, scrap in changes:
        at = int(place * len(text))
        text = text[:at] + scrap + text[at + length :]
    return text


def is_read_or_refused(path, *overrides):
    try:
        return "is valid" in describe(kwcdf_cli.load(path, overrides))[0]
    except kwcdf_cli.InputError as error:
        return str(error).endswith((".", "?")) or "--set" in str(error)


@fuzzing
@given(name=st.sampled_from(sorted(path.name for path in EXAMPLES.glob("*.yaml"))), changes=edits)
def test_damaged_configs(tmp_path, name, changes):
    shutil.copy(EXAMPLES / "river_gauge.csv", tmp_path)
    (tmp_path / "case.yaml").write_text(edited((EXAMPLES / name).read_text(), changes))
    assert is_read_or_refused(tmp_path / "case.yaml")


def keys(value, prefix=""):
    for name, item in value.items() if isinstance(value, dict) else []:
        yield from [prefix + name, *keys(item, f"{prefix}{name}.")]


OPTIONAL = ["start", "correlations", "observe.measured", "observe.quantiles", "channel.lateral", "solver.dt",
            *(f"parameters.gauge.{key}" for key in ("column", "unit", "timezone", "max_gap", "decimal"))]
values = st.recursive(st.sampled_from(["0", "-1", "1e300", "1e-300", "''", "null", "n", "x", "3 h", "2 m", "0001-01-01",
                                       "9999-12-31", "1/0", "gauge", ".."]),
                      lambda inner: st.lists(inner, max_size=3).map(lambda items: f"[{', '.join(items)}]")
                      | st.builds("{{{}: {}}}".format, st.sampled_from(["table", "file", "q", "k", "from"]), inner),
                      max_leaves=4)


@fuzzing
@given(name=st.sampled_from(["river", "saint_venant_s1", "coupled"]), data=st.data(), value=values)
def test_any_value_under_any_key(name, data, value):
    key = data.draw(st.sampled_from([*keys(yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())), *OPTIONAL]))
    assert is_read_or_refused(EXAMPLES / f"{name}.yaml", f"{key}={value}")


@fuzzing
@given(text=st.sampled_from([hourly([30], "Ice"), *(text for text, _ in SPELLINGS.values() if isinstance(text, str))]),
       changes=edits)
def test_damaged_gauge_files(tmp_path, text, changes):
    (tmp_path / "gauge.csv").write_text(edited(text, changes))
    assert is_read_or_refused(EXAMPLES / "river.yaml", f"parameters.gauge.file={tmp_path}/gauge.csv",
                              "observe.t=[0, 9 h]")


terms = st.recursive(st.sampled_from(["x", "k", "t", "z", "0", "1", "2.5", "1e300", "3 h", "pi"]), lambda inner: (
    st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/^<", "==", "and"]), inner)
    | st.builds("{}({})".format, st.sampled_from("abs sign sqrt log exp floor tan acos erf -".split()), inner)
    | st.builds("max({}, {})".format, inner, inner) | st.builds("where({}, {}, {})".format, inner, inner, inner)),
    max_leaves=6)


@fuzzing
@given(key=st.sampled_from(["flux", "source", "initial.k"]), text=terms)
def test_any_expression_reaches_generated_code_or_is_refused(burgers, key, text):
    with suppress(kwcdf_cli.InputError):
        source = model_source(kwcdf_cli.load(burgers, [f"model.{key}='{text}'"]).problem)
        assert compile(source, "model.py", "exec")


ALIASES = "[&a0 [1, 1, 1, 1, 1, 1, 1, 1]" + "".join(f", &a{i + 1} [{f'*a{i}, ' * 8}]" for i in range(12)) + "]"


@pytest.mark.parametrize(("setting", "words"), [
    (f"parameters.a={ALIASES}", "500,000 values"), ("parameters.a=&a [*a]", "20 levels"),
    ("parameters.a=" + "[" * 5000, "nested too deeply"), ("parameters.a=[" + "1," * 600_000 + "]", "500,000 values"),
    ("model.source=" + "x+" * 3000 + "x", "4000 characters"),
    ("model.source=" + "abs(" * 25 + "x" + ")" * 25, "intricate"),
    ("model.source=9^9^9^9", "too large"), ("observe.t={from: 0, to: 1, step: 1e-12}", "100,000 steps"),
    ("solver.cells=1e12", "20,000,000"), ("sampling.samples=1e12", "100,000,000"),
    ("name=../elsewhere", "file name"), ("name=" + "a" * 300, "file name"),
], ids=lambda value: value[:20])
def test_limits(burgers, setting, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        kwcdf_cli.load(burgers, [setting])


def test_a_failure_is_named_and_weighed(burgers):
    def run(std):
        return kwcdf_cli.run(kwcdf_cli.load(burgers, [f"parameters.z={{distribution: normal, mean: 1, std: {std}}}",
                                                      "model.initial.k=sqrt(z)*sin(pi*x)"])).report

    report = run(0.18)
    assert report["failed"]["probability"] == pytest.approx(1.4e-8, rel=0.5) and "z = -" in report["warnings"][0]
    with pytest.raises(kwcdf_cli.ComputationError, match=r"z = -.*probability of about 0\.02"):
        run(0.5)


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
    assert "1 of 1" in kwcdf("compare", FORMAT_1, FORMAT_1)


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


def test_damaged_foreign_and_newer_files(kwcdf, burgers, tmp_path):
    path = tmp_path / "out.h5"
    result = kwcdf_cli.run(burgers, path)
    whole = path.read_bytes()
    value = result.quantities["k"].cdf[100].tobytes()
    for damaged in (whole[: len(whole) // 2], whole.replace(value, bytes(8)),
                    whole.replace(b'"mean": 0.1', b'"mean": 0.9')):
        path.write_bytes(damaged)
        assert "damaged" in kwcdf("show", path, status=2)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    assert "Upgrade" in kwcdf("plot", path, status=2)
    h5py.File(path, "w").close()
    assert "not a kwcdf result" in kwcdf("show", path, status=2)


def test_a_damaged_or_unwritable_cache_costs_only_a_recompile(tmp_path, monkeypatch):
    def compiles():
        monkeypatch.setattr(cache, "_loaded", {})
        notices = []
        assert cache.load_kernel("", "channel.stage", id, lambda: notices.append(1)).solve.signatures
        return bool(notices)

    monkeypatch.setenv("KWCDF_CACHE", str(tmp_path / "cache"))
    assert compiles() and not compiles()
    code = next(tmp_path.rglob("*.nbc"))
    code.write_bytes(code.read_bytes()[:5000] + bytes(64) + code.read_bytes()[5064:])
    assert compiles() and not compiles()
    monkeypatch.setenv("KWCDF_CACHE", str(code / "inside a file"))
    assert compiles()
