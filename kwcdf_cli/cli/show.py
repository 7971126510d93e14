"""`kwcdf show`."""

from pathlib import Path

import click

import kwcdf_cli
from kwcdf_cli.cli import options
from kwcdf_cli.errors import InputError


@click.command(short_help="Print a stored result, or export it as a table or a map.")
@click.argument("path", metavar="RESULT", type=options.PATH)
@options.as_json
@click.option("--csv", "csv_path", type=options.PATH, help="Also write the summary to this CSV file.")
@click.option("--places", type=options.PATH, help="Also write each observed place to this .csv or .geojson file.")
@click.option("--config", is_flag=True, help="Print the config that repeats the run, seed included.")
def show(path: Path, as_json: bool, csv_path: Path | None, places: Path | None, config: bool) -> None:
    """Print the summary of a stored RESULT.

    Example: kwcdf show results/burgers.h5 --csv burgers.csv
    """
    from kwcdf_cli.cli.display import print_report
    from kwcdf_cli.store.places import write_places
    from kwcdf_cli.store.table import write_csv

    result = kwcdf_cli.open_result(path)
    if csv_path:
        if csv_path.suffix.lower() in (".h5", ".yaml", ".yml") or csv_path.resolve() == path.resolve():
            raise InputError(f"{csv_path}: this names a result or a config. End the name in .csv.")
        write_csv(result, csv_path)
    if places:
        write_places(result, places)
    if config:
        click.echo(result.config, nl=False)
    else:
        print_report(result.report, as_json)
