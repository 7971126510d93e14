"""`kwcdf run`."""

from pathlib import Path

import click

import kwcdf_cli
from kwcdf_cli.cli import options


@click.command()
@click.argument("config", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, help="The result file. Default: results/<name>.h5.")
@click.option("--resume", is_flag=True, help="Go on from an interrupted run, or extend a finished one.")
@click.option("--scheduler", metavar="ADDRESS|local", help="Solve on a Dask cluster; `local` starts one here.")
@options.overrides
@options.as_json
@options.threads
@options.no_plot
@options.quiet
def run(
    config: Path,
    output: Path | None,
    resume: bool,
    scheduler: str | None,
    overrides: tuple[str, ...],
    as_json: bool,
    threads: int | None,
    no_plot: bool,
    quiet: bool,
) -> None:
    """Solve CONFIG, print a summary, and write the result and its figure.

    Example: kwcdf run burgers.yaml --set sampling.samples=1000 -o burgers.h5
    """
    from kwcdf_cli.cli import display

    experiment = kwcdf_cli.load(config, overrides)
    output = output or Path("results", f"{experiment.name}.h5")
    figure = options.figure_beside(output, no_plot)
    with display.progress_bar(quiet) as progress:
        result = kwcdf_cli.run(
            experiment,
            output,
            threads=threads,
            progress=progress,
            announce=display.announcer(quiet),
            resume=resume,
            scheduler=scheduler,
        )
    display.finish(result, output, figure, as_json, quiet)
