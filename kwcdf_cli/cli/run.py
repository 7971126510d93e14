"""`kwcdf run`."""

from pathlib import Path

import click

import kwcdf_cli
from kwcdf_cli.cli import options
from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import check_writable


@click.command()
@click.argument("config", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, help="The result file. Default: results/<name>.h5.")
@options.overrides
@options.as_json
@options.threads
@options.no_plot
@options.quiet
def run(config: Path, output: Path | None, overrides: tuple[str, ...], as_json: bool, threads: int | None,
        no_plot: bool, quiet: bool) -> None:
    """Solve CONFIG, print a summary, and write the result and its figure.

    Example: kwcdf run burgers.yaml --set sampling.samples=1000 -o burgers.h5
    """
    from kwcdf_cli.cli.display import print_report, progress_bar

    experiment = kwcdf_cli.load(config, overrides)
    output = output or Path("results", f"{experiment.name}.h5")
    check_writable(output)
    figure = output.with_suffix(".png")
    if figure == output:
        raise InputError(f"{output}: -o names the result file, not the figure. End it in .h5.")
    if not no_plot:
        check_writable(figure)
    with progress_bar(quiet) as progress:
        result = kwcdf_cli.run(experiment, output, threads=threads, progress=progress,
                               announce=lambda message: quiet or click.echo(message, err=True))
    print_report(result.report, as_json, quiet)
    if not no_plot:
        kwcdf_cli.plot(result, output=figure)
    if not quiet:
        click.echo(f"Wrote {output}" + ("" if no_plot else f" and {figure}"), err=True)
