"""A reach of channel, stated in symbols:  dA/dt + dQ/dx = lateral,  less what soaks into its soil."""

from dataclasses import dataclass, field

import numpy as np
import sympy as sp

from kwcdf_cli.symbols.coefficients import Coefficients, X

GRAVITY = 9.80665
OVER_SPAN = ("peak_q", "peak_depth", "peak_time", "volume")
MEASURES = {
    "q": "flow",
    "k": "area",
    "depth": "length",
    "velocity": "velocity",
    "peak_q": "flow",
    "peak_depth": "length",
    "peak_time": "time",
    "volume": "volume",
}
"""What each quantity measures."""
KINSHIP = {
    "q": ("q", 1.0),
    "peak_q": ("q", 1.0),
    "volume": ("volume", 1.0),
    "depth": ("depth", 0.6),
    "peak_depth": ("depth", 0.6),
    "k": ("k", 0.6),
    "velocity": ("velocity", 0.4),
}
"""As `Form.kinship`. The powers are Manning's, for a wide section."""
SOIL = ("conductivity", "suction", "deficit")
FRICTION = {
    "manning": lambda n: 1 / n,
    "chezy": lambda c: c,
    "darcy_weisbach": lambda f: np.sqrt(8 * GRAVITY / f),
}
"""From each law's coefficient to its factor in Q = factor * sqrt(slope) * A * R**m."""


@dataclass(frozen=True)
class Channel:
    length: float
    coefficients: Coefficients
    shape: str
    law: str
    bed: dict[str, sp.Expr]
    """The section's sizes, `slope`, the law's coefficient and any `floodplain_manning`. None depends on t."""
    inflow: sp.Expr
    lateral: sp.Expr
    dry: bool
    surveyed: np.ndarray | None = None
    """The layers of a `table` section."""
    diffusive: bool = False
    outlet: sp.Expr | None = None
    """The depth at which the water is held at its end."""
    soil: dict[str, sp.Expr] = field(default_factory=dict)
    """Green and Ampt's `conductivity`, `suction` and `deficit`, if it has a soil."""

    @property
    def varies_along(self) -> bool:
        return self.coefficients.varies(sp.Tuple(*self.bed.values(), *self.soil.values(), self.lateral), X[0])

    def may_be_zero(self, name: str) -> bool:
        return name in SOIL or (name == "side_slope" and self.shape != "triangle")
