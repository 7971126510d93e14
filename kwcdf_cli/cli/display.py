"""What the commands print: tables, notices and the progress bar."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

import kwcdf_cli
from kwcdf_cli.store.result import Result

_MOST_ROWS = 24
_AXES = ("x", "x1", "x2", "x3", "t")


def print_table(header: list[str], rows: list[list[str]]) -> None:
    table = Table(*header, box=box.SIMPLE_HEAD)
    for column in table.columns:
        column.justify = "right"
    stride = -(-len(rows) // _MOST_ROWS)
    for row in rows[::stride]:
        table.add_row(*row)
    # Wide enough that no digit is ever cut off.
    Console(width=1000, markup=False, highlight=False).print(table)
    if stride > 1:
        click.echo(f"One row in {stride} is shown; --json and `kwcdf show --csv` give all {len(rows):,}.")


def _chance(threshold: dict[str, float], side: str) -> str:
    if "bound" not in threshold:
        return f"{threshold[side]:.6g}"
    return f"> {1 - threshold['bound']:.6g}" if threshold[side] else f"< {threshold['bound']:.2g}"


def print_report(report: dict[str, Any], as_json: bool, quiet: bool = False) -> None:
    for warning in report["warnings"]:
        click.echo(f"Warning: {warning}", err=True)
    if as_json:
        click.echo(json.dumps(report))
    if as_json or quiet:
        return
    rows, random = report["results"], report["solves"] > 1
    method = f"{report['solves']:,} solves by {report['estimator']}, seed {report['seed']}" if random else "one solve"
    click.echo(f"{report['name']}: {method}; {' and '.join(report['solver'])}; {report['seconds']['solve']:.2f} s")
    axes = [axis for axis in _AXES if axis in rows[0]]
    places = [[row["quantity"], *(f"{row[axis]:g}" for axis in axes)] for row in rows]
    header = ["mean", "std", *(f"{100 * q['p']:g}%" for q in rows[0]["quantiles"])] if random else ["value"]
    numbers = [[row["mean"], row["std"], *(q["value"] for q in row["quantiles"])][: len(header)] for row in rows]
    print_table(["quantity", *axes, *header],
                [[*place, *(f"{n:.6g}" for n in line)] for place, line in zip(places, numbers, strict=True)])
    if rows[0]["thresholds"]:
        print_table(["quantity", *axes, "level", "P(<= level)", "P(> level)", "std. error"],
                    [[*place, f"{t['value']:g}", _chance(t, "cdf"), _chance(t, "exceedance"), f"{t['stderr']:.2g}"]
                     for place, row in zip(places, rows, strict=True) for t in row["thresholds"]])
    if errors := [row["solver_error"] for row in rows if row.get("solver_error") is not None]:
        click.echo(f"Largest error against model.exact, in the first batch of realisations: {max(errors):.2g}")
    if "curves" in report:
        _print_comparison(report)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A callback that shows a bar at a terminal, once the work has lasted a second."""
    console, started = Console(stderr=True), time.monotonic()
    bar = Progress(console=console, transient=True)
    task = bar.add_task("Solving")

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if console.is_terminal and not quiet and time.monotonic() - started > 1:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def announcer(quiet: bool) -> Callable[[str], None]:
    def announce(message: str) -> None:
        if not quiet:
            click.echo(message, err=True)

    return announce


def finish(result: Result, output: Path, figure: Path | None, as_json: bool, quiet: bool) -> None:
    if figure:
        kwcdf_cli.plot(result, output=figure)
    print_report(result.report, as_json, quiet)
    announcer(quiet)(f"Wrote {output}" + (f" and {figure}" if figure else ""))


def _print_comparison(report: dict[str, Any]) -> None:
    if report["curves"]:
        click.echo(f"Rms errors of the CDF, measured against {report['reference']}:")
        common = min(len(curve["samples"]) for curve in report["curves"]) - 1
        print_table(["solver", "estimator", "solves", "error", "seconds", "most solves", "error", "seconds", "rate"],
                    [[c["solver"], c["estimator"], *(text for i in (common, -1) for text in (
                        f"{c['samples'][i]:,}", f"{c['error'][i]:.1e}", f"{c['seconds'][i]:.2g}")), f"{c['rate']:.2f}"]
                     for c in report["curves"]])
    difference = report["solver_difference"]
    click.echo(f"Largest difference from {difference['grid']}, on {difference['realisations']} shared "
               f"realisation(s): {difference['largest']:.2g}")


def print_distances(rows: list[dict[str, Any]]) -> None:
    axes = [axis for axis in _AXES if axis in rows[0]]
    print_table(["quantity", *axes, "largest CDF gap", "mean, B - A", "within sampling error"],
                [[row["quantity"], *(f"{row[axis]:g}" for axis in axes), f"{row['distance']:.2g}",
                  f"{row['mean_difference']:.2g}", "yes" if row["explained"] else "NO"] for row in rows])
    click.echo(f"Sampling error explains the gap at {sum(row['explained'] for row in rows)} of {len(rows)} points.")
