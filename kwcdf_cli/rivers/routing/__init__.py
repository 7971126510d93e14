"""A network, routed part by part to a tolerance.

`cuts` divides it into parts, each a `part.Part`. `passes` routes a batch through all of them once. `planning` chooses
the resolution of a first pass, and `ladder` refines each realisation until `agreement` finds its last two passes alike.
"""
