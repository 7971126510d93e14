"""Whether the kernels' hot loops use vector instructions, and how far each is from a loop of its bare arithmetic."""

import os
import re
import tempfile

import numpy as np
from numba import njit

from benchmarks.common import duration, least_seconds, load, row, table
from kwcdf_cli.ensemble.response import Response


@njit(fastmath=True, error_model="numpy")
def _bare_manning(gain, weight):
    """What the kernel computes for one realisation, by count: 150 coefficients, and 24 rays of 39 nodes each."""
    total, rays, nodes = 0.0, 24, 39
    for i in range(len(gain)):
        weight[i] = np.sqrt(np.sqrt(1 + 0.3 * np.sin(7 * gain[i]))) ** -3
    for ray in range(rays):
        q = 0.5 + 0.5 * np.sin(3 * ray / rays)
        for i in range(nodes):
            total += weight[i] / np.sqrt(np.sqrt(q + gain[i]))
        total += np.sqrt(np.sqrt(q)) ** 3 + np.sqrt(np.sqrt(q + 1)) ** 3
    return total


@njit(fastmath=True, error_model="numpy")
def _bare_diffusive(area, steps):
    """The least that a step of the same scheme needs, for a trapezoid, with no limiter and no test of its error.

    Each of two stages finds depths, uniform flows and the faces' roots, and solves one tridiagonal system.
    """
    count = len(area)
    depth, flow, rate, upper, change = np.zeros((5, count))
    for _ in range(2 * steps):
        for i in range(count):
            top = np.sqrt(625 + 8 * area[i])
            depth[i], radius = (top - 25) / 4, area[i] / (25 + 1.12 * (top - 25))
            root = 1.3 - 0.2 * radius
            for _newton in range(4):
                root *= (4 - radius * root**3) / 3
            flow[i], rate[i] = area[i] * radius * root, radius * root / top
        for i in range(count - 1):
            fall = np.sqrt(1 + depth[i] - depth[i + 1])
            flow[i], upper[i] = flow[i] * fall, rate[i] / fall
        for i in range(1, count):
            inverse = 1 / (2 + rate[i] - upper[i - 1] * upper[i])
            upper[i], change[i] = upper[i] * inverse, (flow[i - 1] - flow[i] + change[i - 1]) * inverse
        for i in range(count - 2, -1, -1):
            change[i] -= upper[i] * change[i + 1]
            area[i] += 1e-9 * change[i]
    return area[0]


def _report(name, kernel, unit, ours, bare):
    (code,) = kernel.solve.inspect_asm().values()
    packed = re.findall(r"\bv(\w+)pd\b.*%[yz]mm", code)
    row(
        name,
        len(packed),
        sum(word in ("sqrt", "div") for word in packed),
        f"{duration(ours)} {unit}",
        duration(bare),
        f"{ours / bare:.1f}",
    )


def _manning():
    response, normals = Response(load("manning")), np.random.default_rng(1).standard_normal((8192, 1))
    gain, weight = np.linspace(0, 1, 150), np.ones(150)
    seconds = least_seconds(lambda: response(normals), lambda: [_bare_manning(gain, weight) for _ in normals], turns=4)
    _report(
        "Manning by characteristics", response.solver.schemes[0].compiled(), "a realisation", *seconds / len(normals)
    )


def _diffusive():
    response = Response(load("flood"))
    refinement, count = response.solver.schemes[0].refinement, 128
    batch, (layout,) = (
        refinement.routing.sample(response.inputs.realise(np.zeros((count, 1))), count),
        refinement.layouts(1),
    )

    def route():
        return refinement.route(batch, 1, refinement.start.least)

    steps, slots = int(route().totals.steps.sum()), layout.grid.slots
    seconds = least_seconds(route, lambda: _bare_diffusive(np.full(slots, 60.0), steps), turns=4)
    _report("the diffusive wave", refinement.routing.parts[0].compiled(), "a cell and step", *seconds / (steps * slots))


def main():
    """Numba shows the machine code only of what it has just compiled, so this starts from an empty cache."""
    table("Machine code", "kernel", "instructions on 4 or 8 doubles", "roots and divisions", "time", "bare", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["KWCDF_CACHE"] = folder
        _manning()
        _diffusive()


if __name__ == "__main__":
    main()
