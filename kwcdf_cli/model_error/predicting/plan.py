"""Where the model's own error enters a river, and which solve gives each output.

    parts above -> hydrograph at a gauge -> its error, given the readings -> parts below

Gauges are corrected from upstream down, each against a model that holds the corrections above it. A gauge's own
quantity comes from that step. Every other output comes from a solve of the corrected river, in which the sources that
drain past no gauge have an error of their own. A place above all gauges comes from a solve in which every source has
that error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kwcdf_cli.form import Place, Waterway
from kwcdf_cli.inputs.error_law import FADING, SMOOTH, TIMING, WHITE, ErrorLaw
from kwcdf_cli.model_error.predicting.layout import Layout, Prediction, latest_readings, path_shares, places_of
from kwcdf_cli.model_error.predicting.sources import is_at, largest_first, series_behind
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_FLOW, _STAGES = "q", ("depth", "level", "storage", "k")
_MOST_NODES = 2**14  # Of an error that is routed. Over a longer period, they lie further apart than the readings.
_LEAST_LEFT = 0.1  # Of the variance of a gauge's error: what the gauges above it are taken to leave, at the least.
_PERSISTENT = [SMOOTH, FADING]


@dataclass(frozen=True)
class Gauge:
    place: Place
    quantity: str
    is_water: bool
    """Whether its error is taken for water, and so routed."""


@dataclass(frozen=True)
class Stage:
    """Gauges of one quantity that do not act on one another, and so are corrected from one solve."""

    gauges: list[Gauge]
    layout: Layout
    paths_before: int
    """How many of the plan's `routed` gauges lie in earlier ranks."""
    probe: Observation | None
    """For gauges of a water level whose errors are routed: their depths at the plan's nodes."""

    @property
    def places(self) -> list[Place]:
        return [gauge.place for gauge in self.gauges]


def _gauges(laws: Sequence[ErrorLaw], readings: Sequence[Measured], river: Waterway) -> list[Gauge]:
    """A place's readings, if it has any, count before a law of another quantity there."""
    gauges, every = [], [*(own.place for own in readings), *(law.place for law in laws if river.has(law.place))]
    for place in (place for i, place in enumerate(every) if not any(is_at(other, place) for other in every[:i])):
        read = {own.quantity for own in readings if is_at(own.place, place)}
        learnt = {law.quantity for law in laws if is_at(law.place, place)}
        # The misfit of a depth that was not calibrated is mostly the roughness's, and says little of the flow.
        watery = {_FLOW} | (learnt & set(_STAGES) if river.is_channel(place) else set())
        water = min(read & watery or learnt & watery, key=lambda name: (name != _FLOW, name), default=None)
        own = read if read & watery else read | learnt
        gauges += [Gauge(place, quantity, quantity == water) for quantity in sorted(own)]
    return gauges


def _observing(places: Sequence[Place], quantities: Sequence[str], like: Observation) -> Observation:
    coordinates = {axis: np.array([place[axis] for place in places]) for axis in places[0]}
    return Observation(tuple(quantities), coordinates | {"t": like.times}, like.over_span)


def _persistent_variance(law: ErrorLaw) -> float:
    """Returns the variance of the persistent error in the flow itself, at the gauge's usual flow."""
    return float(np.median(np.sum(law.shares(law.usual)[:, _PERSISTENT] ** 2, axis=1))) * law.usual**2


def _what_is_left(law: ErrorLaw, laws: Sequence[ErrorLaw], river: Waterway) -> ErrorLaw:
    """A gauge's law was learnt with no correction above it. This takes off what the next gauges up now bring."""
    flows = [own for own in laws if own.quantity == _FLOW and river.has(own.place)]
    if not any(own is law for own in flows):
        return law
    above = [own for own in flows if river.are_below([law.place], own.place)[0]]
    nearest = [own for own in above if not river.are_below([other.place for other in above], own.place).any()]
    left = max(1 - sum(map(_persistent_variance, nearest)) / (_persistent_variance(law) + 1e-300), _LEAST_LEFT)
    deviations = law.deviations.copy()
    deviations[:, _PERSISTENT] *= left**0.5
    return replace(law, deviations=deviations)


class Plan:
    def __init__(self, prediction: Prediction, river: Waterway) -> None:
        self._prediction, (laws, observation, kinship, measured, now, _) = prediction, prediction
        self.observation, self.now, self.river, self.kinship = observation, now, river, kinship
        self.places = places_of(observation)
        self.readings = [own for own in measured if now is not None and len(latest_readings(own, now))]
        gauges = self._gauges = _gauges(laws, self.readings, river)
        self.watery = [gauge.place for gauge in gauges if gauge.is_water]
        self.owners = self._owners(gauges)
        """By quantity and observed place: the gauge whose own series it is, or None."""
        is_left = np.array([[owner is None for owner in owners] for owners in self.owners.values()]).any(axis=0)
        is_gauged = np.zeros(len(self.places), dtype=bool)
        for own in self.watery:
            is_gauged |= self._share_its_place(own)
        self.corrected = np.any([is_gauged, *(river.are_below(self.places, own) for own in self.watery)], axis=0)
        """By observed place: whether it lies at or below a gauge of water."""
        self.above = is_left & river.are_above(self.places, self.watery) & ~self.corrected
        self.rest = is_left & ~self.above
        """With `above`, by observed place: the solve that gives any output which is no gauge's own."""

        gauges = self._needed(gauges)
        self.nodes = self._nodes(min(law.step for law in laws))
        self.routed: list[Gauge] = []
        """Those whose errors the solves below them take in, in the order of their paths."""
        self.stages = self._stages(gauges, [_what_is_left(law, laws, river) for law in laws])
        largest = laws[largest_first(laws)[0]]
        law = largest.elsewhere(1 / kinship[largest.quantity][1] if largest.quantity in kinship else 1)
        # A source has no gauge to be noisy, and the error of timing comes on the way down.
        self.source_law = replace(law, deviations=law.deviations * ~np.isin(np.arange(5), [WHITE, TIMING]))
        shares = [stage.layout.shares for stage in self.stages]
        shares += [path_shares(len(self.nodes))] * bool(is_left.any())
        self.shares = np.concatenate(shares)
        """As those of a field, to rank the normals by: each stage's, and then those of the sources."""

    def _share_its_place(self, gauge: Place) -> list[bool]:
        """Tests whether each observed place is the gauge's. A reservoir lies above the gauge of its outflow, so its
        level takes the sources' error."""
        return [is_at(gauge, place) and not self.river.is_pool(gauge) for place in self.places]

    def _owners(self, gauges: list[Gauge]) -> dict[str, list[Gauge | None]]:
        def owner(quantity: str, place: Place) -> Gauge | None:
            here, series = [gauge for gauge in gauges if is_at(gauge.place, place)], series_behind(quantity)
            kin = [gauge for gauge in here if {gauge.quantity, series} <= set(_STAGES)]
            return next((gauge for gauge in here if gauge.quantity == series), kin[0] if kin else None)

        return {name: [owner(name, place) for place in self.places] for name in self.observation.quantities}

    def _needed(self, gauges: list[Gauge]) -> list[Gauge]:
        """Those that have an output of their own, or whose water can reach an observed place."""
        owning = [owner for owners in self.owners.values() for owner in owners if owner]
        targets = [*(place for place, is_rest in zip(self.places, self.rest, strict=True) if is_rest)]
        # A gauge in a main river acts on its tributaries too, by backwater. So all of them enter the last solve.
        return [
            gauge
            for gauge in gauges
            if gauge in owning
            or gauge.is_water
            and (targets or self.river.are_below([own.place for own in owning], gauge.place).any())
        ]

    def _nodes(self, step: float) -> np.ndarray:
        end = float(self.observation.times[-1]) or step
        step *= np.ceil(end / step / _MOST_NODES)
        marks = np.unique([0, np.clip(self.now or 0, 0, end), end])
        even = np.arange(marks[-2] % step, end, step)
        return np.union1d(marks, even[np.abs(even[:, None] - marks).min(axis=1) > step / 100])

    def _stages(self, gauges: list[Gauge], laws: list[ErrorLaw]) -> list[Stage]:
        river, places, stages = self.river, [gauge.place for gauge in gauges], []
        acts_on = [river.are_below(places, own.place) & own.is_water for own in gauges]
        groups: dict[tuple, list[Gauge]] = {}
        for gauge, above, below in zip(gauges, np.sum(acts_on, axis=0).ravel(), acts_on, strict=False):
            asked = tuple(name for name, owners in self.owners.items() if gauge in owners)
            is_routed = gauge.is_water and bool(below.any() or self.rest.any())
            groups.setdefault((int(above), gauge.quantity, asked, is_routed), []).append(gauge)
        before: dict[int, int] = {}
        for (above, quantity, asked, is_routed), own in sorted(groups.items()):
            own.sort(key=lambda gauge: float(gauge.place["x"]))
            readings = [
                one for one in self.readings if one.quantity == quantity and one.place in [g.place for g in own]
            ]
            observation = _observing([gauge.place for gauge in own], asked or (quantity,), self.observation)
            # The water that a closed basin has given is counted from t = 0.
            is_capped = quantity == _FLOW and any(river.is_closed(gauge.place) for gauge in own)
            nodes = self.nodes if is_routed or is_capped else np.empty(0)
            layout = Layout(self._prediction._replace(laws=laws, observation=observation, gauges=readings), nodes)
            at_nodes = replace(observation, quantities=("depth",), coordinates=observation.coordinates | {"t": nodes})
            probe = at_nodes if is_routed and quantity != _FLOW else None
            stages.append(Stage(own, layout, before.setdefault(above, len(self.routed)), probe))
            self.routed += own * is_routed
        return stages

    def reached_by_readings(self) -> list[bool]:
        """Tests at each observed place whether a reading corrects all of its outputs."""
        read = [
            gauge
            for gauge in self._gauges
            if any(own.place == gauge.place and own.quantity == gauge.quantity for own in self.readings)
        ]
        below = np.zeros(len(self.places), dtype=bool)
        for gauge in (gauge for gauge in read if gauge.is_water):
            below |= self.river.are_below(self.places, gauge.place) | self._share_its_place(gauge.place)
        return [bool(own or all(owners[i] in read for owners in self.owners.values())) for i, own in enumerate(below)]

    def some_places(self, chosen: np.ndarray) -> Observation:
        """Observes some places, with only the quantities that no gauge gives there, since each may call for finer
        cells."""
        own = np.flatnonzero(chosen)
        left = [name for name, owners in self.owners.items() if any(owners[index] is None for index in own)]
        return replace(_observing([self.places[index] for index in own], left, self.observation), opens=self.now or 0.0)
