"""The model's own error in a prediction, and forecasts from `now`. At x = 0 the flow is the inflow."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import signal, stats

import kwcdf_cli

HOURS = np.arange(401)
FLOODS = 20 + 80 * np.sin(np.pi * HOURS / 100) ** 4
GAIN = {"distribution": "lognormal", "mu": 0, "sigma": 0.3}
REACH = {"length": 1000, "section": {"shape": "wide", "width": 20}, "roughness": {"manning": 0.03}, "slope": 0.005}


def gauge_file(folder, name, values, hours=HOURS, **keys):
    np.savetxt(Path(folder, name), np.c_[hours, values], "%.6f", ",", header="time (h),flow (m3/s)")
    return {"file": str(Path(folder, name)), "x": 0, **keys}


def river(folder, inflow=FLOODS, samples=1024, **more):
    more["observe"] = {"quantity": "q", "x": 0, "t": [0, "400 h"]} | more.get("observe", {})
    table = {"table": np.c_[3600 * HOURS, np.broadcast_to(inflow, HOURS.shape)].tolist()}
    config = {"parameters": {"gain": GAIN, "up": table}, "channel": REACH | {"inflow": "gain * up"}}
    Path(folder, "river.yaml").write_text(json.dumps(config | {"sampling": {"samples": samples, "seed": 1}} | more))
    return kwcdf_cli.load(Path(folder, "river.yaml"))


def calibrated(folder, measured, inflow=FLOODS):
    kwcdf_cli.calibrate(river(folder, inflow, 256, observe={"measured": measured}), Path(folder, "fit.h5"))
    return str(Path(folder, "fit.h5"))


def shares(rows):
    return [row["std"] / row["mean"] for row in rows]


def bands(result):
    return np.array([[q["value"] for q in row["quantiles"]] for row in result.report["results"]])


@pytest.fixture(scope="module")
def white(tmp_path_factory):
    """A gauge at the head with independent errors of 15%, and one just below with 3%."""
    folder, noise = tmp_path_factory.mktemp("white"), np.random.default_rng(1).standard_normal((2, len(HOURS)))
    first = gauge_file(folder, "first.csv", FLOODS * np.exp(0.15 * noise[0]))
    return calibrated(folder, [gauge_file(folder, "second.csv", FLOODS * np.exp(0.03 * noise[1]), x=10), first])


@pytest.fixture(scope="module")
def fading(tmp_path_factory):
    """Errors of 8%, which fade in 8 hours."""
    folder, kept = tmp_path_factory.mktemp("fading"), np.exp(-1 / 8)
    noise = signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], np.random.default_rng(2).standard_normal(len(HOURS)))
    return calibrated(folder, gauge_file(folder, "past.csv", FLOODS * np.exp(0.08 * noise)))


def test_a_gauge_keeps_its_noise_and_the_river_does_not(tmp_path, white):
    observe = {"quantity": ["q", "depth"], "x": [0, 10, 900], "t": "50 h"}
    found = shares(kwcdf_cli.run(river(tmp_path, calibration=white, observe=observe)).report["results"])
    assert found[:2] == pytest.approx([0.15, 0.03], rel=0.25) and max(found[2:]) < 0.025


def test_a_gauges_noise_raises_neither_a_peak_nor_a_volume(tmp_path, white):
    def spans(t):
        experiment = river(tmp_path, 50, calibration=white, observe={"quantity": ["volume", "peak_q"], "t": t})
        return kwcdf_cli.run(experiment).report["results"]

    volume, peak = spans([0, "100 h"])
    assert shares([volume]) < [0.04] and volume["mean"] == pytest.approx(50 * 360_000, rel=0.025)
    assert peak["quantiles"][1]["value"] == pytest.approx(50, rel=0.03)
    assert spans({"from": 0, "to": "100 h", "step": "20 min"})[1]["mean"] == pytest.approx(peak["mean"], rel=0.01)


def test_a_dry_forecast_stays_dry(tmp_path, white):
    observe = {"quantity": ["q", "volume"], "x": [0, 500], "t": [0, "9 h"]}
    result = kwcdf_cli.run(river(tmp_path, 0, 64, calibration=white, observe=observe))
    assert not any(own.ensemble.any() for own in result.quantities.values())


def test_a_dry_model_has_flow_as_often_as_the_gauge_did(tmp_path):
    rng, model = np.random.default_rng(3), np.where(HOURS < 100, FLOODS, 0)
    readings = model * np.exp(0.1 * rng.standard_normal(len(HOURS))) + (HOURS > 340)
    fit = calibrated(tmp_path, gauge_file(tmp_path, "past.csv", readings), model)
    (row,) = kwcdf_cli.run(river(tmp_path, 0, calibration=fit, observe={"t": "9 h", "thresholds": [0]})).report[
        "results"
    ]
    assert row["thresholds"][0]["exceedance"] == pytest.approx(0.2, abs=0.03)


def forecast(folder, fit, readings, hours=HOURS[:49], now="48 h", inflow=50, samples=512, **observe):
    observe = {"t": ["49 h", "52 h", "148 h"], "measured": gauge_file(folder, "now.csv", readings, hours)} | observe
    return kwcdf_cli.run(river(folder, inflow, samples, calibration=fit, now=now, observe=observe))


def test_the_band_leaves_the_last_reading_narrow_and_widens(tmp_path, fading):
    """The truth is that of the process which made the record. The allowance for a lasting error adds to it later."""
    result = forecast(tmp_path, fading, np.full(49, 56.0), now="latest", samples=4096)
    (low, median, high), kept = np.log(bands(result).T / 50), np.exp(-1 / 8)
    assert (high - low)[0] == pytest.approx(3.29 * 0.08 * np.sqrt(1 - kept**2), rel=0.25)
    assert median[0] == pytest.approx(kept * np.log(56 / 50), abs=0.015) and (np.diff(high - low) > 0).all()
    assert (np.diff(median) < 0).all() and result.report["now"]["t"] == 48 * 3600 and not result.report["warnings"]


def test_spikes_gaps_and_later_readings_do_no_harm_and_a_stale_reading_fades(tmp_path, fading):
    steady, hours = np.full(150, 56.0), HOURS[:150]
    plain = bands(forecast(tmp_path, fading, steady[:49]))
    assert bands(forecast(tmp_path, fading, np.where(hours > 48, 500, steady), hours)) == pytest.approx(plain, rel=1e-9)
    for spike in (46, 48):
        result = forecast(tmp_path, fading, np.where(hours == spike, 200, steady), hours)
        without = forecast(tmp_path, fading, steady[hours != spike], hours[hours != spike])
        assert bands(result) == pytest.approx(bands(without), rel=0.02) and "spike" in " ".join(
            result.report["warnings"]
        )
    assert result.report["scores"]["points"] == 3
    kept = (hours < 20) | (hours > 44)
    # Fewer readings say less of the gain, which is what counts at the last lead.
    assert bands(forecast(tmp_path, fading, steady[kept], hours[kept]))[:2] == pytest.approx(plain[:2], rel=0.03)
    stale = bands(forecast(tmp_path, fading, steady[:3], hours[:3], "399 h", t=["400 h"]))
    assert stale == pytest.approx(
        bands(kwcdf_cli.run(river(tmp_path, 50, calibration=fading, observe={"t": "400 h"}))), rel=0.04
    )


def test_a_level_is_passed_for_a_first_time_as_often_as_it_is_ever_passed(tmp_path, fading):
    result = forecast(tmp_path, fading, np.full(49, 56.0), thresholds={"q": [56]})
    (passage,), flows = result.report["now"]["first_passages"], result.quantities["q"].ensemble
    assert 0.2 < passage["probability"] == pytest.approx(result.weight @ (flows.max(axis=1) > 56))
    assert passage["probability"] < 0.9


def test_peaks_thresholds_and_first_passage_are_those_of_the_time_ahead(kwcdf, tmp_path, fading):
    """A flood of 200 has passed, and one of 100 is to come."""
    inflow = np.interp(HOURS, [0, 20, 40, 60, 100, 140], [20, 200, 20, 20, 100, 20])
    observe = {"quantity": ["q", "peak_q", "volume"], "t": {"from": 0, "to": "140 h", "step": "1 h"}}
    result = forecast(tmp_path, fading, inflow[:49], inflow=inflow, thresholds={"q": [60], "peak_q": [190]}, **observe)
    *flows, peak, volume = result.report["results"]
    assert peak["mean"] == pytest.approx(106, rel=0.05) and peak["thresholds"][0]["exceedance"] < 0.01
    assert volume["mean"] == pytest.approx(np.trapezoid(inflow[48:141], dx=3600), rel=0.03)
    assert [bool(row["thresholds"]) for row in flows] == (HOURS[:141] >= 48).tolist()
    (passage,) = result.report["now"]["first_passages"]
    assert passage["quantiles"][1]["value"] / 3600 == pytest.approx(80, abs=1.5)
    assert passage["probability"] == pytest.approx(1) and result.report["span"] == [48 * 3600, 140 * 3600]
    said = " ".join(kwcdf("run", "river.yaml", "--no-plot").split())
    assert "if flow passes 60 m3/s, it is first above it at about t =" in said and "last reading of flow" in said
    assert "now" in kwcdf_cli.plot(result).axes[0].get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("calibration=null", "kwcdf calibrate"),
        ("observe.measured=null", "no readings"),
        ("now=500 h", "nothing to forecast"),
        ("now=soon", "now"),
    ],
)
def test_a_now_that_cannot_be_used_is_refused(kwcdf, tmp_path, fading, change, words):
    river(tmp_path, calibration=fading, now="9 h", observe={"measured": gauge_file(tmp_path, "now.csv", FLOODS)})
    assert words in kwcdf("check", "river.yaml", "--set", change, status=2)


def test_a_stated_error_is_a_share_of_the_truth_and_is_in_the_band_of_a_run_too(tmp_path):
    readings = FLOODS * (1 + 0.2 * np.random.default_rng(4).standard_normal(len(HOURS)))
    observe = {"measured": gauge_file(tmp_path, "past.csv", readings, error="20 %"), "t": (3600 * HOURS).tolist()}
    report = kwcdf_cli.calibrate(river(tmp_path, samples=256, observe=observe), tmp_path / "fit.h5").report
    gains = np.linspace(0.9, 1.1, 401)[:, None]
    density = stats.norm.logpdf(readings, gains * FLOODS, 0.2 * gains * FLOODS).sum(axis=1)
    truth = np.average(gains[:, 0], weights=np.exp(density - density.max()))
    assert report["parameters"][0]["mean"] == pytest.approx(truth, abs=0.003) and not report["warnings"]
    again = kwcdf_cli.run(river(tmp_path, samples=64, observe=observe, calibration=str(tmp_path / "fit.h5"))).report
    assert again["scores"]["inside_90"] == pytest.approx(report["fits"][0]["after"]["inside_90"], abs=0.01)


@pytest.mark.parametrize(
    ("misfits", "words"),
    [(1.4 * np.random.default_rng(5).standard_normal(401), "times the stated error"), (np.sin(HOURS / 9), "persist")],
)
def test_misfits_that_belie_a_stated_error_are_reported(tmp_path, misfits, words):
    observe = {"measured": gauge_file(tmp_path, "past.csv", FLOODS + misfits, error=1)}
    assert words in " ".join(kwcdf_cli.calibrate(river(tmp_path, samples=128, observe=observe)).report["warnings"])


def test_a_field_in_time_is_not_replayed_and_one_that_is_too_fine_to_fit_is_refused(tmp_path):
    field = {"distribution": "normal", "mean": 100, "std": 10}
    config = {
        "start": "2020-01-01T00:00",
        "parameters": {"f": field | {"correlation": {"model": "gaussian", "length": "6 h", "along": "t"}}},
        "channel": REACH | {"inflow": "f"},
        "observe": {"quantity": "q", "x": 0, "t": [0, "24 h"]},
        "sampling": {"samples": 512, "seed": 1},
    }
    config["observe"]["measured"] = gauge_file(tmp_path, "past.csv", np.full(25, 115.0), HOURS[:25], error=1)
    (path := tmp_path / "field.yaml").write_text(yaml.safe_dump(config))
    kwcdf_cli.calibrate(path, tmp_path / "fit.h5")
    then, later = (
        kwcdf_cli.run(kwcdf_cli.load(path, ["calibration=fit.h5", f"start={year}-01-01T00:00"])).report
        for year in (2020, 2024)
    )
    assert [report["results"][0]["mean"] for report in (then, later)] == pytest.approx([115, 100], abs=1)
    assert "keeps its prior" in later["warnings"][0]
    rough = ["parameters.f.correlation={model: exponential, length: 4 h, along: t}", "sampling.samples=128"]
    with pytest.raises(kwcdf_cli.InputError, match="the rest of 'f'.*Raise sampling.samples to"):
        kwcdf_cli.calibrate(kwcdf_cli.load(path, rough))


def test_a_forecast_says_what_it_leaves_out(tmp_path, fading):
    steady = np.full(49, 56.0)
    late = forecast(tmp_path, fading, steady, quantity=["q", "peak_q"], t=["90 h", "99 h"])
    assert "count only from its first time" in " ".join(late.report["warnings"])
    old = forecast(tmp_path, fading, steady[:9], HOURS[:9] - 20, now="1 h")
    assert not old.report["now"]["readings"] and "model alone" in " ".join(old.report["warnings"])


def test_a_depth_that_was_not_calibrated_does_not_correct_the_flow(tmp_path, fading):
    depths = gauge_file(tmp_path, "depth.csv", np.full(49, 9.0), HOURS[:49], quantity="depth", unit="m")
    Path(tmp_path, "depth.csv").write_text("time (h),stage\n" + "".join(f"{hour},9\n" for hour in range(49)))
    result = forecast(tmp_path, fading, np.full(49, 56.0), measured=depths)
    assert bands(result)[0, 1] == pytest.approx(50, rel=0.05) and "do not correct all" in " ".join(
        result.report["warnings"]
    )


def test_an_error_of_timing_moves_a_flood_and_does_not_raise_it(tmp_path, fading):
    """The law is a delay of 2 h in deviation, and 1% of noise. The tangents of the limbs pass far above the crest."""
    flood, observe = 5 + 95 * np.exp(-((HOURS - 20) ** 2) / 18), {"quantity": ["peak_q", "peak_time"], "t": [0, "40 h"]}
    experiment = river(tmp_path, flood, calibration=fading, observe=observe)
    (law,) = experiment.posterior.misfits
    delay = replace(law, deviations=0 * law.deviations + [0.01, 0, 0, 7200, 0], memories=0 * law.memories + 1e9)
    posterior = replace(experiment.posterior, misfits=(delay,))
    peak, time = bands(kwcdf_cli.run(replace(experiment, posterior=posterior)))
    assert peak == pytest.approx([100] * 3, rel=0.07)
    assert time / 3600 == pytest.approx(20 + 2 * stats.norm.ppf([0.05, 0.5, 0.95]), abs=1.5)
