"""Whether the kinematic wave suits a reach, by published criteria."""

import numpy as np

from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.channel import GRAVITY, Channel
from kwcdf_cli.rivers.solver import ChannelSolver
from kwcdf_cli.symbols.coefficients import Values
from kwcdf_cli.symbols.observation import Observation

PONCE_LEAST = 171  # For a wave period; it is often quoted as 85 for the time of rise.
KINEMATIC_LEAST = 20
SLOW_FLOW_LEAST = 5  # For the kinematic number times the Froude number squared.
_DEEPEST, _FASTEST = 60.0, 30.0  # Metres, and metres a second: beyond the largest floods on record.
_THINNEST, _THINNEST_SHEET = 1e-3, 1e-6  # Metres, in a channel and on a plane.
_PLACES = 16  # Along the reach, over which the criteria are averaged.
_NOTICEABLE = 0.05  # A rise below this share of the peak is no flood.


def _flood(inflow: np.ndarray) -> tuple[float, float, float]:
    """The largest flood's base flow, its peak, and its period: twice its width at half height."""
    t, q = inflow.T
    top = int(np.argmax(q))
    base = q[: top + 1].min() if q[: top + 1].min() < (1 - _NOTICEABLE) * q[top] else q.min()
    half = (base + q[top]) / 2
    before, after = np.flatnonzero(q[:top] < half)[-1:], top + np.flatnonzero(q[top:] < half)[:1]
    ends = [
        np.interp(half, q[[i, i + step]], t[[i, i + step]]) for rows, step in [(before, 1), (after, -1)] for i in rows
    ]
    # With one limb only in the period, the other is taken to mirror it.
    width = ends[1] - ends[0] if len(ends) == 2 else 2 * abs(t[top] - ends[0]) if ends else np.inf
    return base, q[top], 2 * width


def _absurdity(flow: float, depth: np.ndarray, speed: np.ndarray, is_sheet: bool) -> list[str]:
    """A flow that no such channel carries is most often one in the wrong unit."""
    deep, fast = float(np.median(depth)), float(np.median(speed))
    if deep < _DEEPEST and fast < _FASTEST and deep > (_THINNEST_SHEET if is_sheet else _THINNEST):
        return []
    return [
        f"The largest flow, {flow:.3g} m3/s, would run {deep:.3g} m deep at {fast:.3g} m/s, which is absurd for this "
        "channel. Check the units of its inflow, its lateral inflow and its sizes."
    ]


def fitness_warnings(channel: Channel, observation: Observation, medians: Values) -> list[str]:
    """Whether the flow is plausible, and published criteria for the kinematic wave, with every input at its median."""
    observed = float(observation.coordinates["x"][-1])
    length = observed or channel.length
    places = (np.arange(_PLACES) + 0.5) * length / _PLACES
    survey = ChannelSolver(
        channel, Observation(("q",), {"x": places, "t": observation.times}), SolverSettings(), lambda message: None
    )
    base, peak, period = _flood(survey.sampler.inflow(medians, 1)[0])
    supply, slope = survey.sampler.largest_supply(medians, length), survey.sampler.slopes(medians)

    def uniform_flow(q: float) -> tuple[np.ndarray, np.ndarray]:
        depth, area = (found[0, :, 0] for found in survey.stages(medians, np.full((1, _PLACES, 1), q)))
        return depth, q / area

    if peak + supply > 0 and (
        absurd := _absurdity(peak + supply, *uniform_flow(peak + supply), channel.shape == "wide")
    ):
        return absurd
    if not observed:
        return []
    remedy = "so the peaks here may be too high and too sharp. Check them with a diffusive or dynamic model."
    if supply > peak - base and supply > _NOTICEABLE * peak:
        depth, speed = uniform_flow(peak + supply)
        number, slow = GRAVITY * np.mean(slope * length / speed**2), np.mean(slope * length / depth)
        if number < KINEMATIC_LEAST or slow < SLOW_FLOW_LEAST:
            return [
                f"The kinematic number is {number:.3g} (it should pass {KINEMATIC_LEAST}), and times the Froude "
                f"number squared {slow:.3g} (it should pass {SLOW_FLOW_LEAST}). The kinematic wave leaves out "
                f"the diffusion that would attenuate this runoff, {remedy}"
            ]
    elif peak - base > _NOTICEABLE * peak:
        depth, speed = uniform_flow((base + peak) / 2)
        if (number := period * np.mean(slope * speed / depth)) < PONCE_LEAST:
            return [
                f"Ponce's number T S V / d is {number:.3g} for this flood of {period / 3600:.3g} h, below "
                f"{PONCE_LEAST}. The kinematic wave leaves out the diffusion that would attenuate it, {remedy}"
            ]
    return []
