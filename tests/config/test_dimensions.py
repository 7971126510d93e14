"""Units in expressions: converted, carried through, and checked by one rule."""

import pytest
import yaml

import kwcdf_cli


@pytest.fixture
def reach(tmp_path):
    def path(inflow, **parameters):
        (tmp_path / "rain.csv").write_text("time (h),rain (mm)\n0,1\n1,2\n")
        channel = {"length": 100, "section": {"shape": "wide", "width": 20}, "roughness": {"manning": 0.03}}
        config = {
            "parameters": parameters,
            "channel": channel | {"slope": 0.01, "inflow": inflow},
            "observe": {"quantity": "q", "x": 0, "t": 0, "quantiles": [0.5]},
            "sampling": {"samples": 256, "seed": 1},
        }
        (tmp_path / "case.yaml").write_text(yaml.safe_dump(config))
        return tmp_path / "case.yaml"

    return path


@pytest.mark.parametrize(
    ("inflow", "flow"),
    [
        ("3.6 mm/h * 12 km^2", 12),
        ("3.6 mm/h * 12 km² / 2", 6),
        ("2 * 100 ft^3/s", 200 * 0.3048**3),
        ("500 acre-ft / 1 day", 500 * 43560 * 0.3048**3 / 86400),
        ("rain * 1 km * 5 km", 5),
        ("max(rain * area, 1)", 8),
    ],
)
def test_amounts_in_expressions(reach, inflow, flow):
    report = kwcdf_cli.run(reach(inflow, rain="3.6 mm/h", area="8 km2")).report
    assert report["results"][0]["mean"] == pytest.approx(flow, rel=1e-5) and not report["warnings"]


@pytest.mark.parametrize("inflow", ["rain * 1 km", "2 m3/s + 1 m", "where(t < 2 km, 1 m3/s, 0)", "gauge * 1 km2"])
def test_known_units_that_do_not_fit_are_refused(reach, inflow):
    with pytest.raises(kwcdf_cli.InputError, match="channel.inflow"):
        kwcdf_cli.load(reach(inflow, rain="3.6 mm/h", gauge={"file": "rain.csv"}))


def test_a_bare_number_may_be_a_conversion(reach):
    report = kwcdf_cli.run(reach("rain * 5e6", rain="3.6 mm/h")).report
    assert report["results"][0]["mean"] == pytest.approx(5)
    (warning,) = report["warnings"]
    assert all(words in warning for words in ("channel.inflow", "(m/s)", "(m3/s)", "give that number its unit"))
    assert not kwcdf_cli.load(reach("rain * 5e6", rain=1e-6)).warnings


def test_an_absurd_flow_is_pointed_out(reach):
    assert any("absurd" in warning for warning in kwcdf_cli.run(reach(5e6)).report["warnings"])


def test_a_distribution_in_its_own_unit(reach):
    flood = {"distribution": "logpearson3", "mean": 3, "std": 0.2, "skew": 0, "unit": "cfs"}
    (median,) = kwcdf_cli.run(reach("flood", flood=flood)).report["results"][0]["quantiles"]
    assert median["value"] == pytest.approx(1000 * 0.3048**3, rel=1e-5)
