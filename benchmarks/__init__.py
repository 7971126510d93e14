"""Measurements of speed, memory and accuracy. Each module is a command: `python -m benchmarks.NAME`."""

import os

# Set before NumPy loads, so that one thread means one thread.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
