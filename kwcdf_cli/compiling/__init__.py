"""How kernels are compiled by Numba, kept on disk, and run as plain Python for a debugger."""
