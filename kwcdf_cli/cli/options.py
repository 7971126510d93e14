"""Arguments and flags that several commands share."""

from pathlib import Path

import click

from kwcdf_cli.errors import InputError
from kwcdf_cli.store.files import check_writable

PATH = click.Path(path_type=Path)
overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a config value, as in sampling.samples=1000. Repeatable.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
threads = click.option("--threads", type=click.IntRange(1, 4096), help="Default: all cores allowed to the process.")
no_plot = click.option("--no-plot", is_flag=True, help="Skip the figure.")
quiet = click.option("--quiet", is_flag=True, help="Print only warnings, errors and any JSON.")


def figure_beside(output: Path, no_plot: bool) -> Path | None:
    """Returns where the main figure goes. Both paths are checked now, before any solving."""
    check_writable(output)
    if output.suffix.lower() in (".png", ".pdf", ".svg"):
        raise InputError(f"{output}: -o names the result file, not the figure. End it in .h5.")
    if no_plot:
        return None
    check_writable(output.with_suffix(".png"))
    return output.with_suffix(".png")
