"""The method of characteristics, which is the CDF method's solver. Each observed value is read from the
characteristic that reaches it:

    dx/dt = dq/dk,    dk/dt = S - div q at fixed k

It is accurate to `solver.tolerance`, shocks included, and costs microseconds a point. See Lighthill and Whitham
(1955) for kinematic waves. Its files are:

    schemes.py      the schemes, and the problems that each can take
    tracing/        following one characteristic in one dimension
    shooting/       finding the characteristics that reach the observed points, and choosing among those that cross
    diagram/        the x-t diagram of a realisation
    backtrace.py    linear transport in two or three dimensions
    fall_lines.py   a tilted plane, reduced to problems in one dimension
    work.py         the kernels' arrays
"""
