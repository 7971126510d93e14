"""The `hindcast` section."""

from dataclasses import dataclass, field

import numpy as np

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.archive import Archive
from kwcdf_cli.store.shown import duration

_MOST_FORECASTS = 200_000  # Issues times leads.
_ROUNDING = 1e-9  # Of a step.


@dataclass(frozen=True)
class Hindcast:
    every: float
    leads: tuple[float, ...]
    nows: np.ndarray
    """The times of issue that have some lead within the observed span."""
    archives: dict[str, Archive] = field(default_factory=dict)
    """By parameter."""
    known: tuple[str, ...] = ()
    """The other series of time, which every forecast knows in advance."""


def read_hindcast(entry: Entry, times: np.ndarray) -> Hindcast:
    keys = entry.mapping(keys_of("hindcast"), required=["every", "leads"])
    every = amount(keys["every"], "time", positive=True)
    leads = tuple(sorted({amount(item, "time", positive=True) for item in keys["leads"].listed()}))
    if not leads:
        keys["leads"].refuse("there is no lead", "Give one or more, as in [6 h, 1 day].")
    if leads[-1] > (span := float(np.ptp(times))) * (1 + _ROUNDING):
        keys["leads"].refuse(
            f"{duration(leads[-1])} is longer than observe.t, which lasts {duration(span)}",
            "Observe the whole period that is to be forecast.",
        )
    if (count := int((span - leads[0]) / every + _ROUNDING) + 1) * len(leads) > _MOST_FORECASTS:
        keys["every"].refuse(
            f"this makes {count * len(leads):,} forecasts, and {_MOST_FORECASTS:,} are the most",
            "Issue them less often. A bare number is in seconds.",
        )
    return Hindcast(every, leads, times[0] + every * np.arange(count))
