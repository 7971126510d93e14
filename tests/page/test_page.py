"""The page as a file. What a browser makes of it is in tests/browser."""

import hashlib
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import kwcdf_cli
from kwcdf_cli.page import curves as curves_module
from kwcdf_cli.page.curves import curves
from kwcdf_cli.store.restating import restated
from tests.made_up import AWKWARD, MARKUP, RAREST, SPREAD, hostile, river

DATA = Path(__file__).parents[1] / "data"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.pieces = [], []
        self.feed(html)
        self.text = " ".join("".join(self.pieces).replace("`", "").split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self.pieces.append(" " * (tag in ("td", "th")))

    def handle_data(self, text):
        self.pieces.append(text)


def stops(data, place=0):
    """Of the first quantity's usual curve: by level, the words of its chance."""
    own = data["quantities"][0]["places"][place]
    curve = own["curves"][own["start"]]
    return {level: data["chances"][index][0] for level, index in zip(curve["levels"], curve["chances"], strict=True)}


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_result_of_any_format_has_a_page_that_says_all_that_the_terminal_does(kwcdf, monkeypatch, version):
    monkeypatch.setenv("COLUMNS", "1000")
    path = DATA / f"format_{version}.h5"
    kwcdf("report", path, "-o", "old.html")
    page, result = Page(Path("old.html").read_text(encoding="utf-8")), kwcdf_cli.open_result(path)
    for line in kwcdf("show", path).replace("`", "").splitlines():
        assert not line.strip("-") or " ".join(line.split()) in page.text
    assert f"Computed by kwcdf {result.version}." in page.text and " ".join(result.config.split()) in page.text
    assert all(f"{name} distribution: " in page.text for name in result.inputs) and result.inputs
    links = [value for _, own in page.tags for key, value in own.items() if key in ("src", "srcset", "href")]
    assert all(link.startswith(("data:", "#")) for link in links) and any("image/png" in link for link in links)


def test_users_text_stays_text():
    html = kwcdf_cli.report(hostile())
    page = Page(html)
    assert not any("onerror" in own for _, own in page.tags) and [tag for tag, _ in page.tags].count("script") == 2
    assert "<!--" not in html and page.text.count(MARKUP) > 10 and "{{7*7}}" in page.text
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', html)[1])
    assert [place["name"] for place in data["quantities"][0]["places"]] == [f"{name}, x = 1000 m" for name in AWKWARD]


def test_each_stop_has_the_chance_of_the_law_or_is_marked_as_a_bound():
    found = stops(curves(river(times=0, thresholds=[2.123])))
    assert len(found) == 202 and found[2.123] == "31.1% ±0.2%"
    for level, words in found.items():
        if RAREST <= (true := ndtr((2 - level) / SPREAD)) <= 1 - RAREST:
            assert words.startswith(f"{100 * true:.1f}% ±0.2%")
        else:
            assert words == f"{'below 1' if true < 0.5 else 'above 99'}% (a 95% bound)"


def test_the_solvers_error_widens_the_chance_of_a_moved_level():
    result = river(times=0)
    result.report["omitted_errors"] = [0.01, 0]
    # The density at the median is 1.6 per metre, so 1.6% would cross the level.
    assert stops(curves(result))[2.0] == "50% ±2%"


def test_an_older_file_claims_no_certainty_at_the_ends_of_its_curve():
    *_, last = words = list(stops(curves(kwcdf_cli.open_result(DATA / "format_2.h5"))).values())
    assert words[0].startswith("above") and last.startswith("below")


def test_a_long_series_keeps_its_peak_and_a_large_network_every_place(monkeypatch):
    monkeypatch.setattr(curves_module, "_MOST_STOPS", 4000)
    series = curves(river(["long"], times=501))["quantities"][1]
    (place,) = series["places"]
    assert place["curves"][place["start"]]["time"] == "41 h 40 min" and "9 of the 501 times" in series["note"]
    data = curves(river([f"r{i}" for i in range(100)], times=0))
    assert (
        len(data["quantities"][0]["places"]) == 100 and "40 of the 201 stored levels" in data["quantities"][0]["note"]
    )
    assert stops(data, 1)[2.1] == "50.0% ±0.2%" and len(stops(data, 1)) == 41


def test_only_an_earlier_page_is_replaced(kwcdf):
    Path("old.h5").write_bytes((DATA / "format_1.h5").read_bytes())
    kwcdf("report", "old.h5")
    kwcdf("report", "old.h5")
    assert Path("old.html").read_text(encoding="utf-8").lstrip().startswith("<!DOCTYPE html>")
    Path("mine.html").write_text("<p>Mine")
    assert "left alone" in kwcdf("report", "old.h5", "-o", "mine.html", status=2)
    assert "End the name in .html" in kwcdf("report", "old.h5", "-o", "old.h5", status=2)
    assert Path("mine.html").read_text() == "<p>Mine"


NETWORK = """\
parameters:
  n: {distribution: lognormal, mean: 0.04, std: 0.004}
  storm: {table: [[0, 0], [1 h, 36], [2 h, 0]], unit: mm/h}
network:
  file: a&b.csv
  defaults: {slope: 0.01, roughness: {manning: n}, section: {shape: wide, width: width}}
  reaches: {wet: {rain: storm}, wetter: {rain: 3 * storm}}
observe: {quantity: q, reach: [wet, dry, outlet], t: {from: 0, to: 3 h, step: 20 min}}
sampling: {samples: 8, seed: 1}
"""
TABLE = """\
id,to,length,width,Lon,Lat
wet,outlet,100,30,7,50
wetter,outlet,100,10,7.1,50
dry,outlet,100,10,-9999,-9999
outlet,,100,10,7,50.1
"""


def test_a_run_stores_its_inputs_its_files_its_rain_and_its_coordinates(kwcdf):
    Path("net.yaml").write_text(NETWORK)
    Path("a&b.csv").write_bytes(TABLE.encode())
    kwcdf("run", "net.yaml", "--no-plot")
    Path("a&b.csv").unlink()
    result = kwcdf_cli.open_result("results/net.h5")
    assert np.array_equal(result.network["longitude"], [7, 7.1, np.nan, 7], equal_nan=True)
    # 36 mm fall on `wet`. A quarter of the land that is rained on gets three times as much.
    assert result.rain["reach"].tolist() == ["wet", "outlet"]
    assert result.rain["rate"] @ np.diff(result.rain["edge"]) == pytest.approx([0.036, 0.054], rel=1e-5)
    assert result.rain["rate"][0].max() == pytest.approx(1e-5, rel=0.01)
    text = Page(kwcdf_cli.report(result)).text
    assert f"a&b.csv network {len(TABLE)} bytes {hashlib.sha256(TABLE.encode()).hexdigest()[:16]}" in text
    assert "mean: 0.04, std: 0.004 lognormal, median 0.0398" in text and "Water balance" in text


def test_a_bound_is_drawn_at_its_limit_and_on_its_own_side():
    bounds = {side: height for _, height, side in curves(river(times=0))["chances"] if side}
    assert bounds == {1: RAREST, -1: 1 - RAREST}


def test_an_input_is_described_in_the_unit_that_it_was_written_in(kwcdf):
    kwcdf("init", "river")
    width = "parameters.width={distribution: uniform, low: 60 ft, high: 100 ft}"
    settings = [width, "channel.section.bottom_width=width", "sampling.samples=32"]
    text = Page(kwcdf_cli.report(kwcdf_cli.run(kwcdf_cli.load("river.yaml", settings)))).text
    assert "uniform, median 80 ft, 90% between 62 and 98 ft" in text


def test_remedies_are_kept_apart_from_what_a_warning_tells_the_reader():
    told = "The peak at 'a.b' may be higher."
    html = kwcdf_cli.report(river(warnings=[f"{told} Raise sampling.effort, or run `kwcdf sweep`."]))
    warnings, remedies = (html.partition(f'id="{name}"')[2].partition("</ul>")[0] for name in ("warnings", "remedies"))
    assert "may be higher" in warnings and "sampling" not in warnings and "<code>kwcdf sweep</code>" in remedies


def test_a_title_and_us_units_reach_the_whole_page(kwcdf):
    kwcdf("init", "dam")
    settings = [
        "units=us",
        "title=Mill dam: 1/1000",
        "sampling={samples: 64, method: sobol}",
        "parameters.peak=300 m3/s",
    ]
    result = kwcdf_cli.run(kwcdf_cli.load("dam.yaml", settings))
    html = kwcdf_cli.report(result)
    assert "<h1>Mill dam: 1/1000</h1>" in html and kwcdf_cli.plot(result).get_suptitle() == "Mill dam: 1/1000"
    read = re.sub(r'<td data-heading="as written">.*?</td>', "", html.partition('id="modeller"')[0])
    assert "10,594.4 cfs" in read and "empty at 1312.34 ft" in read and not re.search(r"\d (m|m3/s)\b", read)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("from 3.048 to 6.096 m, in 'the 5 m weir' at 2 m3/s", "from 10 to 20 ft, in 'the 5 m weir' at 2 m3/s"),
        ("the dam's top is 0.61 m high; 5 min; x2 m", "the dam's top is 2 ft high; 5 min; x2 m"),
        ("12,192 m, or -1.5e+02 m", "40,000 ft, or -492 ft"),
    ],
)
def test_amounts_in_a_sentence_are_restated_and_a_name_is_not(text, expected):
    assert restated(text, {"m": ("ft", 0.3048)}) == expected
