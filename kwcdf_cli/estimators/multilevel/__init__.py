"""Shortened runs, for dear solves: a sample on a coarse grid, corrected by twins on finer ones.

This is multilevel Monte Carlo (Giles 2015), with the correction fitted as a function of the coarse value. Every choice
rests on counted work and measured differences, so a seed gives the same numbers on any machine.
"""
