"""A series that holds forecasts with several times of issue, as it was known at some time or other."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import reduce

import numpy as np

from kwcdf_cli.config.language.clock import Clock
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.coverage import Covered, span_of
from kwcdf_cli.config.parameters.joints import RAMP, joined, on, with_ramps
from kwcdf_cli.files.formats.timestamps import seconds_of
from kwcdf_cli.files.series.curve import ROUNDING
from kwcdf_cli.files.series.record import Wide

UNEVEN = "some of its forecasts have fewer members than others"
Part = Callable[[Wide, float, float], Covered]
"""From the series of one issue, to their values from one time to another."""


class Issues:
    def __init__(self, issues: dict[datetime, Wide], keys: dict[str, Entry], clock: Clock, part: Part) -> None:
        self._wides, self._entry, self._part = list(issues.values()), keys["file"], part
        self._first = min(issues)
        # A time of issue is on the clock of the file's other dates.
        self._issued = np.array(
            [
                seconds_of(date.replace(tzinfo=(wide.first.dates or [date])[0].tzinfo)) - clock.origin(wide.first)
                for date, wide in issues.items()
            ]
        )
        begins = [span_of(wide, keys, clock)[0] for wide in self._wides]
        self._takes_over = np.maximum.accumulate(np.r_[-np.inf, np.maximum(self._issued, begins)[1:]])

    def _joined(self, parts: Sequence[Covered], starts: Sequence[float]) -> Covered:
        if len({len(part.values) for part in parts}) > 1:
            self._entry.refuse(UNEVEN, "List the 'members' that all have.")
        is_rain, later = self._wides[0].first.is_rain, zip(parts[1:], starts[1:], strict=True)
        whole = reduce(lambda whole, own: joined(whole, own[0], own[1], own[1], is_rain), later, parts[0])
        return replace(whole, warnings=list(dict.fromkeys(warning for part in parts for warning in part.warnings)))

    def _stitched(self, out: int, first: float, last: float) -> Covered:
        """Each of the first so many issues holds until the next takes over."""
        low, high = np.searchsorted(self._takes_over[:out], [first + ROUNDING, max(last - ROUNDING, first + ROUNDING)])
        edges = [first, *self._takes_over[low:high].tolist(), last]
        spans = [own for own in zip(self._wides[low - 1 : high], edges, edges[1:], strict=False) if own[2] > own[1]]
        spans = spans or [(self._wides[low - 1], first, last)]
        return self._joined([self._part(*own) for own in spans], [own[1] for own in spans])

    def as_of(self, now: float, first: float, last: float, has_members: bool) -> Covered:
        """Takes the latest forecast that was out for the time after `now`.

        Until then, each forecast counts until the next, and its members are averaged.
        """
        if not (out := int(np.searchsorted(self._issued, now + ROUNDING))):
            self._entry.refuse(
                f"its first forecast was issued at {self._first:%Y-%m-%d %H:%M}, which is after that of this config",
                "Give a later 'now', or for a hindcast begin observe.t later.",
            )
        if first >= now - ROUNDING or not has_members:
            return self._stitched(out, first, last)
        past = self._stitched(out, first, min(now, last))
        past = replace(past, values=np.broadcast_to(past.values.mean(axis=0), past.values.shape))
        return past if last <= now + ROUNDING else self._joined([past, self._stitched(out, now, last)], [first, now])


class Archive:
    """One series for all the forecasts of a hindcast. Its knots are those of any of them."""

    def __init__(self, past: Covered, nows: np.ndarray, ahead: Sequence[Covered]) -> None:
        self._nows, self._ahead = nows, [own if past.step else with_ramps(own) for own in ahead]
        every = [past.knots, nows, *(own.knots for own in self._ahead), *[nows - RAMP] * (not past.step)]
        knots = np.unique(np.concatenate(every).clip(0))
        self.past = on(past, knots[np.diff(knots, prepend=-np.inf) > ROUNDING])
        self.order: np.ndarray | slice = slice(None)
        """That in which its parameter has the members."""

    def as_issued(self, issues: np.ndarray, reach: float) -> np.ndarray:
        """Returns its values by series and knot.

        They are what was out at some of the `nows`, for the time `reach` after each.
        """
        knots, values = self.past.knots, self.past.values.copy()
        for issue in issues.tolist():
            own = slice(*np.searchsorted(knots, self._nows[issue] + np.array([-ROUNDING, reach])))
            values[:, own] = self._ahead[issue].on(knots[own] + ROUNDING)
        return values[self.order]
