"""PyClaw on the two peer problems, at the cheapest setting that is within 1e-6 of the exact answer.

Burgers is fastest by SharpClaw's WENO5, and Manning by the classic solver with an f-wave Riemann solver in Fortran.
Only `evolve_to_time` is timed.
"""

import contextlib
import ctypes
import gc
import logging
import subprocess
import tempfile
import time
from functools import cache
from types import SimpleNamespace

import numpy as np

from benchmarks import exact

# PyClaw opens a log file in the current folder as it loads.
with contextlib.chdir(tempfile.gettempdir()):
    from clawpack import pyclaw, riemann
logging.disable(logging.CRITICAL)

# The jump in the flux, less the rain on one cell, moves downstream as one wave.
_F_WAVE = """
subroutine fwave(most, equations, waves, extras, ghosts, cells, k, unused, aux, unused_aux, wave, speed, back, on)
  implicit none
  integer :: most, equations, waves, extras, ghosts, cells, i
  real(8), dimension(1-ghosts:most+ghosts) :: k, unused, wave, speed, back, on
  real(8), dimension(extras, 1-ghosts:most+ghosts) :: aux, unused_aux
  real(8) :: behind, here
  here = aux(1, 1-ghosts) * k(1-ghosts)**(1d0/3)
  do i = 2-ghosts, cells+ghosts
    behind = here
    here = aux(1, i) * k(i)**(1d0/3)
    on(i) = here*k(i) - behind*k(i-1) - aux(2, i)
    wave(i) = on(i)
    back(i) = 0
    speed(i) = 2 * (behind + here) / 3
  end do
end subroutine
"""


@cache
def _fortran_solver():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [
                "gfortran",
                "-O3",
                "-march=native",
                "-shared",
                "-fPIC",
                "-ffree-form",
                "-x",
                "f95",
                "-",
                "-o",
                f"{folder}/fwave.so",
            ],
            input=_F_WAVE.encode(),
            check=True,
        )
        library = ctypes.CDLL(f"{folder}/fwave.so")
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))
    pointer = capsule(ctypes.cast(library.fwave_, ctypes.c_void_p), None, None)
    return SimpleNamespace(rp1=SimpleNamespace(_cpointer=pointer), library=library)


def _burgers(cells):
    """PyClaw's flux is u**2 / 2, so u = 2 k."""
    solver = pyclaw.SharpClawSolver1D(riemann.burgers_1D)
    solver.all_bcs = pyclaw.BC.periodic
    domain, edges = pyclaw.Domain([0.0], [2.0], [cells]), np.linspace(0, 2, cells + 1)
    state = pyclaw.State(domain, 1)
    state.problem_data["efix"] = True
    state.q[0] = -2 / np.pi * np.diff(np.cos(np.pi * edges)) / edges[1]
    solver.dt = solver.dt_initial = 1.225 * edges[1]

    def read():
        near = slice(cells // 5 - 3, cells // 5 + 4)
        volume = np.r_[0, np.cumsum(state.q[0])][near] * edges[1] / 2
        return np.polynomial.Polynomial.fit(edges[near], volume, 6).deriv()(0.4)

    return solver, pyclaw.Solution(state, domain), read


def _manning(cells):
    spacing = 1.1 / cells
    x = (np.arange(-2, cells + 2) + 0.5) * spacing
    aux, depth = np.array([exact.conveyance(x), np.full(len(x), spacing)]), exact.conveyance(x) ** -0.75
    delay = 0.75 * x[:2] * exact.conveyance(x[:2] / 2) ** -0.75

    def upstream(state, dimension, t, q, extras, ghosts):
        q[0, :2] = depth[:2] * (exact.inflow(t - delay / exact.inflow(t) ** 0.25) + x[:2]) ** 0.75

    def downstream(state, dimension, t, q, extras, ghosts):
        q[0, -2:] = depth[-2:] * q[0, -3] / depth[-3]

    def bed(state, dimension, t, q, extras, ghosts):
        extras[:, :2], extras[:, -2:] = aux[:, :2], aux[:, -2:]

    solver = pyclaw.ClawSolver1D()
    solver.rp, solver.num_eqn, solver.num_waves, solver.fwave = _fortran_solver(), 1, 1, True
    solver.limiters = pyclaw.limiters.tvd.MC
    solver.bc_lower[0] = solver.bc_upper[0] = solver.aux_bc_lower[0] = pyclaw.BC.custom
    solver.aux_bc_upper[0] = pyclaw.BC.custom
    solver.user_bc_lower, solver.user_bc_upper = upstream, downstream
    solver.user_aux_bc_lower, solver.user_aux_bc_upper = bed, lambda *given: None
    domain = pyclaw.Domain([0.0], [1.1], [cells])
    state = pyclaw.State(domain, 1, 2)
    state.aux[:], state.q[0] = aux[:, 2:-2], 0.5**0.75 * depth[2:-2]
    solver.dt = solver.dt_initial = 0.3 * spacing

    def read():
        near = slice(cells * 10 // 11 - 2, cells * 10 // 11 + 2)
        return np.polynomial.Polynomial.fit(x[2:-2][near], (aux[0, 2:-2] * state.q[0] ** (4 / 3))[near], 3)(1.0)

    return solver, pyclaw.Solution(state, domain), read


def _measure(build, cells):
    seconds = []
    for _ in range(5):
        solver, solution, read = build(cells)
        solver.max_steps = 10**7
        solver.setup(solution)
        started = time.perf_counter()
        solver.evolve_to_time(solution, 1.0)
        seconds.append(time.perf_counter() - started)
        value = read()
        # A SharpClaw solver frees shared Fortran arrays when it is collected, which must precede the next one.
        del solver, solution, read
        gc.collect()
    return value, min(seconds)


def best(name):
    """Cells, error and seconds on the coarsest grid from which every finer one is good enough."""
    build, truth, grids = {
        "burgers": (_burgers, exact.burgers(), (80, 60, 50, 45, 40, 35, 30, 25, 20)),
        "manning": (_manning, exact.manning(), range(440, 100, -22)),
    }[name]
    found = None
    for cells in grids:
        value, seconds = _measure(build, cells)
        if abs(value - truth) > 1e-6:
            break
        found = cells, abs(value - truth), seconds
    return found
