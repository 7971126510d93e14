"""The kinematic wave along characteristics: a whole hydrograph is carried down the reach.

    dt/dx = dA/dQ,    dQ/dx = r

Rays have a closed form on each cell, and shocks are cut where the volumes are equal. No step is taken in time.
"""
