"""A reservoir, stated in symbols. Its first coordinate is the level of the water."""

from dataclasses import dataclass

import sympy as sp

from kwcdf_cli.rivers.elements.element import Element


@dataclass(frozen=True)
class Reservoir(Element):
    size: sp.Expr
    """Its storage, or the area of its surface."""
    by_area: bool
    bottom: sp.Expr
    outflow: sp.Expr
    release: sp.Expr
    initial: sp.Expr | None
    """A level, or None for a steady start."""
    top: float
    """The level at which the first of its tables ends. It is infinite if it has none."""
