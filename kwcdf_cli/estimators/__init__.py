"""The distribution of each output of g, within a budget of solves. Nothing here knows any physics.

`plan` chooses among the methods, which have a folder each. Every method gives a `Law` for each output.
"""
