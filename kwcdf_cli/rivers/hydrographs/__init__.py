"""Flow against time, as one part of a network hands it to the next."""
