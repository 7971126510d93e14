"""The tables of what a result assumed: its inputs, and the files that were read."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kwcdf_cli.store.result import Result, as_written
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.blocks import Block, Note, Table
from kwcdf_cli.summary.findings import median_and_band
from kwcdf_cli.summary.numbers import supported

_LONGEST_CELL = 160  # Characters. The config below the table has the rest.
_HASH_DIGITS = 16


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
        return entry["description"] or _sampled(result, entry["name"])
    learnt = next((row for row in result.report.get("parameters", []) if row["name"] == entry["name"]), None)
    if learnt:
        unit, factor = Shown(result.report).input_unit(entry["name"])
        after = "median {}, 90% from {} {}".format(*median_and_band(learnt, factor), unit).strip()
    else:
        after = _sampled(result, entry["name"])
    return f"Calibrated{': ' * bool(after)}{after}. Its prior was {entry['description']}."


def _inputs(result: Result) -> Iterator[Block]:
    stated = as_written(result.config).get("parameters")
    written = {name: _as_written(value) for name, value in stated.items()} if isinstance(stated, dict) else {}
    assumed = result.report["assumed"]
    understood = {entry["name"]: _understood(result, entry) for entry in assumed["inputs"]}
    rows = []
    for name, words in understood.items():
        is_fitted = name.partition(".")[0] in result.report.get("records", {})
        text = written.get(name, "fitted to the record" if is_fitted else "not stated, so it has its default")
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
        if "lacks" in assumed:
            yield Note(assumed["lacks"])
    else:
        yield Note("The config has no parameters.")


def _size(file: dict[str, Any]) -> str:
    if "bytes" not in file:
        return ""
    return f"{file['bytes']:,} bytes" + f" in {file['count']:,} files" * (file["count"] > 1)


def _files(result: Result) -> Iterator[Block]:
    header = ["file", "used for", "size", "SHA-256 begins"]
    rows = [
        [own["name"], ", ".join(own["keys"]), _size(own), own.get("sha256", "")[:_HASH_DIGITS]]
        for own in result.report["assumed"]["files"]
    ]
    yield Table("Files that were read", header, rows, len(header)) if rows else Note("No data files were read.")


def assumed(result: Result) -> list[Block]:
    return [*_inputs(result), *_files(result)]
