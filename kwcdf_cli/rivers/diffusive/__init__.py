"""Implicit finite volumes on a tree of reaches, for the diffusive wave and for kinematic reaches beside it:

    dA/dt + dQ/dx = r - f,    Q = K(h) sqrt(S0 - dh/dx),  with the sign of what is under the root

K is the conveyance (m3/s) at the depth h (m), S0 the bed's slope, and f what soaks into a soil (m2/s). A kinematic
reach leaves out dh/dx. The scheme is of second order and conserves water exactly.

`solver` refines each realisation until two grids agree, from the start that `planning` chose. `grid` lays out the
cells, and `beds` fills them. The rest is compiled, and `stepping` is its entry point.
"""
