"""The tables that the parts hand to their compiled kernels."""

# For `chain`, by reach in the order of solving. A last row closes the ranges.
(
    REACH,  # Its index in the network.
    MEMBER,  # Its index among those whose beds were sampled.
    TRIBUTARIES,  # How many of the outflows on the stack it takes.
    ENTERS,  # How its own outflow enters the next reach.
    PORT,  # That outflow's index among those that the part hands on; or one of the two below.
    FIRST_FEED,
    FIRST_STOP,
    FIRST_ABOVE,  # Among the reaches whose neglected diffusion it inherits.
    IS_TRACKED,  # Whether the next reach inherits its own.
    REACH_COLUMNS,
) = range(10)
TO_STACK, TO_SEA = -1, -2

MOST_PENDING = 64  # More than the halvings of one segment in `folds`.
WENO_ROWS, WENO_GHOSTS = 7, 2  # Of the grid in `weno`, and its cells beyond each end.
