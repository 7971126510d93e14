"""Filling the page's template, and writing it. The template escapes every value, so a user's text stays text."""

import base64
import hashlib
import re
from importlib.resources import files
from pathlib import Path

import jinja2
import numpy as np
from markupsafe import Markup

from kwcdf_cli import __version__
from kwcdf_cli.errors import InputError
from kwcdf_cli.page import audience
from kwcdf_cli.page.assumed import assumed
from kwcdf_cli.page.curves import curves
from kwcdf_cli.page.pictures import pictures
from kwcdf_cli.store.files import check_is_ours, replacing
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary import method
from kwcdf_cli.summary.blocks import Answer, Note
from kwcdf_cli.summary.whole import summary
from kwcdf_cli.support.arguments import path_argument

_OWN_MARK = b'<meta name="generator" content="kwcdf'  # Near the top of every page.
# A date, a duration, or a number with its unit, which no line should break.
_WHOLE = re.compile(
    r"(\d{4}-\d\d-\d\d|UTC[-+]\d+|"
    r"(?:\d{1,6} (?:days|h|min) ){0,3}±?\d[\d.,]{0,20} (?:days|h|min|s|k?m[23]?(?:/s)?|ft|cfs)\b)"
)
_TITLES = {
    "sweep": "Sweep",
    "hindcast": "Hindcast",
    "fits": "Calibration",
    "indices": "Sensitivity study",
    "curves": "Comparison of methods",
    "now": "Forecast",
    "return_periods": "Flood frequency",
}


def _own_file(name: str) -> str:
    return (files("kwcdf_cli.page") / name).read_text(encoding="utf-8")


def _html(result: Result) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False, "allow_nan": False}
    environment.filters["pieces"] = _WHOLE.split
    report, blocks, script = result.report, list(summary(result.report)), _own_file("levels.js")
    shown, how = Shown(report), [method.method_line(report), *method.reasons(report), *method.accuracy(report)]
    warnings = [audience.split(shown.restated(warning)) for warning in report["warnings"]]
    hints = [own.text for own in blocks if isinstance(own, Note) and audience.is_technical(own.text)]
    return environment.from_string(_own_file("page.html")).render(
        name=shown.title,
        kind=next((title for key, title in _TITLES.items() if key in report), "Run"),
        is_random=shown.is_random,
        answers=[block for block in blocks if isinstance(block, Answer)],
        warnings=[told for told, _ in warnings],
        remedies=[*(remedy for _, remedy in warnings if remedy), *filter(audience.is_technical, how), *hints],
        pictures=pictures(result),
        curves=curves(result),
        tables=[block for block in blocks if not isinstance(block, Answer) and getattr(block, "text", "") not in hints],
        assumed=assumed(result),
        model=list(map(shown.restated, report["assumed"]["model"])),
        balance=" ".join(filter(None, [method.wave(report), method.water_balance(report)])),
        method=[line for line in how if not audience.is_technical(line)],
        config=result.config,
        made_by=result.version,
        version=__version__,
        style=Markup(_own_file("page.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _check_destination(path: Path) -> None:
    """An earlier page may be replaced, but no other file."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page. End the name in .html.")
    check_is_ours(path, re.compile(b"(?s).*" + re.escape(_OWN_MARK)), "a page")


def report(result: Result | str | Path, output: str | Path | None = None) -> str:
    """The HTML of a result's page, which is also written to `output` if that is given."""
    if not isinstance(result, Result):
        result = open_result(result)
    if output is not None:
        _check_destination(path_argument("output", output))
    with np.errstate(all="ignore"):
        html = _html(result)
    if output is not None:
        with replacing(Path(output)) as partial:
            # A name that came from a file system need not be valid Unicode.
            partial.write_bytes(html.encode(errors="replace"))
    return html
