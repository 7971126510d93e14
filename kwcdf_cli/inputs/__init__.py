"""Random inputs as functions of independent standard normals: distributions, a copula, and random fields."""
