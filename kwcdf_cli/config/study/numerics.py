"""The `sampling` and `solver` sections."""

import secrets

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.stated import Spans
from kwcdf_cli.equations.problem import Problem, System
from kwcdf_cli.estimators.plan import DEFAULT_SAMPLES, METHODS, Sampling
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.parameters import Random
from kwcdf_cli.numerics.settings import FEWEST_CELLS, FINEST_TOLERANCE, GRID_TOLERANCE, SolverSettings
from kwcdf_cli.rivers.network import Network

MAX_SAMPLES = 100_000_000
MAX_STORED_VALUES = 500_000_000
MAX_GRID_CELLS = 20_000_000
MAX_FIXED_STEPS = 10_000_000
EFFORTS = (0.01, 1e6)


def read_sampling(entry: Entry, random: list[Random], outputs: int) -> Sampling:
    keys = entry.mapping(keys_of("sampling"))
    method = keys["method"].choice(METHODS) if "method" in keys else "auto"
    samples = keys["samples"].integer(1, MAX_SAMPLES) if "samples" in keys else DEFAULT_SAMPLES
    if random and samples < 2:
        keys["samples"].refuse("one sample has no error bar", "Give at least 2.")
    if method == "weighted" and (len(random) > 1 or not all(isinstance(p, Distribution) for p in random)):
        keys["method"].refuse("the paper's weights exist for one random scalar only", "Use auto or sobol.")
    if random and samples * outputs > MAX_STORED_VALUES:
        entry.refuse(f"samples times points exceeds {MAX_STORED_VALUES:,}", "Lower sampling.samples or observe less.")
    return Sampling(
        method=method,
        samples=samples,
        seed=keys["seed"].integer(0, 2**64) if "seed" in keys else secrets.randbits(32),
        tolerance=keys["tolerance"].number(positive=True) if "tolerance" in keys else None,
        effort=_effort(keys, method),
    )


def _effort(keys: dict[str, Entry], method: str) -> float | None:
    fixed = [key for key in ("samples", "tolerance") if key in keys] + ["method"] * (method != "auto")
    if "effort" not in keys:
        return None if fixed else 1.0
    if fixed:
        keys["effort"].refuse(f"it has no say once sampling.{fixed[0]} is set", "Remove one of the two.")
    if not EFFORTS[0] <= (effort := keys["effort"].number(positive=True)) <= EFFORTS[1]:
        keys["effort"].refuse(f"{effort:g} is out of range", f"Give a value from {EFFORTS[0]:g} to {EFFORTS[1]:,.0f}.")
    return effort


def _river_for(keys: dict[str, Entry], network: Network, warnings: list[str]) -> Network:
    """WENO solves only one kinematic reach, so to ask for it settles a wave that was left open."""
    is_weno, of_weno = "method" in keys and keys["method"].value == "weno", sorted(keys.keys() & {"cells", "cfl", "dt"})
    if network.is_one_kinematic_reach:
        return network
    if (kinematic := network.with_auto_as_kinematic()).is_one_kinematic_reach:
        warnings += [
            f"solver.{key} has no effect, since only WENO uses it. Remove it, or state 'wave: kinematic'."
            for key in of_weno * (not is_weno)
        ]
        return kinematic if is_weno else network
    for key in ["method"] * is_weno + of_weno:
        keys[key].refuse(
            "a diffusive wave, a soil or a network has one solver, which chooses its own cells and steps",
            "Remove this, and set solver.tolerance if need be.",
        )
    return network


def read_solver(
    entry: Entry, problem: Problem | System | Network | None, spans: Spans, lone: bool, warnings: list[str]
) -> tuple[Problem | System | Network | None, SolverSettings]:
    """Returns the problem as those settings solve it, and the settings."""
    keys = entry.mapping(keys_of("solver"))
    given: dict = {
        key: amount(keys[key], "time" if key == "dt" else "pure number", positive=True)
        for key in ("tolerance", "cfl", "dt")
        if key in keys
    }
    for key, low, high in [
        ("tolerance", FINEST_TOLERANCE, 0.1),
        ("cfl", 1e-3, 1),
        ("dt", spans["t"][1] / MAX_FIXED_STEPS, 1e300),
    ]:
        if key in given and not low <= given[key] <= high:
            keys[key].refuse(f"{given[key]:g} is out of range", f"Give a value from {low:g} to {high:g}.")
    if isinstance(problem, Network) and not (problem := _river_for(keys, problem, warnings)).is_one_kinematic_reach:
        given.setdefault("tolerance", GRID_TOLERANCE)
    if "method" in keys:
        given["method"] = keys["method"].choice(["characteristics", "weno"])
    if "cells" in keys:
        given["cells"] = keys["cells"].integer(FEWEST_CELLS, int(MAX_GRID_CELLS ** (1 / max(len(spans) - 1, 1))))
    return problem, SolverSettings(**given, lone=lone)
