"""`kwcdf plot`."""

from pathlib import Path

import click

import kwcdf_cli
from kwcdf_cli.cli import options
from kwcdf_cli.plots import KINDS


@click.command(short_help="Draw a figure from a stored result.")
@click.argument("result", type=options.PATH)
@click.option("--kind", type=click.Choice(KINDS), help="Default: cdf for a few points, bands for many.")
@click.option("-o", "--output", type=options.PATH, help="A .png, .pdf or .svg file. Default: beside RESULT.")
def plot(result: Path, kind: str | None, output: Path | None) -> None:
    """Draw a figure from a stored RESULT, with no solving.

    Example: kwcdf plot results/burgers.h5 --kind characteristics -o paths.pdf
    """
    output = output or result.parent / f"{result.stem}{f'_{kind}' if kind else ''}.png"
    kwcdf_cli.plot(result, kind, output)
    click.echo(f"Wrote {output}", err=True)
