"""Following one characteristic: where it starts, where it goes, and the cumulative volume along it."""
