"""`kwcdf check`."""

from pathlib import Path

import click

import kwcdf_cli
from kwcdf_cli.cli import options


@click.command(short_help="Say what was understood of a config.")
@click.argument("config", type=options.PATH)
@options.overrides
def check(config: Path, overrides: tuple[str, ...]) -> None:
    """Validate CONFIG, and say what was understood.

    Example: kwcdf check burgers.yaml
    """
    from kwcdf_cli.cli.display import print_warnings
    from kwcdf_cli.studies.description import describe, warnings_of

    experiment = kwcdf_cli.load(config, overrides)
    click.echo("\n".join(describe(experiment)))
    print_warnings(warnings_of(experiment))
