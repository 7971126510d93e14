"""Figures from stored results."""

KINDS = (
    "cdf",
    "density",
    "exceedance",
    "frequency",
    "bands",
    "characteristics",
    "network",
    "calibration",
    "sensitivity",
    "comparison",
    "sweep",
    "hindcast",
)
