"""Rivers and planes:

    dA/dt + dQ/dx = r

A is the wetted area (m2), Q the flow (m3/s) and r the lateral inflow (m2/s). Values are sampled into arrays, so the
kernels are compiled once for all rivers.

A network is cut into parts wherever its water drains freely, and `routing` runs them from upstream down. Each kind of
part has a folder: `kinematic`, `backwater` and `hillslope`. They share `sections`, `sampling` and `hydrographs`.
"""
