"""Evaluating g, the map from standard normals to observed values.

`response` is g itself. `evaluator` counts, batches and checkpoints its solves, on threads or on a Dask cluster.
"""
