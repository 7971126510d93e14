"""Compiled code that every way of routing uses: uniform flow in a section, and the layout of a batch."""
