"""The tables of what a result assumed: its inputs, and the files that were read.

A result of format version 3 or earlier does not record these. They then come from its config and its realisations.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import yaml

from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.blocks import Block, Note, Table
from kwcdf_cli.summary.findings import median_and_band
from kwcdf_cli.summary.numbers import supported

_LONGEST_CELL = 160  # Characters. The config below the table has the rest.
_HASH_DIGITS = 16


def _config(result: Result) -> dict[str, Any]:
    """Every scalar stays text, as it was written."""
    with suppress(yaml.YAMLError):
        if isinstance(found := yaml.load(result.config, yaml.BaseLoader), dict):
            return found
    return {}


def _as_written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(
            f"{key}: {{{_as_written(own)}}}" if isinstance(own, dict) else f"{key}: {_as_written(own)}"
            for key, own in value.items()
        )
    return f"[{', '.join(map(_as_written, value))}]" if isinstance(value, list) else str(value)


def _sampled(result: Result, name: str) -> str:
    """How a random number was spread among the stored realisations."""
    if name not in result.inputs or len(result.weight) < 2:
        return ""
    found = np.quantile(result.inputs[name], [0.05, 0.5, 0.95], weights=result.weight, method="inverted_cdf")
    unit, factor = Shown(result.report).input_unit(name)
    low, median, high = (supported(value / factor, (found[-1] - found[0]) / factor / 30) for value in found)
    return f"among the realisations, median {median}, 90% between {low} and {high} {unit}".strip()


def _understood(result: Result, entry: dict[str, Any]) -> str:
    if not entry["calibrated"]:
        return entry["description"]
    learnt = next((row for row in result.report.get("parameters", []) if row["name"] == entry["name"]), None)
    if learnt:
        unit, factor = Shown(result.report).input_unit(entry["name"])
        after = "median {}, 90% from {} {}".format(*median_and_band(learnt, factor), unit).strip()
    else:
        after = _sampled(result, entry["name"])
    return f"Calibrated{': ' * bool(after)}{after}. Its prior was {entry['description']}."


def _inputs(result: Result) -> Iterator[Block]:
    stated = _config(result).get("parameters")
    written = {name: _as_written(value) for name, value in stated.items()} if isinstance(stated, dict) else {}
    if assumed := result.report.get("assumed"):
        understood = {entry["name"]: _understood(result, entry) for entry in assumed["inputs"]}
    else:
        understood = {name: _sampled(result, name) for name in written}
    rows = []
    for name, words in understood.items():
        is_fitted = name.partition(".")[0] in result.report.get("records", {})
        text = written.get(name, "fitted to the record" if is_fitted else "not stated, so it has a default prior")
        if varied := result.report.get("sweep", {}).get("vary", {}).get(f"parameters.{name}"):
            words = f"varied from one scenario to the next: {', '.join(map(str, varied))}"
        rows.append(
            [
                name,
                text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]} ...",
                Shown(result.report).restated(words),
            ]
        )
    if rows:
        yield Table("Inputs", ["input", "as written", "as used"], rows, keys=3)
        if "units" in result.report:
            yield Note("Under “as used”, a number with no unit beside it or in its name is a pure number, or is in SI.")
        if not assumed:
            yield Note(
                "This result is from a version that kept no record of its inputs as used, so the table is partial. "
                "If the config names a calibration, that replaced the distributions as written."
            )
    else:
        yield Note("The config has no parameters.")


def _named_files(node: Any, key: str = "") -> Iterator[list[str]]:
    """Each file that a config names, with the key that names it."""
    for name, own in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        if isinstance(own, str) and (name == "file" or (name == "calibration" and not key)):
            yield [own, key or str(name)]
        else:
            yield from _named_files(own, f"{key}.{name}".lstrip("."))


def _size(file: dict[str, Any]) -> str:
    return f"{file['bytes']:,} bytes" + f" in {file['count']:,} files" * (file["count"] > 1)


def _files(result: Result) -> Iterator[Block]:
    header = ["file", "used for"]
    if assumed := result.report.get("assumed"):
        header += ["size", "SHA-256 begins"]
        rows = [
            [own["name"], ", ".join(own["keys"]), _size(own), own.get("sha256", "")[:_HASH_DIGITS]]
            for own in assumed["files"]
        ]
    else:
        rows = list(_named_files(_config(result)))
    yield Table("Files that were read", header, rows, len(header)) if rows else Note("No data files were read.")


def assumed(result: Result) -> list[Block]:
    return [*_inputs(result), *_files(result)]
