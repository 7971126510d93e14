"""Reservoirs, by level-pool routing:  dV/dt = inflow - outflow(level) - release."""
