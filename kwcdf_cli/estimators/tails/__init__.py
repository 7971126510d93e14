"""Rare events, by importance sampling: draws come from a density h aimed at the event, and are weighted back.

P(event) = mean of [event holds] * normal density / h
"""
