"""Expressions and their coefficients, which both forms of problem are stated in."""
