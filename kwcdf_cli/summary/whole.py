"""Which sentences and tables a report gets, in the order in which the terminal prints them."""

from collections.abc import Iterator
from typing import Any

from kwcdf_cli.store.result import scored_gauges
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary import findings
from kwcdf_cli.summary.answers import answers
from kwcdf_cli.summary.blocks import Block
from kwcdf_cli.summary.frequency import return_periods, without_return_periods
from kwcdf_cli.summary.hindcast import hindcast
from kwcdf_cli.summary.sweep import sweep
from kwcdf_cli.summary.values import values


def summary(report: dict[str, Any]) -> Iterator[Block]:
    """What was found. How it was found is in `method`."""
    shown = Shown(report)
    if "fits" in report:
        yield from findings.calibration(report)
    if "curves" in report:
        yield from findings.comparison(report)
    if "hindcast" in report:
        yield from hindcast(report)
    elif "sweep" in report:
        yield from sweep(report)
    elif "indices" in report:
        yield from findings.indices(report)
    else:
        yield from answers(report)
        yield from findings.calibrated_fit(report)
        if "return_periods" in report and shown.is_random:
            yield from return_periods(report)
        yield from values(without_return_periods(report))
    if "fits" not in report:
        for scores in scored_gauges(report).values():
            yield from findings.scores({"score": scores}, shown)
