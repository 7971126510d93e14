"""Joining one series to the next, as a record is to a forecast."""

from dataclasses import replace

import numpy as np

from kwcdf_cli.config.parameters.coverage import Covered
from kwcdf_cli.files.series.curve import ROUNDING

RAMP = 1.0  # Seconds. Where a level series is joined to one of straight lines, each of its jumps takes so long.


def with_ramps(part: Covered) -> Covered:
    """Redraws a level series as straight lines.

    Each ramp is centred on its jump, so that the integral stays the same.
    """
    if not part.step:
        return part
    half = min(RAMP, np.diff(part.knots).min(initial=np.inf) / 2) / 2
    knots = np.r_[part.knots[0], (part.knots[1:, None] + [-half, half]).ravel()]
    return replace(part, knots=knots, values=part.values.repeat(2, axis=1)[:, :-1], step=False)


def on(part: Covered, knots: np.ndarray) -> Covered:
    return replace(part, knots=knots, values=part.on(knots))


def joined(earlier: Covered, later: Covered, ends: float, resumes: float, is_rain: bool) -> Covered:
    """Takes the earlier series up to where it ends, and the later one from where it resumes."""
    step, gap = earlier.step and later.step, resumes - ends
    later = on(later, np.r_[resumes, later.knots[later.knots > resumes + ROUNDING]])
    if step:
        earlier = on(
            earlier,
            earlier.knots[earlier.knots < ends - ROUNDING]
            if earlier.knots[0] < ends - ROUNDING
            else np.array([ends - RAMP]),
        )
        between = np.array([ends] if gap > ROUNDING else [])
    else:
        # Straight lines cannot jump, so the earlier series stops just short of the joint. They bridge a gap themselves.
        earlier, later, last = with_ramps(earlier), with_ramps(later), ends - RAMP
        earlier = on(earlier, np.r_[earlier.knots[earlier.knots < last], last])
        between = np.array([ends, resumes - RAMP] if is_rain and gap > RAMP else [])
    fill = 0.0 if is_rain else (earlier.values[:, -1:] + later.values[:, :1]) / 2
    pieces = [(earlier.knots, earlier.values), (between, fill), (later.knots, later.values)]
    values = np.hstack([np.broadcast_to(own, (len(later.values), len(knots))) for knots, own in pieces])
    return replace(later, knots=np.concatenate([knots for knots, _ in pieces]), values=values, step=step)
