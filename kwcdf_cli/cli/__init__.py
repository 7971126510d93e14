"""The `kwcdf` command. Subcommands import the numerical packages only when they run."""

import atexit
import gc
import os
import sys
from typing import Any

import click

from kwcdf_cli import __version__
from kwcdf_cli.cli.check import check
from kwcdf_cli.cli.compare import compare
from kwcdf_cli.cli.init import init
from kwcdf_cli.cli.plot import plot
from kwcdf_cli.cli.run import run
from kwcdf_cli.cli.schema import schema
from kwcdf_cli.cli.show import show
from kwcdf_cli.errors import ComputationError, InputError


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        # Batches already run on every core; a BLAS pool would only compete with them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # The numerical packages create a million long-lived objects, which are not worth scanning for garbage.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        try:
            return super().invoke(ctx)
        except (InputError, ComputationError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except KeyboardInterrupt:
            hint = " Add --resume to go on from here." if ctx.invoked_subcommand == "run" else ""
            click.echo(f"Interrupted.{hint}", err=True)
            # A compiled kernel cannot be interrupted, so do not wait for its thread.
            os._exit(130)


@click.group(
    cls=_Commands,
    commands=[run, compare, plot, show, check, init, schema],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="kwcdf")
def main() -> None:
    """How likely is the flow here, at this time, to pass this level?

    \b
    Examples:
      kwcdf init saint_venant_s1
      kwcdf run saint_venant_s1.yaml
      kwcdf plot results/saint_venant_s1.h5 --kind exceedance
    """
