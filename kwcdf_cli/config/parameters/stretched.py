"""The key `stretch`: a factor on the times of a series."""

from dataclasses import replace

import numpy as np

from kwcdf_cli.config.elements.plausibility import trials
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.scalars import Formula
from kwcdf_cli.inputs.parameters import Curve, Members, Parameter, Table
from kwcdf_cli.inputs.stretch import Stretch

_SPACING = 0.002  # Of the time, between the shared knots of a random stretch. So much is a corner blurred.
_BELOW_THE_LEAST, _MOST_KNOTS = 0.25, 8000


def stretched(
    entry: Entry, p: Parameter, factor: Formula, parameters: dict[str, Parameter], keeps_amounts: bool, horizon: float
) -> Table | Members:
    if not isinstance(p, Table | Members) or isinstance(p, Curve) or p.along != "t":
        entry.refuse("only a series in time can be stretched", "Remove it.")
    if factor.measure:
        entry.refuse(
            f"this is a {factor.measure}, and no factor", "Divide it by the series' own, as in 'storm / 24 h'."
        )
    tried = [own for _, own in trials({name: own for name, own in parameters.items() if name in entry.words})]
    factors = np.concatenate([np.ravel(factor.values(own)) for own in tried])
    if not (factors > 0).all():
        entry.refuse(f"this may be {factors.min():.3g}", "Give a factor that stays above zero.")
    if not np.ptp(factors):
        return replace(p, knots=factors[0] * p.knots, values=p.values / factors[0] if keeps_amounts else p.values)
    corners = p.knots[p.knots > 0]
    first, last = corners.min(initial=horizon) * factors.min() * _BELOW_THE_LEAST, max(horizon, 1.0)
    if (count := int(np.log(max(last / first, 1)) / _SPACING) + 2) > _MOST_KNOTS:
        entry.refuse("the series' first step is too short for a random stretch", "Give it longer steps at its start.")
    knots = np.r_[0, np.geomspace(min(first, last / 2), last, count)]
    stretch = Stretch(p.knots, np.atleast_2d(p.values), p.step, keeps_amounts, factor.values)
    typical = stretch.on(knots, np.arange(len(stretch.values)), tried[0])
    return replace(p, knots=knots, values=typical if isinstance(p, Members) else typical[0], stretch=stretch)
