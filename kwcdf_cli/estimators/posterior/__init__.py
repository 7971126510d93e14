"""Conditioning the normals on measurements: `tempering` finds where solves fit, and `refinement` fits the tails."""
