"""Compiled numerics. `model.py` is generated per problem; `model.pyi` says what it holds."""
