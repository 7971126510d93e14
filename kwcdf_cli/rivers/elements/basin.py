"""A basin, stated in symbols."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.support.seconds import DAY

QUANTITIES = ("q", "peak_q", "peak_time", "volume", "snow", "wetness")
STATES = QUANTITIES[-2:]
USUAL_WETNESS = 0.6  # About the long-term mean of the soil store in a temperate climate.
USUAL_ROUTING_FILL = 0.5


LEAST_FED = 0.02e-3 / DAY
"""In m/s. Any gain by exchange lets the routing store feed itself, but a smaller flow than this is no matter."""
_FOUR_DAYS = 4.0 * DAY


def self_fed_flow(exchange: Any, routing_store: Any) -> Any:
    """The flow, in m/s, at which a basin settles if no rain ever falls. Its exchange then equals its drainage."""
    gain = np.maximum(exchange, 0)
    return 2 * gain * (_FOUR_DAYS * gain / routing_store) ** (7 / 3)


def most_exchange(routing_store: Any) -> Any:
    """That at which the `self_fed_flow` is LEAST_FED."""
    return (LEAST_FED / 2) ** 0.3 * (routing_store / _FOUR_DAYS) ** 0.7


@dataclass(frozen=True)
class Snow:
    temperature: sp.Expr
    """Of the air, in degrees C."""
    numbers: list[sp.Expr]
    """The fields of `basins.snow.Parameters`."""
    bands: tuple[float, ...]
    """The temperature of each band of equal area above the mean, in units of the spread."""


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
    snow: Snow | None = None
