"""A river, as the rest of kwcdf sees it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kwcdf_cli.form import Additions, Announce, Finished
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.channel import Channel
from kwcdf_cli.rivers.fitness import fitness_warnings
from kwcdf_cli.rivers.scores import Measured, score
from kwcdf_cli.rivers.solver import ChannelSolver
from kwcdf_cli.symbols.observation import Observation


@dataclass
class RiverForm:
    channel: Channel
    observation: Observation
    measured: Measured | None

    def solver(self, settings: SolverSettings, announce: Announce) -> ChannelSolver:
        return ChannelSolver(self.channel, self.observation, settings, announce)

    def describe(self) -> list[str]:
        channel = self.channel
        section = f"{channel.shape} section"
        if channel.surveyed is not None and channel.surveyed.shape[1] > 1:
            section += f" in {channel.surveyed.shape[1]} parts"
        start = "dry" if channel.dry else "steady"
        lines = [
            f"channel: {channel.length:g} m, {section}, {channel.law} friction, {start} start; numbers below are SI"
        ]
        if measured := self.measured:
            count = np.isfinite(measured.rows[:, 1]).sum()
            lines.append(f"measured: {count:,} values of {measured.quantity} at x = {measured.x:g}")
        return lines

    def closed_form(self, quantity: str) -> None:
        return None

    def additions(self, run: Finished) -> Additions:
        assert isinstance(run.solver, ChannelSolver)
        series = {"inflow": np.array(run.solver.sampler.inflow(run.medians, 1)[0])}
        report: dict[str, Any] = {}
        if measured := self.measured:
            series["measured"] = measured.rows
            report["scores"] = score(run.quantities[measured.quantity], measured)
        warnings = fitness_warnings(self.channel, self.observation, run.medians)
        if run.solver.sampler.is_coarse(run.medians):
            warnings.append(
                "A moving feature of channel.lateral is too narrow to be followed to solver.tolerance. Its volume is "
                "kept, but flows may ripple by several percent. Shorten the reach, or widen the feature."
            )
        return Additions(report=report, warnings=warnings, series=series)
