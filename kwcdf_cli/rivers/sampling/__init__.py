"""A config's expressions, sampled into the arrays that kernels read."""
