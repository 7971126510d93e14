"""The model's own error is water: what lies below a gauge follows from the physics."""

import json

import numpy as np
import pytest
from scipy import signal

import kwcdf_cli
from tests.studies.test_model_error import FLOODS, GAIN, HOURS, REACH, bands, gauge_file

DAM = {"area": "50 km2", "bottom": 90, "initial": 100, "outflow": "170*max(level - 110, 0)^1.5", "to": "town"}


def study(folder, observe, inflow=60, wave="kinematic", dam=None, **more):
    """The gauge is at the end of `up`. A brook with no gauge joins it."""
    reaches = {"up": {"inflow": "gain * flood", "to": "dam" if dam else "town"}, "town": {}}
    if more.pop("brook", False):
        reaches["brook"] = {"inflow": 30, "to": "town"}
    for name, keys in more.pop("reaches", {}).items():
        reaches[name] = reaches.get(name, {}) | keys
    table = {"table": np.c_[3600 * HOURS, np.broadcast_to(inflow, HOURS.shape)].tolist()}
    config = {
        "parameters": {"gain": GAIN, "flood": table},
        "network": {"defaults": REACH | {"wave": wave}, "reaches": reaches}
        | ({"reservoirs": {"dam": dam}} if dam else {}),
        "observe": {"quantity": "q"} | observe,
        "sampling": {"samples": 256, "seed": 1},
    }
    (folder / "study.yaml").write_text(json.dumps(config | more))
    return kwcdf_cli.load(folder / "study.yaml")


def gauge(folder, values, hours=HOURS):
    return gauge_file(folder, "gauge.csv", values, hours, x=1000, reach="up", quantity="q")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """Errors of 10%, which fade in 12 hours."""
    folder, kept = tmp_path_factory.mktemp("fit"), np.exp(-1 / 12)
    noise = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(2).standard_normal(len(HOURS)))
    observe = {"reach": "up", "t": [0, "400 h"], "measured": gauge(folder, FLOODS * np.exp(0.1 * noise))}
    kwcdf_cli.calibrate(study(folder, observe, FLOODS), folder / "fit.h5")
    return str(folder / "fit.h5")


def test_a_drawn_down_pool_holds_the_error_and_its_release_is_exact(tmp_path, fit):
    observe = {"quantity": ["q", "storage"], "reach": "dam", "t": [0, "100 h"]}
    result = kwcdf_cli.run(study(tmp_path, observe, dam=DAM | {"release": 10}, calibration=fit))
    assert result.quantities["q"].ensemble == pytest.approx(10)
    gained = np.diff(result.quantities["storage"].ensemble)[:, 0] / 360_000 + 10
    assert result.weight @ gained == pytest.approx(60, rel=0.06) and 2 < gained.std() < 8
    assert abs(result.report["balance"]["error"]) < 1e-4


@pytest.mark.parametrize("wave", ["kinematic", "diffusive"])
def test_a_reading_reaches_the_river_below_and_its_depth(tmp_path, fit, wave):
    observe = {"quantity": ["q", "depth"], "reach": "town", "x": [10, 1000], "t": ["48 h", "49 h"]}
    observe["measured"] = gauge(tmp_path, 72 + 0.01 * np.cos(HOURS[:49]), HOURS[:49])
    result = kwcdf_cli.run(study(tmp_path, observe, wave=wave, calibration=fit, now="48 h"))
    flows, depths = bands(result).reshape(2, 4, 3)
    assert flows[0] == pytest.approx(72, rel=0.04) and flows[:, 1] == pytest.approx(72, rel=0.04)
    assert depths == pytest.approx((flows / 20 * 0.03 / 0.005**0.5) ** 0.6, rel=0.01)
    balance = result.report["balance"]
    assert balance["model_error"] == pytest.approx(balance["outflow"] - balance["inflow"], rel=0.01)
    assert balance["model_error"] > 0.1 * balance["inflow"] and not result.report["warnings"]


def test_flows_ten_metres_apart_agree_in_each_realisation(tmp_path, fit):
    observe = {"quantity": ["peak_q", "volume"], "reach": "up", "x": [990, 1000], "t": [0, "99 h"]}
    above = kwcdf_cli.run(study(tmp_path, observe, FLOODS, calibration=fit))
    assert bands(above)[::2] == pytest.approx(bands(above)[1::2], rel=0.04)
    observe |= {"reach": ["up", "town"], "x": [1000, 10]}
    for own in kwcdf_cli.run(study(tmp_path, observe, FLOODS, calibration=fit)).quantities.values():
        at_gauge, below = (
            own.ensemble[:, (own.points["reach"] == name) & (own.points["x"] == x)]
            for name, x in (("up", 1000), ("town", 10))
        )
        assert below == pytest.approx(at_gauge, rel=0.01)


def test_peaks_and_volumes_below_the_gauge_count_from_now(tmp_path, fit):
    """The flood crests at 50 h, and has fallen to 30 m3/s by 80 h."""
    observe = {"quantity": ["peak_q", "volume"], "reach": ["dam", "town"], "t": ["40 h", "100 h"]}
    observe["measured"] = gauge(tmp_path, FLOODS[:81], HOURS[:81])
    more = {"calibration": fit, "now": "80 h"}
    pool = kwcdf_cli.run(study(tmp_path, observe, FLOODS, dam=DAM | {"release": 10}, **more))
    assert pool.quantities["volume"].mean == pytest.approx(10 * 20 * 3600, rel=1e-3)
    river = kwcdf_cli.run(study(tmp_path, observe | {"reach": "town"}, FLOODS, **more))
    assert river.quantities["peak_q"].mean == pytest.approx(FLOODS[80], rel=0.1)


def test_a_branch_with_no_gauge_has_an_error_of_its_own(tmp_path, fit):
    result = kwcdf_cli.run(study(tmp_path, {"reach": "brook", "t": "50 h"}, brook=True, calibration=fit))
    (row,) = result.report["results"]
    assert row["mean"] == pytest.approx(30, rel=0.03) and row["std"] == pytest.approx(3, rel=0.4)


def test_a_stuck_gauge_is_left_out_while_the_river_rises(tmp_path, fit):
    observe = {"reach": "town", "t": "50 h", "measured": gauge(tmp_path, np.minimum(FLOODS[:49], 25), HOURS[:49])}
    result = kwcdf_cli.run(study(tmp_path, observe, FLOODS, calibration=fit, now="48 h"))
    assert bands(result)[0, 1] == pytest.approx(100, rel=0.1) and "stuck" in " ".join(result.report["warnings"])


@pytest.mark.parametrize(("past", "chance"), [([60, 90], 0.995), ([60, 60], 0.5)])
def test_readings_weigh_only_the_members_that_differ_in_the_past(tmp_path, fit, past, chance):
    flows = np.where(HOURS[:, None] <= 60, past, [60, 300])
    np.savetxt(tmp_path / "members.csv", np.c_[HOURS, flows], "%g", ",", header="time (h),a (m3/s),b (m3/s)")
    parameters = {"gain": GAIN, "flood": {"file": "members.csv", "members": "all"}}
    observe = {"reach": "town", "t": "99 h", "thresholds": [150]}
    observe["measured"] = gauge(tmp_path, past[1] + 0.01 * np.cos(HOURS[:49]), HOURS[:49])
    result = kwcdf_cli.run(study(tmp_path, observe, calibration=fit, now="48 h", parameters=parameters))
    assert result.report["results"][0]["thresholds"][0]["exceedance"] == pytest.approx(chance, abs=0.02)


def test_readings_narrow_a_parameter_that_they_show_and_no_other(tmp_path, fit):
    parameters = {"gain": GAIN, "flood": GAIN | {"mu": 4, "sigma": 0.5}, "idle": GAIN}
    observe = {"reach": "town", "t": "399 h", "measured": gauge(tmp_path, 90 + 0.01 * np.cos(HOURS[:49]), HOURS[:49])}
    sampling = {"method": "sobol", "samples": 512, "seed": 1}
    experiment = study(tmp_path, observe, calibration=fit, now="48 h", parameters=parameters, sampling=sampling)
    result = kwcdf_cli.run(experiment)
    flood, idle = (np.log(result.inputs[name]) for name in ("flood", "idle"))
    assert bands(result)[0, 1] == pytest.approx(90, rel=0.05) and 0.03 < flood.std() < 0.15
    assert (idle.mean(), idle.std()) == pytest.approx((0, 0.3), abs=0.015)


def calibrated_on(folder, truth, reach, quantity, **keys):
    """`truth` is the gauge's series without its errors, which are 4% and fade in 12 hours."""
    noise = signal.lfilter([0.4], [1, -0.92], np.random.default_rng(3).standard_normal(len(HOURS)))
    np.savetxt(folder / "own.csv", np.c_[HOURS, truth * np.exp(0.04 * noise)], "%.5f", ",", header="time (h),value")
    measured = {"file": "own.csv", "reach": reach, "quantity": quantity, "unit": "m3/s" if quantity == "q" else "m"}
    observe = {"reach": reach, "t": [0, "400 h"], "measured": measured}
    kwcdf_cli.calibrate(study(folder, observe, **keys), folder / "own.h5")
    return keys | {"calibration": "own.h5"}, measured


POND = {"area": "0.1 km2", "bottom": 0, "outflow": "40*level^1.5", "to": "town"}


def test_a_pool_has_the_error_of_the_gauge_at_its_outflow(tmp_path):
    keys, _ = calibrated_on(tmp_path, np.full(len(HOURS), 60.0), "dam", "q", dam=POND)
    flow, depth = bands(
        kwcdf_cli.run(study(tmp_path, {"quantity": ["q", "depth"], "reach": "dam", "t": "50 h"}, **keys))
    )
    assert np.ptp(40 * depth**1.5) == pytest.approx(np.ptp(flow), rel=0.25)


def test_a_pools_level_weighs_the_inputs_whether_or_not_it_is_observed(tmp_path):
    keys, measured = calibrated_on(tmp_path, np.full(len(HOURS), 1.5 ** (2 / 3)), "dam", "depth", dam=POND)
    keys |= {"now": "48 h", "parameters": {"gain": GAIN, "flood": GAIN | {"mu": 4.5, "sigma": 0.5}}}
    observe = {"reach": "dam", "t": "60 h", "measured": measured}
    alone, both = (
        bands(kwcdf_cli.run(study(tmp_path, observe | {"quantity": own}, **keys)))[0] for own in ("q", ["q", "depth"])
    )
    assert alone == pytest.approx(both, rel=0.05) and alone[1] == pytest.approx(60, rel=0.1)


def test_a_canal_above_the_gauge_takes_its_share_of_the_error(tmp_path):
    reaches = {"up": {"diversion": {"flow": "0.3*q", "to": "canal"}}, "canal": {}}
    keys, _ = calibrated_on(tmp_path, np.full(len(HOURS), 42.0), "town", "q", reaches=reaches)
    result = kwcdf_cli.run(study(tmp_path, {"quantity": "volume", "reach": ["up", "canal"], "t": [0, "99 h"]}, **keys))
    river, canal = result.quantities["volume"].ensemble.T
    assert canal == pytest.approx(0.3 * river, rel=2e-3)


def test_a_depth_behind_a_weir_corrects_the_flow_by_the_weirs_rating(tmp_path):
    weir = {"up": {"wave": "diffusive", "slope": 0.001, "outlet": {"flow": "34*max(depth - 2, 0)^1.5"}}}
    keys, measured = calibrated_on(tmp_path, np.full(len(HOURS), 2 + (60 / 34) ** (2 / 3)), "up", "depth", reaches=weir)
    np.savetxt(tmp_path / "own.csv", np.c_[HOURS, 3.7 + 1e-3 * np.cos(HOURS)], "%.5f", ",", header="time (h),value")
    observe = {"reach": "town", "x": 10, "t": ["6 h", "7 h"], "measured": measured}
    result = kwcdf_cli.run(study(tmp_path, observe, now="6 h", **keys))
    assert bands(result)[0, 1] == pytest.approx(34 * 1.7**1.5, rel=0.03)
