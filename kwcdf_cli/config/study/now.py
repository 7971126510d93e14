"""The top-level `now` key: the moment up to which a forecast knows the gauges' readings."""

from collections.abc import Sequence

import numpy as np

from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.inputs.posterior import Posterior
from kwcdf_cli.store.shown import duration
from kwcdf_cli.symbols.measured import Measured


def moment_of(entry: Entry, clock: Clock, gauges: Sequence[Measured]) -> float:
    if entry.value != "latest":
        return clock.time(entry)
    return max((gauge.latest for gauge in gauges), default=-np.inf)


def lacking_for_forecasts(gauges: Sequence[Measured], posterior: Posterior | None) -> tuple[str, str] | None:
    """The cause and the remedy, if no forecast can start from readings."""
    if not posterior:
        return (
            "a forecast from the latest readings needs the model's error, which a calibration learns",
            "Run `kwcdf calibrate` on a past period, and add 'calibration: FILE'.",
        )
    if not posterior.misfits:
        return (
            "every gauge of the calibration had a stated error, so the model has no error of its own to correct",
            "Calibrate again without 'error'; or make a plain run, from a calibration on the new readings too.",
        )
    return None if gauges else ("there are no readings to start from", "Add 'measured: {file: ...}' under observe.")


def read_now(
    entry: Entry, clock: Clock, gauges: Sequence[Measured], posterior: Posterior | None, horizon: float
) -> float:
    if lacking := lacking_for_forecasts(gauges, posterior):
        entry.refuse(*lacking)
    now = moment_of(entry, clock, gauges)
    if now >= horizon:
        late = "the readings go on to the end of observe.t" if entry.value == "latest" else ""
        entry.refuse(
            late or f"observe.t ends {duration(now - horizon)} before it, so there is nothing to forecast",
            "Observe later times, or give an earlier date.",
        )
    return now
