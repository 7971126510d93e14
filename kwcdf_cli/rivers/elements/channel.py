"""A reach of channel, stated in symbols:  dA/dt + dQ/dx = lateral,  less what soaks into its soil."""

from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from kwcdf_cli.rivers.elements.element import Element, Relation
from kwcdf_cli.rivers.sections.hydraulics import GRAVITY
from kwcdf_cli.symbols.coefficients import X

OVER_SPAN = ("peak_q", "peak_depth", "peak_level", "peak_time", "volume")
MEASURES = {
    "q": "flow",
    "k": "area",
    "depth": "length",
    "level": "length",
    "velocity": "velocity",
    "storage": "volume",
    "peak_q": "flow",
    "peak_depth": "length",
    "peak_level": "length",
    "peak_time": "time",
    "volume": "volume",
    "snow": "length",
    "wetness": "pure number",
}
"""The physical dimension of each quantity that can be observed."""
KINSHIP = {
    "q": ("q", 1.0),
    "peak_q": ("q", 1.0),
    "volume": ("volume", 1.0),
    "depth": ("depth", 0.6),
    "peak_depth": ("depth", 0.6),
    "level": ("level", 0.6),
    "peak_level": ("level", 0.6),
    "storage": ("storage", 0.6),
    "k": ("k", 0.6),
    "velocity": ("velocity", 0.4),
}
"""For the model's own error: the series whose error each quantity shares, and its exponent in the flow.

The exponents are those of Manning's law in a wide section.
"""
FRICTION = {
    "manning": lambda n: 1 / n,
    "chezy": lambda c: c,
    "darcy_weisbach": lambda f: np.sqrt(8 * GRAVITY / f),
}
"""For each friction law, the factor in Q = factor * sqrt(slope) * A * R**m as a function of the law's coefficient."""


@dataclass(frozen=True)
class Channel(Element):
    shape: str
    law: str
    bed: dict[str, sp.Expr]
    """The section's sizes, `slope`, the law's coefficient and any `floodplain_manning`. None depends on t."""
    dry: bool
    surveyed: np.ndarray | None = None
    """The layers of a `table` section."""
    diffusive: bool = False
    auto: bool = False
    """Whether the wave is left to kwcdf. Such a reach is diffusive, until `routing.waves` finds that it need not be."""
    outlet: sp.Expr | None = None
    """The depth at which the water is held at its end."""
    soil: dict[str, sp.Expr] = field(default_factory=dict)
    """The values of its soil's law, if it has one."""
    soil_law: int = 0
    """That law's index in `SOILS`."""
    evaporation: sp.Expr | None = None
    """The potential one, by which its soil dries between storms."""
    weir: Relation | None = None
    """The flow at its end, by the depth there."""
    elevation: sp.Expr | None = None
    """Of the bed at its end."""
    rain: sp.Expr | None = None
    """A depth per time, for the figures. The solvers find it in `lateral`."""
    crests: tuple[float, ...] = ()
    """The depths at which its levees are topped."""
    hollow: float = np.inf
    """The depth from which a `table` section wets low land behind higher ground, with no levee to keep it dry."""

    @property
    def varies_along(self) -> bool:
        return self.coefficients.varies(sp.Tuple(*self.bed.values(), *self.soil.values(), self.lateral), X[0])

    def allows(self, name: str, value: np.ndarray) -> np.ndarray:
        """Whether a value of the bed or the soil has a physical sign.

        A diffusive wave can run over a level or rising bed, except at an end that drains freely. That is checked
        elsewhere.
        """
        if name == "slope" and self.diffusive:
            return np.ones_like(value, dtype=bool)
        may_be_zero = name in self.soil or (name == "side_slope" and self.shape != "triangle")
        return value >= 0 if may_be_zero else value > 0
