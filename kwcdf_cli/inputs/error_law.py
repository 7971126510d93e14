"""The law of the model's own error at one gauge, as a calibration stores it.

The error is additive on the scale z = asinh(value / offset), which is logarithmic above the offset and linear below:

    z(river) = z(model) + size(model) * (white + smooth + fading) + timing * dz/dt + lasting * value * dz/dvalue

Each of the five named parts is a Gaussian process in time, of mean zero. `model_error.kalman` defines them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

PARTS = ("white", "smooth", "fading", "timing", "lasting")
WHITE, SMOOTH, FADING, TIMING, LASTING = range(len(PARTS))
FOR_EVER = 1e30  # Seconds.
_TINY = 1e-12  # An offset, in SI, that makes the scale logarithmic for any flow.
Place = dict[str, float | str]


class Loads(NamedTuple):
    """The factors on the parts of the error, by draw and time."""

    size: np.ndarray
    slope: np.ndarray
    lean: np.ndarray
    """value * dz/dvalue: the change in z for a unit relative change in the value."""


class Basis(NamedTuple):
    """What the `Loads` of one series are made from, whatever the draw."""

    hats: np.ndarray
    """By time and knot: the weights that interpolate the logarithm of the size."""
    slope: np.ndarray
    lean: np.ndarray


@dataclass(frozen=True)
class ErrorLaw:
    """Its own parameters are uncertain too, so it holds equally likely draws of them, sorted by the error's size."""

    quantity: str
    place: Place
    offset: float
    step: float
    """The usual time between readings, to which the white part belongs."""
    deviations: np.ndarray
    """By draw and part. That of timing is in seconds, and the lasting one is a share of the value."""
    memories: np.ndarray
    """By draw and part: its correlation time."""
    knots: np.ndarray
    """Values of z(model), between which the logarithm of `size` is linear. Outside them it is constant."""
    log_sizes: np.ndarray
    """By draw and knot."""
    usual: float
    """The mean size of what was measured."""
    highest: float
    signed: bool
    """Whether the measurements were ever negative."""
    persistence: float = 0.0
    """For reports: the integral of its autocorrelation, without the lasting part."""
    independent: float = 0.0
    """For reports: how many independent values the record was worth."""
    lowest: float = 0.0
    """Below this value the error shrinks in proportion, so that a dry model stays dry."""
    dry: float = 0.0
    """A value no larger than this counts as no flow."""
    leak: float = 0.0
    """How often the gauge had flow while the model was dry."""
    datum: float = 0.0
    """What the calibration took from a level first, since a share of an elevation means nothing."""
    overshoot: float = 0.0
    """How far the timing part may pass the model's own crest, in deviations of the sized parts."""
    routing_gain: float = 0.0
    """With the next, as in `form.Readings`: how far a reading corrects the stores, if the gauge is at a basin."""
    soil_gain: float = 0.0
    flow_gain: float = 1.0
    """The share of the misfit that the stores leave, which then corrects the flow."""

    @property
    def memory(self) -> float:
        """The time after which a reading tells something new."""
        return max(self.persistence, self.step / 2)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return np.arcsinh(values / self.offset)

    def lean(self, values: np.ndarray) -> np.ndarray:
        return values / np.sqrt(values * values + self.offset**2)

    def loads(self, draws: np.ndarray, values: np.ndarray, slope: np.ndarray, read: np.ndarray | float = 0.0) -> Loads:
        """`values` are the model's, and `slope` is its dz/dt. Both are by draw and time, or one row for all.

        The error does not shrink with the model where a flow was `read`. The filter would take so unlikely a misfit
        for a vast error, and carry that into the next flood.
        """
        # The knots are evenly spaced.
        last, own = len(self.knots) - 1, self.log_sizes[draws]
        place = ((self.scaled(values) - self.knots[0]) * (last / (self.knots[-1] - self.knots[0]))).clip(0, last)
        below = place.astype(int).clip(0, last - 1)
        index = below + len(self.knots) * np.arange(len(own))[:, None]
        size = np.exp(own.take(index) + (place - below) * np.diff(own, append=0).take(index))
        lean = self.lean(values)
        if self.lowest:
            larger = np.maximum(np.abs(values), np.where(values == 0, 0, read))
            taper = np.minimum(self.lean(larger) * np.hypot(1, self.offset / self.lowest), 1)
            size *= np.where(self.is_leaking(values), 1, taper)
            slope = slope * taper
        return Loads(*(np.array(np.broadcast_to(array, size.shape), order="C") for array in (size, slope, lean)))

    def basis(self, values: np.ndarray, slope: np.ndarray) -> Basis:
        hats = [np.interp(self.scaled(values), self.knots, hat) for hat in np.eye(len(self.knots))]
        return Basis(np.column_stack(hats), slope, self.lean(values))

    def is_leaking(self, values: np.ndarray) -> np.ndarray:
        return (values <= self.dry) & (self.leak > 0)

    def shares(self, value: float) -> np.ndarray:
        """Returns each part's deviation in steady flow as a share of the value, by draw and part."""
        draws, value = np.arange(len(self.deviations)), value or self.offset
        size, _, lean = self.loads(draws, np.full((1, 1), value), np.zeros((1, 1)))
        return self.deviations * np.hstack([size / np.abs(lean)] * 3 + [0 * size, np.ones_like(size)])

    def relative(self, value: float) -> float:
        """The whole deviation in steady flow, as a share of the value."""
        return float(np.median(np.linalg.norm(self.shares(value), axis=1)))

    def times(self, factor: float) -> "ErrorLaw":
        """The law of the same series, if its values were so many times larger."""
        sizes: dict = {key: factor * getattr(self, key) for key in ("offset", "usual", "highest", "lowest", "dry")}
        return replace(self, **sizes)

    def elsewhere(self, power: float) -> "ErrorLaw":
        """The law for a series with no gauge: a constant relative error, as at this gauge's higher flows.

        That series goes as the gauged one to the given `power`.
        """
        levels = np.linspace(self.usual, self.highest, 3)
        deviations = power * np.sqrt(np.mean([np.square(self.shares(level)) for level in levels], axis=0))
        deviations[:, TIMING] = self.deviations[:, TIMING]
        flat: dict = {"knots": np.arange(2.0), "log_sizes": np.zeros((len(deviations), 2))}
        flat |= {"routing_gain": 0.0, "flow_gain": 1.0}
        return replace(
            self, **flat, deviations=deviations, offset=_TINY, lowest=_TINY, dry=0.0, leak=0.0, signed=True, datum=0.0
        )
