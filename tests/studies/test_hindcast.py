"""A hindcast gives what `now` would have given, sees nothing later, and scores itself rightly."""

import csv
import json
from datetime import datetime, timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from scipy import signal, stats

import kwcdf_cli
from kwcdf_cli.cli import main
from tests.studies.test_model_error import FLOODS, GAIN, HOURS, REACH, bands, gauge_file

HOUR = 3600
LEADS = {"every": "7 h", "leads": ["1 h", "6 h"]}
TOWN = {"length": 15000, "slope": 0.001}


def wandering(seed, size=0.1, memory=12):
    kept, normals = np.exp(-1 / memory), np.random.default_rng(seed).standard_normal(len(HOURS))
    return np.exp(size * signal.lfilter([np.sqrt(1 - kept**2)], [1, -kept], normals))


def gauges(folder, seed, names=("up",), changed=lambda flows: flows):
    """The town's gauge sees the upper one's error an hour or two later, and a small one of its own."""
    up = FLOODS * wandering(seed)
    flows = {"up": up, "town": np.interp(HOURS - 2, HOURS, up) * wandering(seed + 1, 0.02)}
    return [
        gauge_file(folder, f"{name}.csv", changed(flows[name]), reach=name, x={"up": 1000, "town": 15000}[name])
        for name in names
    ]


def study(folder, measured, t=("100 h", "400 h"), parameters=None, inflow="gain * flood", observe=None, **more):
    config = {
        "parameters": {"gain": GAIN, "flood": {"table": np.c_[HOUR * HOURS, FLOODS].tolist()}} | (parameters or {}),
        "network": {
            "defaults": REACH | {"wave": "kinematic"},
            "reaches": {"up": {"inflow": inflow, "to": "town"}, "town": TOWN},
        },
        "observe": {"quantity": "q", "reach": [own["reach"] for own in measured], "t": list(t), "measured": measured}
        | (observe or {}),
        "sampling": {"samples": 256, "seed": 1},
    }
    (folder / "study.yaml").write_text(json.dumps(config | more))
    return kwcdf_cli.load(folder / "study.yaml")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    kwcdf_cli.calibrate(study(folder, gauges(folder, 2, ("up", "town")), ("10 h", "400 h")), folder / "fit.h5")
    return str(folder / "fit.h5")


@pytest.fixture(scope="module")
def scored(tmp_path_factory, fit):
    folder = tmp_path_factory.mktemp("scored")
    measured = gauges(folder, 5, changed=lambda flows: np.where((HOURS > 200) & (HOURS < 210), np.nan, flows))
    own = study(folder, measured, observe={"thresholds": [80]}, calibration=fit, hindcast=LEADS | {"every": "1 h"})
    return kwcdf_cli.hindcast(own, folder / "scored.h5"), folder


def issued_at(result, hour):
    rows = [row for row in result.report["hindcast"]["forecasts"] if row["now"] == hour * HOUR]
    return np.array([[own["value"] for own in row["quantiles"]] for row in rows])


def assert_as_a_run(result, folder, measured, hour, **more):
    """To an eighth of the band's width. That allows for the sampling of both."""
    alone = bands(kwcdf_cli.run(study(folder, measured, (f"{hour + 1} h", f"{hour + 6} h"), now=f"{hour} h", **more)))
    assert (np.abs(issued_at(result, hour) - alone) < np.ptp(alone, axis=1, keepdims=True) / 8).all()


def test_forecasts_agree_with_runs_through_a_spike_and_a_gap(tmp_path, fit):
    def damaged(flows):
        return np.where((HOURS > 236) & (HOURS < 242), np.nan, flows * np.where(np.isin(HOURS, [149, 176]), 3, 1))

    measured = gauges(tmp_path, 5, changed=damaged)
    result = kwcdf_cli.hindcast(study(tmp_path, measured, calibration=fit, hindcast=LEADS))
    assert result.report["solves"] == 256
    for hour in (149, 177, 240, 352):
        assert_as_a_run(result, tmp_path, measured, hour, calibration=fit)


def test_a_gauge_below_another_gets_its_forecast_from_a_few_solves(tmp_path, fit):
    measured = gauges(tmp_path, 5, ("up", "town"))
    result = kwcdf_cli.hindcast(study(tmp_path, measured, calibration=fit, hindcast=LEADS))
    assert result.report["hindcast"]["issues"] == 43 and result.report["solves"] <= 5 * 256
    for hour in (142, 331):
        assert_as_a_run(result, tmp_path, measured, hour, calibration=fit)


@pytest.mark.parametrize("unknown", ["factor", "members"])
def test_readings_weigh_what_the_calibration_has_not_learnt(tmp_path, fit, unknown):
    factors = np.linspace(0.6, 1.8, 7)
    header = ",".join(["time (h)", *(f"member_{index} (m3/s)" for index in range(7))])
    np.savetxt(tmp_path / "all.csv", np.c_[HOURS, np.outer(FLOODS, factors)], "%.6f", ",", header=header, comments="")
    more = {"parameters": {"other": GAIN}, "inflow": "gain * other * flood", "calibration": fit}
    if unknown == "members":
        more |= {"parameters": {"flood": {"file": "all.csv", "members": "all"}}, "inflow": "gain * flood"}
    measured = gauges(tmp_path, 5, changed=lambda flows: 1.4 * flows)
    result = kwcdf_cli.hindcast(study(tmp_path, measured, hindcast=LEADS, **more))
    assert_as_a_run(result, tmp_path, measured, 338, **more)
    assert result.report["hindcast"]["leads"][1]["inside_90"] > 0.75


@pytest.mark.parametrize("names", [("up",), ("up", "town")])
def test_a_reading_after_now_changes_nothing(tmp_path, fit, names):
    found = []
    for later in (1, 1.5):
        measured = gauges(tmp_path, 5, names, lambda flows, later=later: flows * np.where(HOURS > 135, later, 1))
        own = study(tmp_path, measured, ("100 h", "170 h"), calibration=fit, hindcast=LEADS)
        found.append(kwcdf_cli.hindcast(own))
    # Below another gauge, the solver chooses its steps for the whole period at once.
    within = 1e-12 if len(names) == 1 else 2e-3
    assert all(issued_at(found[0], hour) == pytest.approx(issued_at(found[1], hour), rel=within) for hour in (128, 135))
    assert (issued_at(found[1], 149) > 1.1 * issued_at(found[0], 149))[:, 1].all()


def test_the_scores_are_those_of_the_rows(scored):
    (result, folder), quantity = scored, scored[0].quantities["q"]
    flows = np.genfromtxt(folder / "up.csv", delimiter=",")[:, 1]
    for scores in result.report["hindcast"]["leads"]:
        rows = [row for row in result.report["hindcast"]["forecasts"] if row["lead"] == scores["lead"]]
        assert len(rows) == 301 - scores["lead"] / HOUR and sum(row["measured"] is None for row in rows) == 9
        own = (quantity.points["lead"] == scores["lead"]) & np.isfinite(
            flows[(quantity.points["t"] / HOUR).astype(int)]
        )
        rows = [row for row in rows if row["measured"] is not None]
        measured = flows[[round(row["t"] / HOUR) for row in rows]]
        low, median, high = np.transpose([[own["value"] for own in row["quantiles"]] for row in rows])
        last = [next(flow for flow in flows[round(row["now"] / HOUR) :: -1] if np.isfinite(flow)) for row in rows]
        chance, passed = np.array([row["thresholds"][0]["exceedance"] for row in rows]), measured > 80
        assert [row["measured"] for row in rows] == pytest.approx(measured)
        assert scores["nse"] == pytest.approx(1 - np.mean((median - measured) ** 2) / measured.var())
        assert scores["inside_90"] == np.mean((low <= measured) & (measured <= high)) == pytest.approx(0.9, abs=0.08)
        assert scores["skill_persistence"] == pytest.approx(
            1 - np.sum((median - measured) ** 2) / np.sum((last - measured) ** 2)
        )
        # The forecasts are nearly normal, for which the CRPS has a closed form.
        z = (measured - quantity.mean[own]) / quantity.std[own]
        crps = np.mean(quantity.std[own] * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5))
        assert scores["crps"] == pytest.approx(crps, rel=0.03)
        assert scores["skill_climatology"] == pytest.approx(
            1 - scores["crps"] / np.abs(measured - measured[:, None]).mean() * 2
        )
        assert scores["reliability"] == pytest.approx(np.linspace(0, 1, 21), abs=0.15)
        mark, warned = scores["thresholds"][0], chance >= 0.5
        assert mark["brier"] == pytest.approx(np.mean((chance - passed) ** 2))
        counts = [np.sum(own) for own in (warned & passed, passed & ~warned, warned & ~passed)]
        assert [mark["hits"], mark["misses"], mark["false_alarms"]] == counts and mark["hits"] > 30
    assert all("bound" in row["thresholds"][0] for row in rows if row["thresholds"][0]["exceedance"] in (0, 1))


def test_its_file_gives_the_summary_the_table_the_figure_and_the_page(scored):
    result, folder = scored
    opened = kwcdf_cli.open_result(folder / "scored.h5")
    assert opened.report == json.loads(json.dumps(result.report))
    printed = CliRunner().invoke(main, ["show", str(folder / "scored.h5"), "--csv", str(folder / "scored.csv")]).output
    assert "6 h ahead, the 90% band held" in printed and "“flood” was taken as known" in " ".join(printed.split())
    lines = [line for line in csv.DictReader((folder / "scored.csv").open()) if line["statistic"] == "measured"]
    assert len(lines) == sum(row["points"] for row in opened.report["hindcast"]["leads"]) and lines[0]["lead"]
    assert len(kwcdf_cli.plot(opened).axes) == 3
    assert "false alarms" in (page := kwcdf_cli.report(opened)) and page.count("<figure") == 3


def test_a_period_that_was_calibrated_on_is_pointed_out(tmp_path, fit):
    result = kwcdf_cli.hindcast(study(tmp_path, gauges(tmp_path, 2), ("0 h", "400 h"), calibration=fit, hindcast=LEADS))
    assert any("flatter" in warning for warning in result.report["warnings"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"hindcast": None}, "there is no 'hindcast'"),
        ({"calibration": None}, "which a calibration learns"),
        ({"now": "120 h"}, "Remove 'now'"),
        ({"hindcast": {"every": "1 h", "leads": ["20 day"]}}, "longer than observe.t"),
        ({"hindcast": {"every": 1, "leads": [1]}}, "A bare number is in seconds"),
        ({"hindcast": {"every": "1 h", "leads": ["-1 h"]}}, "hindcast.leads"),
        ({"t": ("400 h", "410 h")}, "no readings to forecast from, or none to forecast"),
    ],
)
def test_what_cannot_be_hindcast_is_refused(tmp_path, fit, changes, words):
    with pytest.raises(kwcdf_cli.InputError, match=words):
        more = {"calibration": fit, "hindcast": LEADS, "parameters": {"flood": 50}} | changes
        kwcdf_cli.hindcast(study(tmp_path, gauges(tmp_path, 5), **more))


def dated(hour):
    return (datetime(2024, 1, 1) + timedelta(hours=int(hour))).isoformat()


@pytest.mark.parametrize(("members", "has_record"), [(1, True), (3, True), (3, False)])
def test_each_forecast_has_the_latest_issue_that_was_out(tmp_path, fit, members, has_record):
    """An issue comes every 12 hours, and is too high or too low by turns."""
    rows = [
        f"{dated(issued)},{dated(hour)},m{member},{FLOODS[hour] * (1 + 0.3 * (-1) ** (issued // 12) + member / 50):.6f}"
        for issued in range(0, 200, 12)
        for member in range(members)
        for hour in range(issued, issued + 31)
    ]
    (tmp_path / "issues.csv").write_text("\n".join(["issued,time,member,flow (m3/s)", *rows]))
    (tmp_path / "record.csv").write_text("\n".join(["time,flow (m3/s)", *(f"{dated(h)},{FLOODS[h]}" for h in HOURS)]))
    flood = {"file": "issues.csv"} | ({"members": "all"} if members > 1 else {})
    more = {"parameters": {"flood": {"file": "record.csv", "then": flood} if has_record else flood}, "calibration": fit}
    measured, more = gauges(tmp_path, 5), more | {"sampling": {"samples": 4096, "seed": 1}}
    result = kwcdf_cli.hindcast(study(tmp_path, measured, ("100 h", "200 h"), hindcast=LEADS, **more))
    about = result.report["hindcast"]
    assert about["as_issued"] == ["flood"] and not about["known"] and result.report["solves"] <= 5 * 4096
    for row in about["forecasts"]:
        row["now"] = row["t"] - row["lead"]
    for hour in (142, 149):
        assert_as_a_run(result, tmp_path, measured, hour, **more)
    if has_record:
        assert issued_at(result, 142)[1, 1] / FLOODS[148] < 0.9 < 1.1 < issued_at(result, 149)[1, 1] / FLOODS[155]
    with pytest.raises(kwcdf_cli.InputError, match="its first forecast was issued at"):
        study(
            tmp_path,
            measured,
            ("0 h", "20 h"),
            hindcast=LEADS,
            start=dated(-5),
            **more | {"parameters": {"flood": flood}},
        )
