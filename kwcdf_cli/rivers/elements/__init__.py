"""What a network is made of, stated in symbols: reaches of channel with their soils, reservoirs and basins."""
