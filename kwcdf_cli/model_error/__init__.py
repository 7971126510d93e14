"""The model's own error as a process in time: learnt from a gauge, and added to a solver's values.

`kalman` and `process` compute with it. `prior`, `gauges`, `chains`, `doubt` and `likelihood` learn it. `sources` says
which error each observed series takes, `layout` where the model must be solved for that, and `corrected` adds it.
See Schoups and Vrugt (2010), and Li and others (2016).
"""
