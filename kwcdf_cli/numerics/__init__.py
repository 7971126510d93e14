"""The small numerical tools that both forms of problem use, and the settings and outcomes of a solver."""
