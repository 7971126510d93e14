"""`kwcdf compare`."""

import json
from pathlib import Path

import click

import kwcdf_cli
from kwcdf_cli.cli import options


@click.command(short_help="Compare two methods, or two results.")
@click.argument("first", metavar="CONFIG|A.h5", type=options.PATH)
@click.argument("second", metavar="[B.h5]", type=options.PATH, required=False)
@click.option("-o", "--output", type=options.PATH, help="The result file. Default: results/<name>_compare.h5.")
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    default=20.0,
    show_default=True,
    help="Roughly how long to spend on the error curves.",
)
@click.option(
    "--samples", type=click.IntRange(8, 10**7), help="Take every curve to so many solves, in place of --seconds."
)
@options.overrides
@options.as_json
@options.threads
@options.no_plot
@options.quiet
def compare(
    first: Path,
    second: Path | None,
    output: Path | None,
    seconds: float,
    samples: int | None,
    overrides: tuple[str, ...],
    as_json: bool,
    threads: int | None,
    no_plot: bool,
    quiet: bool,
) -> None:
    """Set Monte Carlo with WENO against the CDF method on CONFIG, or compare two stored results.

    Example: kwcdf compare burgers.yaml
    """
    from kwcdf_cli.cli import display, terminal
    from kwcdf_cli.cli.painter import painter
    from kwcdf_cli.studies.distance import distances
    from kwcdf_cli.summary import findings

    if second:
        if output or overrides:
            raise click.UsageError("-o and --set apply to a config, not to two stored results.")
        rows = distances(kwcdf_cli.open_result(first), kwcdf_cli.open_result(second))
        if as_json:
            click.echo(json.dumps({"results": rows}))
        elif not quiet:
            terminal.print_blocks(findings.distances(rows))
        return
    paint, experiment = painter(no_plot, threads), kwcdf_cli.load(first, overrides)
    output = output or Path("results", f"{experiment.name}_compare.h5")
    figure = options.figure_beside(output, no_plot)
    result = kwcdf_cli.compare(
        experiment, output, threads=threads, seconds=seconds, samples=samples, announce=display.announcer(quiet)
    )
    display.finish(result, output, figure, paint, as_json, quiet)
