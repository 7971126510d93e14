"""Arguments and flags that several commands share."""

from pathlib import Path

import click

PATH = click.Path(path_type=Path)
overrides = click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE",
                         help="Change a config value, as in sampling.samples=1000. Repeatable.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
threads = click.option("--threads", type=click.IntRange(1, 4096), help="Default: all cores allowed to the process.")
no_plot = click.option("--no-plot", is_flag=True, help="Skip the figure.")
quiet = click.option("--quiet", is_flag=True, help="Print only warnings, errors and any JSON.")
