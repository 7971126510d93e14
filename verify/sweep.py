"""Random problems through kwcdf, against plain first-order references that share no code with its solvers.

Problem n belongs to the family n modulo their number, and is drawn from the seed n. A miss is saved as a config.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np

import kwcdf_cli
from verify import (
    auto_wave,
    basins,
    beds,
    catchments,
    invariances,
    joined,
    meetings,
    reaches,
    roads,
    spaces,
    structures,
    waves,
)
from verify.trial import as_yaml, report_of

FAMILIES = roads.FAMILIES | waves.FAMILIES | spaces.FAMILIES | reaches.FAMILIES | catchments.FAMILIES
FAMILIES |= beds.FAMILIES | invariances.FAMILIES | structures.FAMILIES | basins.FAMILIES
FAMILIES |= joined.FAMILIES | meetings.FAMILIES | auto_wave.FAMILIES
_FINENESSES = (1, 4, 8)
_UNBALANCED = 1e-4
_GRID_ERRORS = 2  # A value from a grid may be off by this many times the error that its run reports.


@dataclass(frozen=True)
class Verdict:
    number: int
    family: str
    config: str
    fault: str
    """Empty if every value is in its range."""
    on_grid: bool
    seconds: float


def family_of(number):
    return list(FAMILIES)[number % len(FAMILIES)]


def _faults(trial, rows):
    for row, low, high in zip(rows, trial.low, trial.high, strict=True):
        slack = _GRID_ERRORS * row.get("grid_error", 0)
        if not low - slack <= row["mean"] <= high + slack:
            place = ", ".join(f"{key} = {row[key]}" for key in ("reach", "x", "x1", "x2", "x3", "t") if key in row)
            yield f"{row['quantity']} at {place} is {row['mean']:.6g}, outside {low:.6g} to {high:.6g}"


def judge(number):
    """A first-order grid smears a sharp peak by more than its own estimate says, so a miss gets a finer one."""
    for fineness in _FINENESSES:
        if not (verdict := _against_reference(number, fineness)).fault:
            break
    return verdict


def _against_reference(number, fineness):
    trial = FAMILIES[family_of(number)](np.random.default_rng([number, 13]), fineness)
    rows, seconds = [], 0.0
    try:
        report = report_of(trial.config)
        rows, seconds = report["results"], report["seconds"]["total"] - report["seconds"]["compile"]
        fault = next(_faults(trial, rows), "")
        if abs(lost := report.get("balance", {}).get("error", 0)) > _UNBALANCED:
            fault = f"{lost:.2%} of the water is unaccounted for"
    except (kwcdf_cli.InputError, kwcdf_cli.ComputationError) as error:
        fault = f"no answer: {error}"
    return Verdict(
        number, family_of(number), as_yaml(trial.config), fault, any("grid_error" in row for row in rows), seconds
    )


@click.command(help=__doc__)
@click.option("--count", default=2000, show_default=True)
@click.option("--first", default=0, show_default=True)
@click.option("--family", "word", default="", help="Only the families whose names hold this word.")
@click.option("--folder", type=click.Path(path_type=Path), default=Path("results", "misses"), show_default=True)
@click.option("--processes", type=int, help="Default: one for each core.")
def main(count, first, word, folder, processes):
    numbers, verdicts, started = [n for n in range(first, first + count) if word in family_of(n)], [], time.monotonic()
    with ProcessPoolExecutor(processes) as pool:
        for verdict in pool.map(judge, numbers):
            verdicts.append(verdict)
            if verdict.fault:
                folder.mkdir(parents=True, exist_ok=True)
                (folder / f"{verdict.number}.yaml").write_text(f"# {verdict.family}: {verdict.fault}\n{verdict.config}")
                click.echo(f"{folder / f'{verdict.number}.yaml'}: {verdict.family}: {verdict.fault}")
    click.echo(
        "\n| family | problems | on a grid | misses | median seconds | most |\n| --- | --- | --- | --- | --- | --- |"
    )
    for family in FAMILIES:
        if own := [verdict for verdict in verdicts if verdict.family == family]:
            seconds = [verdict.seconds for verdict in own]
            counts = len(own), sum(v.on_grid for v in own), sum(bool(v.fault) for v in own)
            click.echo(f"| {family} | {' | '.join(map(str, counts))} | {np.median(seconds):.2f} | {max(seconds):.1f} |")
    misses = sum(bool(verdict.fault) for verdict in verdicts)
    click.echo(f"\n{len(verdicts) - misses} agree and {misses} miss, in {time.monotonic() - started:.0f} s.")
    raise SystemExit(bool(misses))


if __name__ == "__main__":
    main()
