"""`kwcdf run`, `sweep`, `calibrate`, `hindcast` and `sensitivity`, which share their flags."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import kwcdf_cli
from kwcdf_cli.cli import options


def _command(name: str, suffix: str, summary: str, description: str, is_long: bool = True) -> click.Command:
    """Make one of these commands. `name` is also that of its function in the Python API, and `suffix` ends the
    default name of its result. One that `is_long` can be resumed, and can use a cluster."""

    def if_long(option: Callable) -> Callable:
        return option if is_long else lambda function: function

    @click.command(name, help=description, short_help=summary)
    @click.argument("config", type=options.PATH)
    @click.option("-o", "--output", type=options.PATH, help=f"The result file. Default: results/<name>{suffix}.h5.")
    @if_long(click.option("--resume", is_flag=True, help="Go on from an interrupted run, or extend a finished one."))
    @if_long(
        click.option("--scheduler", metavar="ADDRESS|local", help="Solve on a Dask cluster; `local` starts one here.")
    )
    @options.overrides
    @options.as_json
    @options.threads
    @options.no_plot
    @options.quiet
    def command(
        config: Path,
        output: Path | None,
        overrides: tuple[str, ...],
        as_json: bool,
        threads: int | None,
        no_plot: bool,
        quiet: bool,
        **of_long_runs: Any,
    ) -> None:
        from kwcdf_cli.cli.painter import painter

        paint = painter(no_plot, threads)
        from kwcdf_cli.cli import display

        experiment = kwcdf_cli.load(config, overrides)
        output = output or Path("results", f"{experiment.name}{suffix}.h5")
        figure = options.figure_beside(output, no_plot)
        with display.progress_bar(quiet) as progress:
            result = getattr(kwcdf_cli, name)(
                experiment,
                output,
                threads=threads,
                progress=progress,
                announce=display.announcer(quiet),
                **of_long_runs,
            )
        display.finish(result, output, figure, paint, as_json, quiet)

    return command


run = _command(
    "run",
    "",
    "Solve a config, and write its result and figure.",
    """Solve CONFIG, print a summary, and write the result and its figure.

    Example: kwcdf run burgers.yaml --set sampling.samples=1000 -o burgers.h5
    """,
)
sweep = _command(
    "sweep",
    "_sweep",
    "Run every scenario, and find the one that meets an aim.",
    """Run CONFIG for every combination of the values under sweep.vary, on the same random numbers.

    Example: kwcdf sweep dam.yaml
    """,
)
calibrate = _command(
    "calibrate",
    "_calibration",
    "Learn the parameters from a gauge.",
    """Condition the random parameters of CONFIG on observe.measured. Another config can then predict from the
    result, with a top-level `calibration: FILE`.

    Example: kwcdf calibrate past_flood.yaml
    """,
)
hindcast = _command(
    "hindcast",
    "_hindcast",
    "Score the forecasts that could have been issued in the past.",
    """Issue a forecast at each hindcast.every of observe.t, from the readings up to then, and score them by lead.

    Example: kwcdf hindcast hindcast.yaml
    """,
    is_long=False,
)
sensitivity = _command(
    "sensitivity",
    "_sensitivity",
    "Rank the inputs by how much they matter.",
    """Share out the variance of each output of CONFIG among its random inputs, as Sobol' indices.

    Example: kwcdf sensitivity river.yaml
    """,
)
