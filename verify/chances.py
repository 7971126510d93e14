"""Chances at default settings on random rivers, against a quadrature of tight solves.

Each river has one or two inputs, and its threshold lies where solvers err most: at bankfull, between two crests, at a
capacity, at a spillway or on a dry bed. The first input moves the output one way, so bisection finds where that passes
the level. A Gauss-Hermite rule takes the second.
"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from scipy.special import ndtr, roots_hermitenorm

import kwcdf_cli
from kwcdf_cli.ensemble.response import Response
from verify.trial import as_yaml, log_uniform

_LEVELS = (3, 4)  # Of the reference's two grids: 8 and 16 times the cells of the coarsest.
_FOR_CRESTS = (4, 5)
_EXTENT, _NEAR, _FINEST = 5.0, 0.16, 1.3e-3  # In deviations: the first bracket, that on a finer grid, and the last.
_NODES, _WEIGHTS = roots_hermitenorm(8)


def _flood(size, hours):
    return f"{size}*(t/({hours:.3g} h)*exp(1 - t/({hours:.3g} h)))^4"


def _reach(rng, **keys):
    section = {"shape": "trapezoid", "bottom_width": 20, "side_slope": 2}
    slope, length = log_uniform(rng, 7e-4, 4e-3), rng.uniform(2e3, 8e3)
    return {"length": length, "section": section, "slope": slope, "roughness": {"manning": "n"}} | keys


def _bankfull(rng):
    reach, hours, size = _reach(rng), rng.uniform(3, 8), rng.uniform(0.7, 1.1)
    capacity = 62.5 * (62.5 / 31.2) ** (2 / 3) * reach["slope"] ** 0.5 / 0.035
    plain = {"bank_depth": 2.5, "floodplain_width": log_uniform(rng, 100, 800), "floodplain_manning": 0.08}
    reach["section"] |= {"shape": "compound"} | plain
    level = float(rng.choice([2.5, 2.5, 2.53]))
    return (
        {"channel": reach | {"inflow": f"5 + {_flood(f'{size * capacity:.4g}*a', hours)}"}},
        "peak_depth",
        level,
        4 * hours,
    )


def _crests(rng):
    first = f"{rng.uniform(75, 100):.4g}*a*exp(-((t - 4 h)/({rng.uniform(1, 2):.3g} h))^2)"
    inflow = f"5 + {first} + 90*exp(-((t - 18 h)/(4 h))^2)"
    return {"channel": _reach(rng, inflow=inflow)}, "peak_time", 11 * 3600, 26


def _capacity(rng):
    hours, level = rng.uniform(4, 10), float(rng.choice([100, 100, 99]))
    upper = _reach(rng, inflow=f"5 + {_flood(f'{rng.uniform(80, 120):.4g}*a', hours)}", to="town")
    upper["diversion"] = {"flow": "max(q - 100, 0)"}
    return {"network": {"reaches": {"upper": upper, "town": _reach(rng)}}}, "peak_q", level, 4 * hours


def _spillway(rng):
    hours = rng.uniform(2, 6)
    upper = _reach(rng, inflow=_flood(f"{rng.uniform(60, 110):.4g}*a", hours), to="dam")
    area, outflow = 1.3 * 100 * hours * 3600 / 3, "40*max(level - 103, 0)^1.5"
    dam = {"area": area, "bottom": 95, "initial": 100, "outflow": outflow, "to": "town"}
    return (
        {"network": {"reaches": {"upper": upper, "town": _reach(rng)}, "reservoirs": {"dam": dam}}},
        "peak_q",
        1,
        6 * hours,
    )


def _dry_bed(rng):
    hours, reach = rng.uniform(1, 3), _reach(rng)
    reach |= {"inflow": _flood(f"{rng.uniform(22, 34):.4g}*a", hours), "lateral": -20 / reach["length"]}
    return {"channel": reach}, "peak_q", 0.01, 5 * hours


FAMILIES = {"bankfull": _bankfull, "crests": _crests, "capacity": _capacity, "spillway": _spillway, "dry bed": _dry_bed}


class Verdict(NamedTuple):
    number: int
    family: str
    truth: float
    found: dict
    miss: float
    """In standard errors. A true bound counts as 0, and a false one as infinite."""


def problem(number):
    rng, family = np.random.default_rng([number, 34]), list(FAMILIES)[number % len(FAMILIES)]
    river, quantity, level, hours = FAMILIES[family](rng)
    parameters = {"a": {"distribution": "lognormal", "mu": 0, "sigma": log_uniform(rng, 0.1, 0.35)}, "n": 0.035}
    if rng.random() < 0.5:
        parameters["n"] = {"distribution": "lognormal", "mean": 0.035, "std": 0.005}
    observe = {"quantity": quantity, "t": [0, 3600 * hours], "thresholds": [level]}
    return family, {"parameters": parameters, **river, "observe": observe, "sampling": {"seed": number}}


def true_chance(experiment, levels):
    """And its own error. Between the two grids, the order of convergence lies between one and two."""
    response, threshold = Response(experiment), experiment.questions[0].thresholds[0]
    count = len(_NODES) if experiment.inputs.dimension > 1 else 1
    weights = _WEIGHTS[:count] / _WEIGHTS[:count].sum()

    def passes(first, level):
        normals = np.column_stack([first, _NODES[:count]])[:, : experiment.inputs.dimension]
        return response(normals, experiment.solver.at_level(level)).values[:, 0] > threshold

    def crossing(centre, width, level):
        while width > _FINEST / 2:
            width /= 2
            centre = centre + np.where(passes(centre, level) == at_low, width, -width)
        return centre

    at_low = passes(np.full(count, -_EXTENT), levels[0])
    coarse = crossing(np.zeros(count), _EXTENT, levels[0])
    coarse, fine = (weights @ ndtr(np.where(at_low, own, -own)) for own in (coarse, crossing(coarse, _NEAR, levels[1])))
    return fine + 2 / 3 * (fine - coarse), np.hypot((fine - coarse) / 3, _FINEST * min(fine, 1 - fine) ** 0.8) + 1e-6


def judge(number):
    family, config = problem(number)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "river.yaml").write_text(as_yaml(config))
        experiment = kwcdf_cli.load(Path(folder, "river.yaml"))
    (found,) = kwcdf_cli.run(experiment, threads=1).report["results"][0]["thresholds"]
    # Routing raises no peak, so a capacity is never passed, whatever a solve says.
    is_capacity = (family, found["value"]) == ("capacity", 100)
    truth, error = (
        (0.0, 1e-12) if is_capacity else true_chance(experiment, _FOR_CRESTS if family == "crests" else _LEVELS)
    )
    miss = (found["exceedance"] - truth) / np.hypot(found["stderr"], error)
    if "bound" in found:
        miss = 0.0 if (truth if found["exceedance"] < 0.5 else 1 - truth) <= found["bound"] + 2 * error else np.inf
    return Verdict(number, family, truth, found, miss)


@click.command(help=__doc__)
@click.option("--count", default=200, show_default=True)
@click.option("--first", default=0, show_default=True)
@click.option("--family", "word", default="", help="Only the families whose names hold this word.")
@click.option("--processes", type=int, help="Default: one for each core.")
def main(count, first, word, processes):
    verdicts = []
    with ProcessPoolExecutor(processes) as pool:
        for verdict in pool.map(judge, [n for n in range(first, first + count) if word in problem(n)[0]]):
            verdicts.append(verdict)
            if abs(verdict.miss) > 2 or max(verdict.found["stderr"], verdict.found.get("bound", 0) / 3) > 0.01:
                click.echo(f"{verdict.number} {verdict.family}: {verdict.found}, for {verdict.truth:.5f}")
    click.echo("| threshold | rivers | within two standard errors | worst miss | median error |\n" + "| --- " * 5 + "|")
    for family in [*(name for name in FAMILIES if word in name), "all"]:
        own = [verdict for verdict in verdicts if family in (verdict.family, "all")]
        misses, error = np.abs([v.miss for v in own]), np.median([v.found["stderr"] for v in own])
        click.echo(f"| {family} | {len(own)} | {np.mean(misses <= 2):.0%} | {misses.max():.1f} | {error:.1g} |")
    raise SystemExit(bool(np.mean(misses <= 2) < 0.9 or misses.max() > 5))


if __name__ == "__main__":
    main()
