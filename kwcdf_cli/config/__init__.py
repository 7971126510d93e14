"""YAML to a validated `Experiment`.

Every value remembers its line, so a refusal names the place. Each form of problem has a reader of its own.
"""
