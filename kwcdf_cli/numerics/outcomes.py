"""How the solve of one realisation can end.

UNSUITED and UNRESOLVED are no failures: they pass the realisation to the next scheme. The second comes with values,
which may miss the tolerance.
"""

SOLVED, UNSUITED, UNDEFINED, NO_BOUNDARY_VALUE, UNSTABLE, UNPHYSICAL, TOO_INTRICATE, NOT_HYPERBOLIC, UNRESOLVED = range(
    9
)
MOST_GRID_STEPS = 10_000_000  # A grid that needs more is given up as UNSTABLE, so that no solve runs for ever.

FAILURES = {
    UNDEFINED: "the solution is undefined or blows up. Look for the root or logarithm of a negative number, "
    "a negative depth, or a q that the flux cannot carry; 'low' and 'high' can bound a distribution",
    NO_BOUNDARY_VALUE: "waves enter through a side that has no value. Give both model.boundary.left and right",
    UNSTABLE: "the time step is too long for the grid, or the waves are too fast. Lower or remove solver.dt",
    UNPHYSICAL: "a roughness, slope or size of the channel is not positive, or its inflow is negative or undefined. "
    "Use a lognormal distribution, or bound it with 'low'",
    NOT_HYPERBOLIC: "the system is not hyperbolic: its matrix lacks a full set of real wave speeds. Check the signs, "
    "and bound random coefficients with 'low' and 'high'",
    TOO_INTRICATE: "its hydrograph needs more detail than can be held. Raise solver.tolerance, or shorten the period",
}
