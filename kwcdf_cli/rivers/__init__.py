"""A reach of river, or a plane:

    dA/dt + dQ/dx = r

A is the wetted area (m2), Q the flow (m3/s) and r the lateral inflow (m2/s). Q is that of uniform flow in the
section. Values are sampled into arrays, so the kernels are compiled once for all rivers.
"""
