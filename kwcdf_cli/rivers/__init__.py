"""Rivers, planes, reservoirs and basins. A reach obeys the continuity equation

    dA/dt + dQ/dx = r

A is the wetted area (m2), Q the flow (m3/s) and r the lateral inflow (m2/s). A config's expressions are sampled into
arrays, so each kernel is compiled once for all rivers.

Every river is a `network` of `elements`. It is cut into parts wherever its water drains freely, and `routing` solves
them from upstream down. Each kind of part has a folder: `kinematic`, `backwater`, `pools` and `basins`. They share
`parts`, `sampling`, `sections` and `hydrographs`. `diagnostics` checks and describes any river.
"""
