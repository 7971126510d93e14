"""The kinematic wave (Lighthill and Whitham 1955) by the method of characteristics, marching in x:

    dt/dx = dA/dQ,    dQ/dx = r

A whole hydrograph is carried down the reach, so there is no time step. Each characteristic has a closed form
on each cell. Where characteristics cross, a shock is fitted by Whitham's equal-area rule.
"""
