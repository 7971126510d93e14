"""`kwcdf schema`."""

import click

from kwcdf_cli.config.keys import SCHEMA


@click.command(short_help="Print the config's JSON Schema, for editors.")
def schema() -> None:
    """Print the JSON Schema of a config, for an editor.

    Example: kwcdf schema > kwcdf.schema.json
    """
    click.echo(SCHEMA.read_text(encoding="utf-8"), nl=False)
