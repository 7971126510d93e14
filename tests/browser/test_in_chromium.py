"""The page in a real browser, opened from a file: `make test-browser`."""

import base64
import json
import re
from pathlib import Path

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select

import kwcdf_cli
from tests.made_up import AWKWARD, MARKUP, hostile, river

DATA = Path(__file__).parents[1] / "data"
PHONE, DESKTOP = 360, 1280


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a result's page, and returns a function that finds an element by its id. No error may be logged."""

    def opened(result, width=DESKTOP):
        kwcdf_cli.report(result, path := tmp_path / "page.html")
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get("about:blank")
        browser.get_log("performance")
        browser.get(path.as_uri())
        return lambda name: browser.find_element("id", name)

    yield opened
    assert browser.get_log("browser") == []


def typed(find, level):
    find("typed").clear()
    find("typed").send_keys(str(level))
    return find("reading").text


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
@pytest.mark.parametrize(
    "result", [hostile(), *sorted(DATA.glob("*.h5"))], ids=lambda own: getattr(own, "stem", "text")
)
def test_a_page_fits_its_screen_and_loads_nothing(browser, visit, result, width):
    find = visit(result, width)
    assert find("answers").text
    if getattr(result, "stem", "").endswith("hindcast"):  # Its page scores many forecasts, and has no curve to read.
        assert browser.execute_script("return document.images.length")
    else:
        assert "chance" in find("reading").text
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert browser.execute_script("return [...document.images].every(image => image.naturalWidth > 0)")
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {own["params"]["request"]["url"] for own in events if own["method"] == "Network.requestWillBeSent"}
    assert {url for url in asked if not url.startswith(("data:", "chrome"))} == {browser.current_url}


def test_at_a_threshold_each_place_reads_as_the_summary_does(visit):
    find = visit(hostile())
    for name in AWKWARD:
        Select(find("place")).select_by_index(AWKWARD.index(name))
        assert find("reading").text.startswith(f"At {name},") and find("reading").text in find("answers").text


def test_markup_is_shown_and_not_run(browser, visit):
    find = visit(hostile())
    assert MARKUP in browser.title and all(MARKUP in find(name).text for name in ("warnings", "assumed", "config"))
    assert not browser.find_elements("css selector", "[onerror]")


def test_the_level_moves_by_keys_and_by_the_pointer(browser, visit):
    find = visit(river(["only"], thresholds=[2.0]))
    assert find("reading").text.endswith("passes 2 m is 50.0% ±0.2%.")
    find("level").send_keys(Keys.RIGHT * 25)  # One deviation.
    assert find("reading").text.endswith("passes 2.25 m is 15.9% ±0.2%, or 1 in 6.3.")
    find("level").send_keys(Keys.END)
    assert find("reading").text.endswith("passes 3 m is below 1% (a 95% bound).")
    ActionChains(browser).move_to_element_with_offset(find("curve"), -200, 0).click().perform()
    assert 1.3 < float(find("typed").get_attribute("value")) < 1.7


def test_a_typed_level_is_bracketed_and_never_extrapolated(visit):
    find = visit(river(["only"]))
    assert typed(find, 2.004).endswith("at 2 m it is 50.0% ±0.2%; at 2.01 m it is 48.4% ±0.2%.")
    assert re.search(r"beyond the stored curve.*no greater.*at 3 m it is below 1% \(a 95% bound\)", typed(find, 9))
    assert re.search(r"beyond the stored curve.*no smaller.*at 1 m it is above 99% \(a 95% bound\)", typed(find, 0))


def test_a_level_may_be_typed_as_the_page_writes_it(visit):
    find = visit(river(["only"]))
    assert typed(find, "2,25") == typed(find, "2.25 m") == typed(find, "2,250") == typed(find, 2.25)
    assert "passes 12,200 m lies beyond" in typed(find, "12,200.0 m")
    assert typed(find, "7 ft").startswith("Type the level as a plain number in m")


def test_thousands_are_read_as_such_beside_a_curve_of_thousands(visit):
    result = river(["only"], times=0, thresholds=())
    result.report["units"]["peak_depth"] |= {"shown": "cfs", "factor": 2 / 12000}
    assert "passes 12,200 cfs lies between" in typed(visit(result), "12,200")


def test_the_other_choices_stay_when_one_changes(visit):
    find = visit(river())
    Select(find("place")).select_by_index(0)
    typed(find, 1.5)
    Select(find("quantity")).select_by_visible_text("depth")
    Select(find("time")).select_by_visible_text("1 h")
    assert find("reading").text.startswith("At upper, x = 1000 m, t = 1 h, the chance that depth passes 1.5 m is 50.0%")
    Select(find("place")).select_by_index(1)
    assert find("reading").text.startswith("At lower, x = 1000 m, t = 1 h, the chance that depth passes 1.5 m ")


def test_the_choices_and_the_reading_are_as_they_were_after_going_back(browser, visit):
    find = visit(river())
    Select(find("quantity")).select_by_visible_text("depth")
    Select(find("place")).select_by_index(0)
    before = typed(find, 1.7)
    browser.get("about:blank")
    browser.back()
    assert find("reading").text == before and before.startswith("At upper")
    assert Select(find("place")).first_selected_option.text.startswith("upper")
    browser.refresh()
    assert find("reading").text == before


def test_no_line_is_drawn_out_to_a_far_threshold(browser, visit):
    visit(river(["only"], times=0, thresholds=[5.0]))
    path, stated = (browser.find_element("css selector", f"#curve .{name}").rect for name in ("bound", "stated"))
    assert path["x"] + path["width"] < stated["x"] - 100


def test_a_chosen_level_is_kept_for_another_time(visit):
    find = visit(river(["only"]))
    Select(find("quantity")).select_by_visible_text("depth")
    assert "t = 2 h, the chance that depth passes 1.5 m is 97.7%" in typed(find, 1.5)
    Select(find("time")).select_by_visible_text("1 h")
    assert "t = 1 h, the chance that depth passes 1.5 m is 50.0%" in find("reading").text


def test_it_prints_with_no_controls(browser, visit):
    find = visit(river())
    assert base64.b64decode(browser.print_page()).startswith(b"%PDF")
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = [find(name).is_displayed() for name in ("answers", "figures", "config", "levels")]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert shown == [True, True, True, False]
