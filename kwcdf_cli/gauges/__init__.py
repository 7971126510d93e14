"""A gauge file, however it was saved, to one series with its times, its unit and its gaps."""
