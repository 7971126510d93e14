"""Routing a network part by part, to a tolerance.

`waves` chooses where characteristics will do, and `cuts` divides the network into parts. `passes` routes a batch
through all of them once. `planning` chooses the resolution of a first pass. `refinement` doubles that for each
realisation, until `agreement` finds its last two passes alike.
"""
