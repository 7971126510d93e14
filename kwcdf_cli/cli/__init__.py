"""The `kwcdf` command. Subcommands import the numerical packages only when they run."""

import atexit
import errno
import gc
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import Any, NoReturn

import click

from kwcdf_cli import __version__
from kwcdf_cli.cli.check import check
from kwcdf_cli.cli.compare import compare
from kwcdf_cli.cli.init import init
from kwcdf_cli.cli.plot import plot
from kwcdf_cli.cli.report import report
from kwcdf_cli.cli.run import calibrate, hindcast, run, sensitivity, sweep
from kwcdf_cli.cli.schema import schema
from kwcdf_cli.cli.show import show
from kwcdf_cli.errors import ComputationError, InputError
from kwcdf_cli.support.scratch import clean_up


class _Terminated(KeyboardInterrupt):
    """SIGTERM unwinds as Ctrl-C does, so that the cursor is restored and no part of a file is left."""


def _terminate(number: int, frame: object) -> NoReturn:
    raise _Terminated


def _stop(message: str, status: int) -> NoReturn:
    """Exit at once: a compiled kernel cannot be interrupted, so its thread is not waited for."""
    with suppress(OSError):
        click.echo(message, err=True)
    clean_up()
    os._exit(status)


class _Commands(click.Group):
    """Turns each expected failure into one line on standard error and an exit status."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Lists the commands in the order of use."""
        return list(self.commands)

    def main(self, *arguments: Any, **options: Any) -> Any:
        try:
            return super().main(*arguments, **options)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            _stop(f"Error: the output could not be written: {error.strerror}. Make room, or send it elsewhere.", 1)

    def invoke(self, ctx: click.Context) -> Any:
        # Batches already run on every core; a BLAS pool would only compete with them.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # The numerical packages create a million long-lived objects, which are not worth scanning for garbage.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        if threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGTERM, _terminate)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, earlier))
        try:
            return super().invoke(ctx)
        except (InputError, ComputationError) as error:
            click.echo(f"Error: {error}", err=True)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except MemoryError:
            click.echo(
                "Error: out of memory. Lower sampling.samples or solver.cells, or observe fewer points.", err=True
            )
            sys.exit(1)
        except KeyboardInterrupt as interrupt:
            hint = (
                " Add --resume to go on from here."
                if ctx.invoked_subcommand in ("run", "sweep", "calibrate", "sensitivity")
                else ""
            )
            _stop(
                f"Interrupted.{hint}", 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)
            )


@click.group(
    cls=_Commands,
    commands=[init, check, run, show, plot, report, sweep, calibrate, hindcast, sensitivity, compare, schema],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="kwcdf")
def main() -> None:
    """How likely is the flow here, at this time, to pass this level?

    \b
    Examples:
      kwcdf init river
      kwcdf run river.yaml
      kwcdf plot results/river.h5 --kind exceedance
      kwcdf report results/river.h5
    """
