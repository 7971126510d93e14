"""Shortened runs, for dear solves: many loose solves, corrected by a few tight twins.

This is multilevel Monte Carlo (Giles 2015), with the correction fitted as a function of the loose value. Every choice
rests on counted work and measured differences, so a seed gives the same numbers on any machine.
"""
