"""The grid solver: finite differences of fifth order in space, and Runge-Kutta steps of third order in time.

It takes any problem and computes the whole field, at a cost of milliseconds. It is first order at a shock.
"""
