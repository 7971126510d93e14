"""A run's summary as a tidy CSV table: one statistic per row."""

import csv
from pathlib import Path

from kwcdf_cli.store.files import replacing
from kwcdf_cli.store.result import Result


def write_csv(result: Result, path: Path) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["quantity", *result.points, "statistic", "at", "value", "stderr"])
        for row in result.report["results"]:
            place = [row["quantity"], *(row[axis] for axis in result.points)]
            writer.writerows([*place, name, "", row[name], ""] for name in ("mean", "std"))
            writer.writerows([*place, "quantile", q["p"], q["value"], ""] for q in row["quantiles"])
            writer.writerows([*place, name, level["value"], level[name], level["stderr"]]
                             for level in row["thresholds"] for name in ("cdf", "exceedance"))
