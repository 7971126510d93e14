"""What goes where: results to standard output; warnings, notices and the progress bar to standard error."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from kwcdf_cli.cli.painter import Paint
from kwcdf_cli.cli.terminal import print_blocks, say
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.method import closing_sentences
from kwcdf_cli.summary.whole import summary


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def print_report(report: dict[str, Any], as_json: bool, quiet: bool = False) -> None:
    if as_json:
        click.echo(json.dumps(report))
    elif not quiet:
        print_blocks(summary(report))
        for sentence in closing_sentences(report):
            say(sentence)
    print_warnings(list(map(Shown(report).restated, report["warnings"])))


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """A callback that shows a bar at a terminal, once the work has lasted a second."""
    if quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar, started = Progress(console=Console(stderr=True), transient=True), time.monotonic()
    task = bar.add_task("Solving")

    def update(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        if time.monotonic() - started > 1:
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()


def announcer(quiet: bool) -> Callable[[str], None]:
    """A callback that prints a notice to standard error, unless it has printed the same one before."""
    said = set()

    def announce(message: str) -> None:
        if not quiet and message not in said:
            said.add(message)
            click.echo(message, err=True)

    return announce


def finish(result: Result, output: Path, figure: Path | None, paint: Paint, as_json: bool, quiet: bool) -> None:
    """What every command that solves does last: print the report, and draw the figure."""
    print_report(result.report, as_json, quiet)
    if figure:
        paint(output, figure)
    announcer(quiet)(f"Wrote {output}" + (f" and {figure}" if figure else ""))
