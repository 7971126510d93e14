"""`kwcdf init`."""

import os
from importlib.resources import files
from pathlib import Path

import click

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.store.files import replacing

_COMMANDS = {"past_flood": "calibrate", "basin": "calibrate", "hindcast": "hindcast"}  # Any other example is run.


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes().splitlines() == text.encode().splitlines()


@click.command(short_help="Write an example to start from.")
@click.argument("example", required=False)
def init(example: str | None) -> None:
    """List the bundled examples, or write one as EXAMPLE.yaml, with any data that it needs.

    Example: kwcdf init saint_venant_s1
    """
    bundled = {
        item.name: item.read_text(encoding="utf-8")
        for item in files("kwcdf_cli.examples").iterdir()
        if item.name.endswith((".yaml", ".csv"))
    }
    examples = {name.removesuffix(".yaml"): text for name, text in bundled.items() if name.endswith(".yaml")}
    if example is None:
        for name, text in sorted(examples.items()):
            click.echo(f"{name:24}{text.splitlines()[0].lstrip('# ')}")
        return
    name = example.removesuffix(".yaml")
    if name not in examples:
        raise InputError(f"there is no example '{name}'. {suggestion(name, examples)}")
    names = [f"{name}.yaml", *(data for data in bundled if f"file: {data}" in examples[name])]
    # Two examples may share a file of data.
    names = [names[0], *(data for data in names[1:] if not _holds(Path(data), bundled[data]))]
    for path in filter(os.path.lexists, names):
        raise InputError(f"{path}: the file exists. Move it away, or work in another folder.")
    for path in names:
        with replacing(Path(path)) as partial:
            partial.write_text(bundled[path], encoding="utf-8")
    click.echo(f"Wrote {' and '.join(names)}. Next: kwcdf {_COMMANDS.get(name, 'run')} {names[0]}")
