"""The solver's own error, and the probability that it moves. Every method's error bars take that from here.

A twin is a realisation that is solved again at another resolution. Twins are chosen beside each level that was asked
about, since those realisations decide its chance.
"""
