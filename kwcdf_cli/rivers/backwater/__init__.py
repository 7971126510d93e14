"""The diffusive wave (the zero-inertia Saint-Venant equations) on joined reaches, by implicit finite volumes:

    dA/dt + dQ/dx = r - f,    Q = K(h) sqrt(S0 - dh/dx),  with the sign of what is under the root

K is the conveyance (m3/s) at the depth h (m), S0 the bed's slope, and f what soaks into a soil (m2/s). The scheme is of
second order and conserves water exactly. Each tree of reaches takes time steps of its own.

A reservoir that shares a level with them is one more cell, a weir is a face, and a diversion is a sink at a face.

`part` is what the network sees. `skeleton` orders the reaches, `spacing` and `grid` lay out their cells, `cell_beds`
averages the bed over them, and `structure_data` and `rules` sample what stands between reaches. The rest is compiled,
for eight realisations at a time. It starts at `entry`, and `arguments` and `tables` describe its arrays.
"""
