"""What a channel's result says beyond its distributions: units and dates, a gauge's scores, and the model's fitness."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from kwcdf_cli.config.experiment import Experiment
from kwcdf_cli.config.observe import Measured
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.model.channel import GRAVITY, Channel
from kwcdf_cli.model.problem import Observation
from kwcdf_cli.solvers.channel import ChannelSolver
from kwcdf_cli.store.result import Result

PONCE_LEAST = 171  # For a wave period; it is often quoted as 85 for the time of rise.
KINEMATIC_LEAST = 20
SLOW_FLOW_LEAST = 5  # For the kinematic number times the Froude number squared.
_PLACES = 16


def with_hydrology(result: Result, response: Response) -> Result:
    experiment, report = response.experiment, result.report
    if experiment.start:
        report["start"] = experiment.start.isoformat()
        for row in report["results"]:
            if "t" in row and row["t"] < 1e11:
                row["date"] = (experiment.start + timedelta(seconds=row["t"])).isoformat()
    if not isinstance(response.solver, ChannelSolver):
        return result
    medians = response.inputs.realise(np.zeros((1, response.inputs.dimension)))
    series = {"inflow": np.array(response.solver.sampler.inflow(medians, 1)[0])}
    report["units"] = experiment.units
    report["warnings"] += diffusion_warnings(experiment, medians)
    if measured := experiment.measured:
        series["measured"], report["scores"] = measured.rows, _scores(result, measured)
    return replace(result, series=series)


def _scores(result: Result, measured: Measured) -> dict[str, Any]:
    """At the times of the coarser of the two series, between which the finer is interpolated."""
    quantity, (gauged_t, gauged) = result.quantities[measured.quantity], measured.rows.T
    assert quantity.quantile is not None and quantity.probability is not None
    here = quantity.points["x"] == measured.x
    t = quantity.points["t"][here]
    within = gauged_t[(t[0] <= gauged_t) & (gauged_t <= t[-1])]
    at = within if len(within) <= len(t) else t
    actual = np.interp(at, gauged_t, gauged, left=np.nan, right=np.nan)
    at, actual = at[~np.isnan(actual)], actual[~np.isnan(actual)]
    low, median, high = (np.interp(at, t, quantity.quantile[quantity.probability == p][0, here])
                         for p in (0.05, 0.5, 0.95))
    spread = float(np.var(actual)) if len(at) else 0.0
    return {"quantity": measured.quantity, "x": measured.x, "points": len(at),
            "nse": float(1 - np.mean((median - actual) ** 2) / spread) if spread else None,
            "inside_90": float(np.mean((low <= actual) & (actual <= high))) if len(at) else None}


def _flood(inflow: np.ndarray) -> tuple[float, float, float]:
    """The largest flood's base flow, its peak, and its period: twice its width at half height."""
    t, q = inflow.T
    top = int(np.argmax(q))
    base = q[: top + 1].min() if q[: top + 1].min() < 0.95 * q[top] else q.min()
    half = (base + q[top]) / 2
    before, after = np.flatnonzero(q[:top] < half)[-1:], top + np.flatnonzero(q[top:] < half)[:1]
    ends = [np.interp(half, q[[i, i + step]], t[[i, i + step]]) for rows, step in [(before, 1), (after, -1)]
            for i in rows]
    # With one limb only in the period, the other is taken to mirror it.
    width = ends[1] - ends[0] if len(ends) == 2 else 2 * abs(t[top] - ends[0]) if ends else np.inf
    return base, q[top], 2 * width


def diffusion_warnings(experiment: Experiment, medians: dict[str, np.ndarray]) -> list[str]:
    """Published criteria for the kinematic wave, with every input at its median, over the reach that is observed."""
    channel, length = experiment.problem, float(experiment.observation.coordinates["x"][-1])
    if not (isinstance(channel, Channel) and length):
        return []
    places = (np.arange(_PLACES) + 0.5) * length / _PLACES
    survey = ChannelSolver(channel, Observation(("q",), {"x": places, "t": experiment.observation.times}),
                           experiment.solver, lambda message: None)
    base, peak, period = _flood(survey.sampler.inflow(medians, 1)[0])
    supply, slope = survey.sampler.largest_supply(medians, length), survey.sampler.slopes(medians)

    def uniform_flow(q: float) -> tuple[np.ndarray, np.ndarray]:
        depth, area = (found[0, :, 0] for found in survey.stages(medians, np.full((1, _PLACES, 1), q)))
        return depth, q / area

    remedy = "so the peaks here may be too high and too sharp. Check them with a diffusive or dynamic model."
    if supply > peak - base and supply > 0.05 * peak:
        depth, speed = uniform_flow(peak + supply)
        number, slow = GRAVITY * np.mean(slope * length / speed**2), np.mean(slope * length / depth)
        if number < KINEMATIC_LEAST or slow < SLOW_FLOW_LEAST:
            return [f"The kinematic number is {number:.3g} (it should pass {KINEMATIC_LEAST}), and times the Froude "
                    f"number squared {slow:.3g} (it should pass {SLOW_FLOW_LEAST}). The kinematic wave leaves out "
                    f"the diffusion that would attenuate this runoff, {remedy}"]
    elif peak - base > 0.05 * peak:
        depth, speed = uniform_flow((base + peak) / 2)
        if (number := period * np.mean(slope * speed / depth)) < PONCE_LEAST:
            return [f"Ponce's number T S V / d is {number:.3g} for this flood of {period / 3600:.3g} h, below "
                    f"{PONCE_LEAST}. The kinematic wave leaves out the diffusion that would attenuate it, {remedy}"]
    return []
