"""Which error each series takes. A river asks only for those at its gauges, and an equation for all that are observed.

| the series is | it takes |
| at a gauge, of the gauge's quantity | that gauge's law, and any readings up to `now` |
| at a gauge, of a related quantity | the factor by which the gauge's series changed, to a power |
| anywhere else | the nearest gauge's error, as a share of its own value |
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from kwcdf_cli.inputs.error_law import ErrorLaw, Place
from kwcdf_cli.symbols.measured import Measured

Kinship = dict[str, tuple[str, float]]
"""As `Form.kinship`."""


@dataclass(eq=False)
class Source:
    """The error of one law in one quantity, shared by some places."""

    gauge: int
    """The index of the calibrated law whose normals it takes."""
    law: ErrorLaw
    quantity: str
    places: list[int] = field(default_factory=list)
    readings: list[Measured] = field(default_factory=list)
    followers: dict[str, float] = field(default_factory=dict)
    """The related quantities that follow it, each with its power."""


def series_behind(quantity: str) -> str:
    """The series from which a peak or a volume is taken. Any other quantity is its own series."""
    return "q" if quantity in ("volume", "peak_time") else quantity.removeprefix("peak_")


def _distance(gauge: Place, place: Place) -> float:
    if gauge.get("reach") != place.get("reach"):
        return np.inf
    return sum(abs(float(at) - float(place.get(axis, at))) for axis, at in gauge.items() if axis != "reach")


def is_at(gauge: Place, place: Place) -> bool:
    return _distance(gauge, place) <= 1e-9 * sum(abs(at) for at in place.values() if not isinstance(at, str))


def largest_first(laws: Sequence[ErrorLaw]) -> list[int]:
    return sorted(range(len(laws)), key=lambda index: -laws[index].relative(laws[index].highest))


def choose_sources(
    laws: Sequence[ErrorLaw], readings: Sequence[Measured], places: Sequence[Place], series: Sequence[str], kin: Kinship
) -> list[Source]:
    """Ties go to the larger error, so the order of the gauges does not matter."""
    order = largest_first(laws)
    sources: dict[tuple, Source] = {}

    def power(quantity: str, of: str) -> float:
        return kin[quantity][1] / kin[of][1] if quantity in kin and of in kin else 1.0

    def source_of(quantity: str, index: int) -> Source:
        place = places[index]
        nearest = min(
            order,
            key=lambda i: (
                not is_at(laws[i].place, place),
                laws[i].quantity != quantity,
                _distance(laws[i].place, place),
            ),
        )
        law, own = laws[nearest], [gauge for gauge in readings if (gauge.quantity, gauge.place) == (quantity, place)]
        is_gauged = law.quantity == quantity and is_at(law.place, place)
        # Places with no gauge share one source, since a network may have thousands.
        key = nearest, quantity, index if is_gauged or own else None
        if key not in sources:
            law = law if is_gauged else law.elsewhere(power(quantity, law.quantity))
            sources[key] = Source(nearest, law, quantity, readings=own)
        if sources[key].places[-1:] != [index]:
            sources[key].places.append(index)
        return sources[key]

    for index, place in enumerate(places):
        read = sorted(gauge.quantity for gauge in readings if gauge.place == place)
        calibrated = sorted(law.quantity for law in laws if is_at(law.place, place))
        for quantity in series:
            # The misfit of a depth that was not calibrated is mostly the roughness's, and says little of the flow.
            gauged = [own for own in read if own in calibrated or power(quantity, own) <= 1] or calibrated
            leader = next((other for other in gauged if {quantity, other} <= kin.keys()), quantity)
            if quantity in gauged or leader == quantity:
                source_of(quantity, index)
            else:
                source_of(leader, index).followers[quantity] = power(quantity, leader)
    return list(sources.values())
