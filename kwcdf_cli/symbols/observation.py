"""What is observed, where and when; and the order of the outputs that follows from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Observation:
    """Quantities on the grid of all combinations of `coordinates`: the space axes in order, then t.

    In a network, `reach` comes first, and makes one axis with `x`: each reach goes with the x at the same index.
    """

    quantities: tuple[str, ...]
    coordinates: dict[str, np.ndarray]
    over_span: tuple[str, ...] = ()
    """The quantities that sum up the whole span of t, and so have one value per place."""
    parameters: tuple[str, ...] = ()
    """Scalar inputs that are observed too. They have no place or time, and their outputs follow the model's."""
    opens: float = 0.0
    """Peaks and volumes count from the first time, or from this if it is later."""
    means_from: np.ndarray | None = None
    """By time: an earlier one, since which a basin's flow is averaged. No other place can be observed so."""

    @cached_property
    def of_model(self) -> "Observation":
        return replace(self, parameters=()) if self.parameters else self

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for axis, values in self.coordinates.items() if axis != "reach")

    def points(self, quantity: str) -> dict[str, np.ndarray]:
        """Returns the value of each coordinate at each of a quantity's points."""
        if quantity in self.parameters:
            return {}
        axes = {axis: at for axis, at in self.coordinates.items() if axis != "t" or quantity not in self.over_span}
        own = [axis for axis in axes if axis != "reach"]
        indices = dict(zip(own, np.indices([len(axes[axis]) for axis in own]).reshape(len(own), -1), strict=True))
        return {axis: at[indices["x" if axis == "reach" else axis]] for axis, at in axes.items()}

    @cached_property
    def columns(self) -> dict[str, range]:
        """The range of each quantity's points among all outputs."""
        sizes = [math.prod(self.shape[:-1] if name in self.over_span else self.shape) for name in self.quantities]
        sizes, names = sizes + [1] * len(self.parameters), (*self.quantities, *self.parameters)
        return {name: range(sum(sizes[:i]), sum(sizes[: i + 1])) for i, name in enumerate(names)}

    @property
    def outputs(self) -> int:
        return sum(map(len, self.columns.values()))

    @property
    def times(self) -> np.ndarray:
        return self.coordinates["t"]

    @cached_property
    def places(self) -> np.ndarray:
        """Observed positions as rows of (x, y, z); unused axes are zero."""
        axes = [*list(self.coordinates.values())[:-1], np.zeros(1), np.zeros(1)][:3]
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
