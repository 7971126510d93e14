"""The CDF method's solver: each observed value is read from the ray that reaches it.

    dx/dt = dq/dk,    dk/dt = S - div q at fixed k

It is accurate to `solver.tolerance`, shocks included, and costs microseconds a point. `marches` says which problems
each scheme can take; the other files are its kernels.
"""
