"""What a user asks for: a run, a comparison, a description, the paper's tables.

A study joins a config, an estimator and g, and hands back a result. It prints nothing.
"""
