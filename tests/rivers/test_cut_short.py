"""The warning that the observed period ends before the flood has crested."""

import numpy as np
import pytest
import yaml

import kwcdf_cli
from kwcdf_cli.rivers.diagnostics.cut_short import LOOKS, is_rising
from verify.trial import report_of

TIMES = np.linspace(0, 1, LOOKS)
# The crest leaves the head at 6 h, and reaches the end about an hour later.
REACH = {
    "length": 6000,
    "section": {"shape": "wide", "width": 20},
    "roughness": {"manning": 0.04},
    "slope": 0.003,
    "inflow": "5 + 80 * exp(-((t - 21600) / 7200)^2)",
}


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (TIMES**2, True),
        (np.sin(3 * TIMES), False),
        (1 - np.exp(-8 * TIMES), False),
        (1 + 1e-4 * TIMES, False),
        (np.abs(TIMES - 0.6), False),
    ],
    ids=["rising", "crested", "nearly steady", "within the solver's error", "below an earlier crest"],
)
def test_only_a_series_that_climbs_past_all_before_it_is_rising(series, expected):
    assert is_rising(series) == expected


@pytest.mark.parametrize(
    "problem", [{"channel": REACH}, {"network": {"reaches": {"only": REACH}}}], ids=["channel", "network"]
)
@pytest.mark.parametrize(("end", "is_warned"), [("6 h", True), ("12 h", False)])
def test_a_peak_that_is_cut_short_is_warned_of(tmp_path, problem, end, is_warned):
    path = tmp_path / "case.yaml"
    path.write_text(yaml.safe_dump(problem | {"observe": {"quantity": "peak_q", "t": [0, end]}}))
    assert ("still rising" in " ".join(kwcdf_cli.run(path).report["warnings"])) == is_warned


POND = {"area": 1e5, "bottom": 0, "initial": 0, "outflow": "50*max(level - 1, 0)^1.5", "inflow": REACH["inflow"]}
HILLS = {"area": "50 km2", "rain": "30 mm/h*(t > 8 h)*(t < 9 h)", "evaporation": 0, "soil_store": 0.1, "exchange": 0}
HILLS |= {"routing_store": 0.05, "lag": "1 h", "initial": {"wetness": 0.7, "flow": 1}}


@pytest.mark.parametrize("wave", ["auto", "kinematic"])
@pytest.mark.parametrize(
    ("inflow", "above"),
    [
        (REACH["inflow"], {}),
        (5, {"reservoirs": {"pond": POND | {"to": "long"}}}),
        (5, {"basins": {"hills": HILLS | {"to": "long"}}}),
    ],
    ids=["an inflow", "a reservoir", "a basin"],
)
@pytest.mark.parametrize(("end", "is_warned"), [("10 h", True), ("70 h", False)])
def test_a_flood_that_is_still_on_its_way_is_pointed_out(wave, inflow, above, end, is_warned):
    network = {"reaches": {"long": REACH | {"length": 1e5, "inflow": inflow, "wave": wave}}} | above
    report = report_of(
        {"network": network, "observe": {"quantity": "peak_q", "t": [0, end]}, "solver": {"tolerance": 0.01}}
    )
    assert ("not yet arrived in 'long'" in " ".join(report["warnings"])) == is_warned


def test_a_flood_that_enters_after_the_period_is_no_concern_of_it():
    late = REACH | {"inflow": "5 + 80*(t > 11 h)"}
    assert not report_of({"channel": late, "observe": {"quantity": "peak_q", "t": [0, "10.9 h"]}})["warnings"]
