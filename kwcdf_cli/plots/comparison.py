"""The figure of `kwcdf compare`."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from kwcdf_cli.errors import InputError
from kwcdf_cli.plots.canvas import COLOURS, panels
from kwcdf_cli.store.shown import Shown


def comparison_figure(report: dict[str, Any], place: str) -> Figure:
    if "curves" not in report:
        raise InputError("this result holds no comparison. `kwcdf compare CONFIG` writes one.")
    figure, (*others, gaps) = panels(report["name"], 4 if report["curves"] else 1, columns=2)
    shown, overlay = Shown(report), report["overlay"]
    label, each = next(iter(shown.solver_gaps().items()))
    gaps.bar([str(i + 1) for i in range(len(each))], each, color=COLOURS[0])
    gaps.set(xlabel="realisation", ylabel=f"largest gap in {label}")
    gaps.set_title(f"characteristics against {report['solver_difference']['grid']}", fontsize="medium")
    if not others:
        return figure
    cdfs, by_solves, by_seconds = others
    name, level = overlay["quantity"], shown.value(overlay["quantity"], np.array(overlay["level"]))
    cdfs.plot(level, overlay["cdf"], "k:", label="reference", zorder=3)
    for curve, colour, marker in zip(report["curves"], COLOURS, "os^v", strict=False):
        label = f"{curve['solver']}, {curve['estimator']}"
        cdfs.plot(level, curve["cdf"], color=colour, label=f"{label}, {curve['samples'][-1]} solves")
        by_solves.loglog(
            curve["samples"],
            curve["error"],
            color=colour,
            marker=marker,
            fillstyle="none",
            label=f"{label}: rate {curve['rate']:.2f}",
        )
        by_seconds.loglog(curve["seconds"], curve["error"], color=colour, marker=marker, label=label)
    cdfs.set(xlabel=f"{shown.label(name)} at {place}", ylabel="chance of staying at or below it")
    by_solves.set(xlabel="solves", ylabel="rms error of the CDF")
    by_seconds.set(xlabel="seconds of solving, on one thread", ylabel="rms error of the CDF")
    for axes in others:
        axes.legend(fontsize="small")
    return figure
