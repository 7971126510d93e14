"""Preintegration: along a line through the inputs, the probability of passing a level is known exactly.

    P(value <= level) = mean over lines of the normal probability between the crossings of that level

What is left to average is smooth, so few lines are needed where one direction explains the output.
"""
