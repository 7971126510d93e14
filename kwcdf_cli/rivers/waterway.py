"""A river as the model's own error sees it: places that lie above one another, and water that can be adjusted."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from kwcdf_cli.form import ADJUSTMENTS, SOURCE_FACTOR, Adjustments, Announce, Place, Stores
from kwcdf_cli.numerics.settings import SolverSettings
from kwcdf_cli.rivers.basins.part import water_had
from kwcdf_cli.rivers.basins.stores import BasinStores
from kwcdf_cli.rivers.elements.basin import Basin
from kwcdf_cli.rivers.elements.element import Element
from kwcdf_cli.rivers.network import OUTLET, Adjusted, Network, first_below
from kwcdf_cli.symbols.coefficients import Series, T, Values

_FACTOR = sp.Symbol(SOURCE_FACTOR, real=True)
_ROUNDING = 1e-9  # Of a reach's length.


class Waterway:
    """It implements `form.Waterway`."""

    def __init__(self, network: Network, is_named: bool) -> None:
        """Takes a network; or, unless `is_named`, a channel, whose places have no `reach`."""
        self._network, self._index = network, {name: reach for reach, name in enumerate(network.names)}
        self._is_named = is_named

    def _located(self, places: Sequence[Place]) -> tuple[np.ndarray, np.ndarray]:
        reaches = [self._index[str(place["reach"])] if self._is_named else 0 for place in places]
        return np.array(reaches, dtype=int), np.array([place["x"] for place in places], dtype=float)

    def has(self, place: Place) -> bool:
        if ("reach" in place) != self._is_named or (self._is_named and place["reach"] not in self._index):
            return False
        (reach,), (x,) = self._located([place])
        return bool(not self._network.is_drowned[reach] and x <= self._network.lengths[reach] * (1 + _ROUNDING))

    def is_channel(self, place: Place) -> bool:
        return bool(self._network.is_channel[self._located([place])[0][0]])

    def is_pool(self, place: Place) -> bool:
        return bool(self._network.is_pool[self._located([place])[0][0]])

    def _reached(self, ahead: list[int]) -> list[int]:
        """Some reaches, and all that their water goes on to."""
        network, reached = self._network, set[int]()
        while ahead:
            if (reach := ahead.pop()) != OUTLET and reach not in reached:
                reached.add(reach)
                ahead += [int(network.below[reach]), network.branches.get(reach, OUTLET)]
        return list(reached)

    def are_below(self, places: Sequence[Place], other: Place) -> np.ndarray:
        network, (reaches, x), ((own,), (own_x,)) = self._network, self._located(places), self._located([other])
        reached = self._reached([int(network.below[own]), network.branches.get(own, OUTLET)])
        return np.isin(reaches, reached) | ((reaches == own) & (x > own_x))

    def _gauged_from(self, gauges: Sequence[Place]) -> np.ndarray:
        """Finds the place in each reach up to which its water goes on to pass some gauge. It is -1 if none of it
        does."""
        network, (reaches, x) = self._network, self._located(gauges)
        lowest = np.full(len(network.below), -1.0)
        np.maximum.at(lowest, reaches, x)
        drains = (lowest >= 0)[first_below(network.below, lowest >= 0)[network.below]] & (network.below != OUTLET)
        return np.where(drains, np.inf, lowest)

    def are_above(self, places: Sequence[Place], gauges: Sequence[Place]) -> np.ndarray:
        (reaches, x), gauged = self._located(places), self._gauged_from(gauges)
        diverted = self._reached([taker for own, taker in self._network.branches.items() if gauged[own] >= 0])
        return (x <= gauged[reaches]) | np.isin(reaches, diverted)

    def is_basin(self, place: Place) -> bool:
        return bool(self._network.is_basin[self._located([place])[0][0]])

    def stores(self, place: Place, horizon: float, settings: SolverSettings, announce: Announce) -> Stores:
        return BasinStores(self._network, int(self._located([place])[0][0]), horizon, settings.tolerance, announce)

    def is_closed(self, place: Place) -> bool:
        kind = self._network.kind_of(self._located([place])[0][0], Element)
        return isinstance(kind, Basin) and bool(kind.exchange.is_zero)

    def water_had(self, place: Place, t: np.ndarray, values: Values, count: int) -> np.ndarray:
        return water_had(self._network, int(self._located([place])[0][0]), t, values, count)

    def adjusted(self, adjustments: Adjustments, typical: Values) -> tuple[Network, Values]:
        """The network with some adjustments, and a typical realisation in which they change nothing."""
        network, t, (reaches, x) = self._network, adjustments.t, self._located(adjustments.places)
        paths = 1 + np.arange(len(reaches))
        if adjustments.gauges is not None:
            gauged = self._gauged_from(adjustments.gauges)
            # A lateral inflow cannot be divided at a gauge, so it goes with the greater part of its reach.
            for name, ungauged in [("inflow", gauged < 0), ("lateral", gauged < network.lengths / 2)]:
                network = network.changed(ungauged, partial(_scaled, name=name, t=t))
            basins = np.flatnonzero(network.is_basin & (gauged < 0))
            reaches, x, paths = np.r_[reaches, basins], np.r_[x, 0 * basins], np.r_[paths, 0 * basins]
        neutral = np.tile([1.0, 0.0], (1, 1 + len(adjustments.places), len(t), 1))
        typical = typical | {ADJUSTMENTS: neutral, SOURCE_FACTOR: neutral[:, 0, :, 0]}
        return replace(network, adjusted=Adjusted(t, reaches, x, paths)), typical


def _scaled(kind: Element, name: str, t: np.ndarray) -> Element:
    """An element whose inflow or lateral inflow is multiplied by the series SOURCE_FACTOR."""
    known = kind.coefficients
    series = known.series | {_FACTOR: Series(along=T, knots=t, step=False)}
    known = replace(known, symbols=known.symbols | {SOURCE_FACTOR: _FACTOR}, series=series)
    return replace(kind, coefficients=known, **{name: getattr(kind, name) * _FACTOR})
