"""Sweeps over random problems with independent answers. The tests run a few, and `make` targets many."""
