"""Summary tables and the progress bar."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

_MOST_ROWS = 24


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
    axes = [axis for axis in ("x", "x1", "x2", "x3", "t") if axis in rows[0]]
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
