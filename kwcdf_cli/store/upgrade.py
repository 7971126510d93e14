"""Results of earlier formats, brought up to the present one. Nothing else in the package knows of those formats.

Each step adds what the next format gained, as far as the stored numbers can give it. No stored number is changed.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.store.readings import mark_of
from kwcdf_cli.store.result import BAND_PROBABILITIES, as_written
from kwcdf_cli.store.shown import AXES, Shown

Arrays = dict[str, np.ndarray]


class Stored(NamedTuple):
    """The contents of a result file, which the steps change in place."""

    config: str
    report: dict[str, Any]
    quantities: dict[str, Arrays]
    posterior: Arrays


def _to_format_2(stored: Stored) -> None:
    """Adds the moments, the bands and the density, and the provenance that a resume compares."""
    for name, own in stored.quantities.items():
        rows = [row for row in stored.report["results"] if row["quantity"] == name]
        own |= {key: np.array([row.get(key, np.nan) for row in rows], float) for key in ("mean", "mean_stderr", "std")}
        own["probability"] = np.array(BAND_PROBABILITIES)
        own["quantile"] = np.quantile(
            own["ensemble"], BAND_PROBABILITIES, 0, method="inverted_cdf", weights=own["weight"]
        )
        own["quantile_stderr"] = np.zeros_like(own["quantile"])
        ranks = np.arange(len(own["level"]))
        low, high = np.maximum(ranks - 5, 0), np.minimum(ranks + 5, ranks[-1])
        own["density"] = (own["cdf"][high] - own["cdf"][low]) / (own["level"][high] - own["level"][low])
    stored.report["provenance"] = {"the version of kwcdf": "0.1.0"}
    if difference := stored.report.get("solver_difference"):
        difference["by_quantity"] = {"any quantity": difference["each"]}


def _to_format_3(stored: Stored) -> None:
    """Adds the bounds. A chance counts as unresolved within three standard errors of zero, and its limit is at least
    the 3/n of a level that none of n draws has passed."""
    for own in stored.quantities.values():
        smaller, stderr, count = np.minimum(own["cdf"], own["exceedance"]), own["stderr"], len(own["ensemble"])
        limit = np.clip(smaller + 3 * stderr, min(3 / count, 1), 1)
        own["bound"] = np.where((smaller <= 3 * stderr) & (count > 1), limit, np.nan)
        own["quantile_resolved"] = np.ones(own["quantile"].shape, np.int8)
    if "scores" in stored.report:
        stored.report["gauges"] = [stored.report["scores"]]


def _named_files(node: Any, key: str = "") -> Iterator[dict[str, Any]]:
    """Yields each file that a config names, with the key that names it."""
    for name, own in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        if isinstance(own, str) and (name == "file" or (name == "calibration" and not key)):
            yield {"name": own, "keys": [key or str(name)]}
        else:
            yield from _named_files(own, f"{key}.{name}".lstrip("."))


def _to_format_4(stored: Stored) -> None:
    """Adds what the config says was assumed, and the marks of a calibration's readings."""
    report, config = stored.report, as_written(stored.config)
    report["assumed"] = {
        "inputs": [{"name": name, "description": "", "calibrated": False} for name in config.get("parameters") or ()],
        "model": [],
        "files": list(_named_files(config)),
        "lacks": "This result is from a version that kept no record of its inputs as used, so the table is partial. "
        "If the config names a calibration, that replaced the distributions as written.",
    }
    if calibration := report.get("calibration"):
        calibration["readings"] = [
            mark_of(
                fit["after"]["quantity"],
                {axis: fit["after"][axis] for axis in AXES if axis in fit["after"]},
                stored.posterior[f"gauge_{index}"][:2].T,
                Shown(report).start,
            )
            for index, fit in enumerate(report.get("fits", []))
        ]
        if calibration["misfits"]:
            calibration["unusable"] = "is from kwcdf 0.3, whose law of the model's error gives wrong peaks and volumes"


def _to_format_5(stored: Stored) -> None:
    """Notes the solver's errors that the curves' bars left out. A calibration has no areas, and corrects no stores."""
    if any(errors := [row.get("grid_error", 0) for row in stored.report["results"]]):
        stored.report["omitted_errors"] = errors
    if calibration := stored.report.get("calibration"):
        calibration |= {"areas": {}, "scores": []}
        for misfit in calibration["misfits"]:
            misfit |= {"overshoot": 0.0, "routing_gain": 0.0, "soil_gain": 0.0, "flow_gain": 1.0}


_STEPS = (_to_format_2, _to_format_3, _to_format_4, _to_format_5)


def upgrade(stored: Stored, version: int) -> None:
    with np.errstate(all="ignore"):
        for step in _STEPS[version - 1 :]:
            step(stored)
