"""Figures from stored results."""

KINDS = (
    "cdf",
    "density",
    "exceedance",
    "bands",
    "characteristics",
    "network",
    "calibration",
    "sensitivity",
    "comparison",
)
