"""Conditioning the normals on measurements: `likelihood` says how well a solve fits, and `tempering` finds where."""
