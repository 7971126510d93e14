"""Laws that are fitted to a record, and the limits that follow from what is not known."""

import json
import re
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import kwcdf_cli
from kwcdf_cli.inputs.annual_maxima import low_outlier_threshold
from tests.studies.test_model_error import REACH
from verify.flood_limits import LAWS, holds
from verify.trial import report_of

FLOODS = np.exp(np.random.default_rng(3).normal(5, 0.4, 20)).round(1)
CFS = 0.3048**3
LIMITS = ("lower", "median", "upper")


def fitted(fit, law="lognormal", observe=None, **keys):
    peak = {"distribution": law, "fit": {"low_outliers": "none"} | fit, **keys}
    observe = {"quantity": "peak", "return_periods": [100]} | (observe or {})
    return {"parameters": {"peak": peak}, "observe": observe, "sampling": {"seed": 1}}


def hundred_years(report, row=0):
    return report["results"][row]["quantiles"][-1]


def loaded(tmp_path, config):
    (tmp_path / "fit.yaml").write_text(json.dumps(config))
    return kwcdf_cli.load(tmp_path / "fit.yaml")


def exact_limits(floods, years=100):
    """Student's t gives the level, and the noncentral t its limits."""
    logs, root = np.log(floods), len(floods) ** 0.5
    level = stats.t.isf(1 / years, len(floods) - 1) * np.hypot(1, 1 / root)
    limits = stats.nct.ppf([0.05, 0.5, 0.95], len(floods) - 1, stats.norm.isf(1 / years) * root) / root
    return np.exp(logs.mean() + logs.std(ddof=1) * np.r_[level, limits])


def test_a_lognormal_fit_has_its_closed_form():
    found = hundred_years(report_of(fitted({"values": FLOODS.tolist()})))
    assert [found[key] for key in ("value", *LIMITS)] == pytest.approx(exact_limits(FLOODS), rel=0.015)


@pytest.mark.parametrize("correlations", [[], [["peak", "other", 0.5]]], ids=["reweighted", "solved for each"])
def test_the_limits_pass_through_a_model(correlations):
    """A correlation keeps the keys among the run's own normals."""
    config = fitted({"values": FLOODS.tolist()}, observe={"quantity": ["depth", "peak"], "t": 100})
    config["parameters"]["other"] = {"distribution": "normal", "mean": 0, "std": 1}
    config |= {"channel": REACH | {"wave": "kinematic", "inflow": "peak"}, "correlations": correlations}
    report, exact = report_of(config), exact_limits(FLOODS)
    for row, truth in enumerate([(exact / 20 * 0.03 / 0.005**0.5) ** 0.6, exact]):
        assert [hundred_years(report, row)[key] for key in ("value", *LIMITS)] == pytest.approx(truth, rel=0.05)


def test_an_unknown_that_is_no_key_gives_limits_on_a_chance():
    parameters = {name: {"distribution": "normal", "mean": 0, "std": 1} for name in "abc"}
    parameters["c"] |= {"std": 0.5, "epistemic": True}
    observe = {"quantity": "total", "thresholds": [4], "return_periods": [10]}
    report = report_of({"parameters": parameters | {"total": "a + b + c"}, "observe": observe, "sampling": {"seed": 1}})
    truth = stats.norm.sf((4 - 0.5 * stats.norm.ppf([0.05, 0.5, 0.95])) / 2**0.5)
    assert [report["results"][0]["thresholds"][0][key] for key in LIMITS] == pytest.approx(truth, rel=0.08)


def test_each_of_several_laws_has_its_own_limits_and_bounds_leave_the_fit_alone():
    config = fitted({"values": FLOODS.tolist()}, observe={"quantity": ["peak", "b", "c"]}, low=1)
    for name, floods in [("b", FLOODS[:10]), ("c", FLOODS[10:])]:
        config["parameters"][name] = fitted({"values": floods.tolist()})["parameters"]["peak"]
    report = report_of(config)
    for row, floods in enumerate([FLOODS, FLOODS[:10], FLOODS[10:]]):
        assert [hundred_years(report, row)[key] for key in LIMITS] == pytest.approx(exact_limits(floods)[1:], rel=0.025)


def test_of_two_calibrated_parameters_only_the_epistemic_one_gives_limits(tmp_path):
    (tmp_path / "gauge.csv").write_text("time (s),q (m3/s)\n0,50\n10,50\n20,50\n30,50\n")
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    parameters = {"b": normal, "a": normal | {"epistemic": True}, "total": "a + b"}
    measured = {"file": "gauge.csv", "quantity": "q", "error": 2}
    config = {
        "parameters": parameters,
        "channel": REACH | {"inflow": "50 + a"},
        "sampling": {"seed": 1, "samples": 2048},
    }
    observe = {"quantity": "q", "t": [0, 30], "measured": measured}
    fit = kwcdf_cli.calibrate(loaded(tmp_path, config | {"observe": observe}), tmp_path / "fit.h5").report
    spread = next(row["std"] for row in fit["parameters"] if row["name"] == "a")
    config |= {"calibration": "fit.h5", "observe": {"quantity": "total", "return_periods": [100]}}
    found = hundred_years(kwcdf_cli.run(loaded(tmp_path, config)).report)
    truth = stats.norm.isf(0.01) + spread * stats.norm.ppf([0.05, 0.5, 0.95])
    assert [found[key] for key in LIMITS] == pytest.approx(truth, abs=0.1)


def test_history_bounds_and_low_floods_enter_the_likelihood(tmp_path):
    rows = ["year,peak (m3/s),least,most", "1900,,420,520", "1920,600,,"]
    rows += [f"{1980 + i},{flood},," for i, flood in enumerate([*FLOODS, 0, 12])]
    (tmp_path / "peaks.csv").write_text("\n".join(rows))
    history = [{"years": [1880, 1979], "threshold": 400, "passed": 1}]
    fit = {"file": str(tmp_path / "peaks.csv"), "lower": "least", "upper": "most", "history": history}
    found = hundred_years(report_of(fitted(fit | {"low_outliers": 40})))

    mu, sigma = np.meshgrid(np.linspace(3.8, 5.8, 300), np.geomspace(0.25, 1.6, 300))
    law = stats.lognorm(sigma, scale=np.exp(mu))
    weight = np.prod([law.pdf(flood) for flood in [*FLOODS, 600]], axis=0) * law.cdf(40) ** 2
    weight *= (law.cdf(520) - law.cdf(420)) * law.sf(400) * law.cdf(400) ** 97
    limits = np.quantile(law.isf(0.01), [0.05, 0.5, 0.95], weights=weight, method="inverted_cdf")
    assert [found[key] for key in LIMITS] == pytest.approx(limits, rel=0.01)
    assert np.average(law.sf(found["value"]), weights=weight) == pytest.approx(0.01, rel=0.02)


def test_a_prior_is_no_input_of_its_own_and_a_number_is_held(tmp_path):
    config = fitted({"values": FLOODS.tolist()}, "logpearson3", skew="regional", std=0.2)
    config["parameters"]["regional"] = {"distribution": "normal", "mean": 0.7, "std": 0.01}
    parameters = loaded(tmp_path, config).parameters
    assert list(parameters) == ["peak", "peak.mean", "peak.skew"]
    assert parameters["peak.skew"].from_normal(np.zeros(1)) == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("law", LAWS)
def test_every_law_is_recovered_from_a_long_record(law):
    assert sum(holds(law, 200, seed, (0.001, 0.999)) for seed in range(2)) == 2


def test_low_outliers_are_found_and_seldom_made_up():
    rng = np.random.default_rng(0)
    assert low_outlier_threshold(np.r_[np.linspace(100, 200, 20), 0, 1, 2, 3]) == 100
    assert sum(np.isfinite(low_outlier_threshold(rng.lognormal(size=40))) for _ in range(20)) <= 6


def test_a_law_that_does_not_fit_is_pointed_out(tmp_path):
    skewed = np.random.default_rng(1).lognormal(3, 1, 60).tolist()
    warned = [bool(loaded(tmp_path, fitted({"values": skewed}, law)).warnings) for law in ("normal", "lognormal")]
    assert warned == [True, False]


def usgs_file(form, rows):
    if form == "cards":
        cards = [
            f"3{'01234500':15}{day.replace('-', '')}{flow:>7}{codes.replace(',', ''):12}" for day, flow, codes in rows
        ]
        return "\n".join(["Z01234500                       USGS", "N01234500       A RIVER", *cards])
    lines = [f"USGS\t01234500\t{day}\t{flow}\t{codes}" for day, flow, codes in rows]
    return "\n".join(["# A river", "agency_cd\tsite_no\tpeak_dt\tpeak_va\tpeak_cd", "5s\t15s\t10d\t8s\t33s", *lines])


@pytest.mark.parametrize("form", ["rdb", "cards"])
def test_usgs_codes_are_heeded(tmp_path, form):
    rows = [("1889-00-00", 9000, "2,7"), ("1978-11-02", 99000, "3"), ("1980-03-01", "", "")]
    rows += [(f"{1980 + i}-12-01", round(10 * flood), "6" * (i > 17)) for i, flood in enumerate(FLOODS)]
    (tmp_path / "peaks.txt").write_text(usgs_file(form, rows))
    experiment = loaded(tmp_path, fitted({"file": "peaks.txt"}))
    assert sorted(experiment.fits["peak"].floods) == pytest.approx(np.sort(10 * FLOODS) * CFS)
    assert re.search(r"regulation .*\(1999, 2000\).*\(1979, 1980\).*floods of 1889 are left", str(experiment.warnings))
    history = [{"years": [1880, 1978], "threshold": "8000 cfs"}]
    fit = loaded(tmp_path, fitted({"file": "peaks.txt", "history": history})).fits["peak"]
    assert "20 gauged years" in fit.words and fit.chances[0] == pytest.approx(1 / 120)
    with pytest.raises(kwcdf_cli.InputError, match="could be in the record's cfs"):
        loaded(tmp_path, fitted({"file": "peaks.txt", "low_outliers": 500}))


@pytest.mark.parametrize(("duration", "share"), [({}, 1), ({"duration": "2 day"}, 0.5)])
def test_a_long_record_gives_the_maxima_of_its_whole_years(tmp_path, duration, share):
    days = [date(1990, 6, 1) + timedelta(i) for i in range(4000)]
    flows = {date(1991 + i, 2, 10): flood for i, flood in enumerate(FLOODS[:10])}
    lost = {date(1995, 2, 11), date(1997, 7, 7), *(date(1999, 5, day) for day in range(1, 20))}
    rows = [f"{day},{'' if day in lost else flows.get(day, 0)}" for day in days]
    (tmp_path / "daily.csv").write_text("\n".join(["date,flow (m3/s)", *rows]))
    experiment = loaded(tmp_path, fitted({"file": "daily.csv", "means": "starting"} | duration))
    assert sorted(experiment.fits["peak"].floods) == pytest.approx(share * np.sort(np.delete(FLOODS[:10], [4, 8])))
    assert "(1990, 1995, 1999, 2001)" in experiment.warnings[0]


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("year,peak\n1990,5\n1990,6\n1991,7\n1992,8\n1993,9\n1994,3", "several floods for 1990"),
        ("year,peak\n1990,5\n1991,-999\n1992,7\n1993,8\n1994,9\n1995,3", "line 3: -999 looks like a code"),
        ("peak\n5\n5\n6\n7", "under 5 different floods"),
    ],
)
def test_a_doubtful_record_is_refused(tmp_path, text, refusal):
    (tmp_path / "peaks.csv").write_text(text)
    with pytest.raises(kwcdf_cli.InputError, match=refusal):
        loaded(tmp_path, fitted({"file": "peaks.csv"}))


def test_the_example_leads_with_its_limits_and_keeps_them(kwcdf):
    kwcdf("init", "peaks")
    assert "90% limits" in kwcdf("run", "peaks.yaml").splitlines()[0]
    stored = kwcdf_cli.open_result("results/peaks.h5").quantities["peak"]
    assert (stored.lower <= stored.median).all() and (stored.median <= stored.upper).all()
    kwcdf("show", "results/peaks.h5", "--csv", "peaks_table.csv")
    assert "lower,median,upper" in Path("peaks_table.csv").read_text() and kwcdf_cli.report("results/peaks.h5")
