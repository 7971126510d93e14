"""What every kind of part shares: its interface (`part`), the `records` that it fills, and the `reader` of its
hydrographs. `transit` has the travel times by which a part lays out its cells."""
