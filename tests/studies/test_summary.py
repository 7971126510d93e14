"""Heavy tails, and the marks by which the table, the JSON, the CSV and the figure tell one story."""

import csv
import json
import re

import numpy as np
import pytest
from scipy.special import ndtr

import kwcdf_cli
from kwcdf_cli.cli.display import print_report
from kwcdf_cli.store.shown import Shown, duration
from kwcdf_cli.summary.numbers import chance, with_error
from tests.made_up import river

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


def test_a_long_series_is_summed_up_with_every_threshold(kwcdf, burgers):
    settings = words(
        "observe.t={from: 0.01, to: 0.24, step: 0.01}", "observe.thresholds=[0.511, 0.722]", "sampling.samples=64"
    )
    text = kwcdf("run", burgers, "--no-plot", *settings, "--set", "observe.x=[0.3, 0.4]")
    assert text.count(" 0.511 ") == text.count(" 0.722 ") == 2 and "48 values of k are too many to list" in text


def test_the_summary_leads_with_the_answer_and_fits_a_narrow_terminal(kwcdf, monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    kwcdf("init", "river")
    lines = kwcdf("run", "river.yaml", "--no-plot").splitlines()
    # No shock reaches the crest, so it keeps its flow. Manning's law then tops 4 m if error * n is over a number.
    peak, area = np.loadtxt("river_gauge.csv", delimiter=",", skiprows=2, usecols=1).max(), (25 + 2 * 4) * 4
    limit = area * (area / (25 + 8 * 5**0.5)) ** (2 / 3) * 0.003**0.5 / peak
    variance = np.log1p(0.08**2) + np.log1p(0.15**2)
    chance = ndtr((np.log(0.04 / limit) - variance / 2) / variance**0.5)
    said = re.match(r"At x = 40 km, the chance that peak depth passes 4 m is ([\d.]+)%", lines[0])
    assert float(said[1]) == pytest.approx(100 * chance, abs=0.1)
    assert max(map(len, lines)) <= 72 and "2024-04-03" in " ".join(lines[:8])


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.49702, 3e-4, "3.4970 ±0.0003"),
        (14809213, 2.2e5, "14,800,000 ±200,000"),
        (-0.004, 0.03, "0.00 ±0.03"),
        (2.5, 1e-9, "2.50000"),
    ],
)
def test_only_the_digits_that_the_error_supports(value, error, text):
    assert with_error(value, error) == text


def test_of_many_places_the_likeliest_are_listed(kwcdf, burgers):
    asked = "observe={quantity: k, x: {from: 0.02, to: 0.8, step: 0.02}, t: 1, thresholds: [0.171]}"
    text = kwcdf("run", burgers, "--no-plot", "--set", asked, "--set", "sampling.method=sobol")
    # The ramp passes 0.171 at about x = 0.4, so the 20 places beyond that are sure to, and three of them are shown.
    assert "the likeliest 12 of 40." in text and text.count("above 9") == 12


@pytest.mark.parametrize(
    ("seconds", "text"),
    [
        (13800, "3 h 50 min"),
        (0, "0 s"),
        (0.25, "0.25 s"),
        (-7200, "-2 h"),
        (86400, "24 h"),
        (270061.5, "3 days 3 h 1 min 1.5 s"),
    ],
)
def test_a_duration_is_written_in_parts(seconds, text):
    assert duration(seconds) == text


def printed(capsys, report):
    print_report(report, as_json=False)
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("calendar", "row"),
    [
        ({}, "3 h 50 min ±2 min 1 h 10 min 2 h 3 h 50 min"),
        ({"start": "2024-11-04T00:00:00"}, "2024-11-04 03:50 ±2 min 1 h 10 min 2024-11-04 02:00 2024-11-04 03:50"),
    ],
)
def test_the_time_of_a_peak_is_a_date_or_a_duration(capsys, calendar, row):
    report = river(["basin"], times=0, thresholds=[], basins=["basin"], **calendar).report
    quantiles = [{"p": 0.05, "value": 7201}, {"p": 0.5, "value": 13795}, {"p": 0.95, "value": 18000}]
    report["results"][0] |= {
        "quantity": "peak_time",
        "mean": 13810,
        "mean_stderr": 110,
        "std": 4190,
        "quantiles": quantiles,
    }
    text = printed(capsys, report)
    assert f"time of the peak {row}" in text and text.startswith("At the basin's outlet, the peak passes at about")


def test_the_method_takes_one_short_line_and_its_reasons_are_on_the_page(capsys):
    result = river(["only"], times=0)
    text = printed(capsys, result.report)
    assert text.endswith("river: 1,000 solves by sobol, seed 1; 1.00 s.") and "for experts" not in text
    assert "a reason for experts" in kwcdf_cli.report(result)


def test_places_are_called_no_surer_than_their_bound(capsys):
    report = river([f"r{i}" for i in range(30)], times=0, thresholds=[0]).report
    for row in report["results"]:
        row["thresholds"][0]["bound"] = 0.046
    text = printed(capsys, report)
    assert text.startswith("At 30 of the 30 observed places, peak depth is more likely than not to pass 0 m.")
    assert text.count("above 95% (a 95% bound)") == 12


@pytest.mark.parametrize(("bound", "text"), [(0.1704, "below 18%"), (0.17, "below 17%"), (3.01e-7, "below 0.000031%")])
def test_a_bound_is_never_rounded_inward(bound, text):
    mark = {"exceedance": 0.0, "cdf": 1.0, "stderr": 0.0, "bound": bound}
    assert chance(mark, Shown({})).startswith(text)


@pytest.mark.parametrize(
    ("zone", "text"), [("", ""), ("+00:00", " UTC"), ("-05:00", " UTC-5"), ("-00:30", " UTC-0:30")]
)
def test_a_zone_does_not_read_as_the_end_of_a_range(zone, text):
    assert Shown({"start": f"2024-11-04T00:00{zone}"}).date(5400) == f"2024-11-04 01:30{text}"


def test_the_answers_end_with_what_they_leave_out(capsys):
    text = printed(capsys, river(["only"], span=[3600, 14400], members=20).report)
    assert "Peaks are those from t = 1 h to t = 4 h. All this rests on 20 forecast members." in text
    assert "the median of depth is highest at t = 2 h." in text.lower()


def test_a_ranking_of_the_usual_spread_is_not_taken_for_that_of_a_rare_level(capsys):
    about = {"quantity": "peak_depth", "reach": "only", "x": 1000.0, "parameter": "n"}
    figures = {"first": 0.9, "total": 0.9, "first_stderr": 0.01, "total_stderr": 0.01}
    indices = [about | figures, about | dict.fromkeys(figures) | {"level": 9.0}]
    text = printed(capsys, river(["only"], times=0, indices=indices).report)
    assert "no input could be ranked" in text and "For the usual spread of peak depth at" in text
