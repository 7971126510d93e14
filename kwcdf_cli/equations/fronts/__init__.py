"""Front tracking, for a flux with kinks, inflections or steps, and no source:

    dk/dt + dq(k)/dx = 0

The solution is held as constant states with fronts between them, each moving at its Rankine-Hugoniot speed. A fan
is a staircase of weak fronts. Nothing is done but where two fronts meet, so there is no grid and no step in time.

Shocks and constant states are exact. Volumes err by `solver.tolerance`, and so do values inside a fan; at a fan's
very edge they err by its square root. `tracker` says which problems it takes, and `tracking` is its entry point.
"""
