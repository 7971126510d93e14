"""A basin, stated in symbols."""

from dataclasses import dataclass

import sympy as sp

from kwcdf_cli.rivers.elements.element import Element

QUANTITIES = ("q", "peak_q", "peak_time", "volume")
USUAL_WETNESS = 0.6  # About the long-term mean of the soil store in a temperate climate.
USUAL_ROUTING_FILL = 0.5


@dataclass(frozen=True)
class Basin(Element):
    """The four numbers are x1 to x4 of `gr4`."""

    area: sp.Expr
    rain: sp.Expr
    evaporation: sp.Expr
    """The potential one."""
    soil_store: sp.Expr
    exchange: sp.Expr
    routing_store: sp.Expr
    lag: sp.Expr
    wetness: sp.Expr | None = None
    """The share of the soil store that is full at t = 0, if it was stated."""
    first_flow: sp.Expr | None = None
    """The flow at t = 0, if it was stated."""
