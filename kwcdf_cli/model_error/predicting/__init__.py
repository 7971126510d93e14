"""Adding the error to a run.

`sources` picks a law for each series, `layout` the times, and `corrected` adds the error to those series. In a river
that is done only at the gauges, as `plan` lays out, and `routed` lets the solver carry it from there.
"""
