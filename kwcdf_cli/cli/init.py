"""`kwcdf init`."""

from importlib.resources import files
from pathlib import Path

import click

from kwcdf_cli.errors import InputError, suggestion


@click.command()
@click.argument("example", required=False)
def init(example: str | None) -> None:
    """List the bundled examples, or write one as EXAMPLE.yaml.

    Example: kwcdf init saint_venant_s1
    """
    examples = {item.name.removesuffix(".yaml"): item.read_text(encoding="utf-8")
                for item in files("kwcdf_cli.examples").iterdir() if item.name.endswith(".yaml")}
    if example is None:
        for name, text in sorted(examples.items()):
            click.echo(f"{name:24}{text.splitlines()[0].lstrip('# ')}")
        return
    name = example.removesuffix(".yaml")
    if name not in examples:
        raise InputError(f"there is no example '{name}'. {suggestion(name, examples)}")
    path = Path(f"{name}.yaml")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(examples[name])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Move it away, or work in another folder.") from None
    click.echo(f"Wrote {path}. Next: kwcdf run {path}")
