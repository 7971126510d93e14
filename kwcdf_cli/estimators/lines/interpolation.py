"""An output between the nodes of its lines: up to sixth degree where it is smooth, and a step where it jumps.

This is ENO interpolation (Harten, Engquist, Osher and Chakravarthy 1987). Each interval grows its stencil away from
jumps and kinks. The polynomial is kept in Newton's form, whose last terms estimate its error. An atom is a stretch on
which the output is constant, so that one value has a probability of its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from kwcdf_cli.estimators.constants import ROUNDING, SIGNIFICANT

_DEGREE = 6
# An interval holds a jump if its slope is so many times both of its neighbours', and its interpolation error is above
# this share of its rise.
_STEEP, _SMOOTH = 4, 1e-4
_KINK_FACTOR = 50  # Across a kink, the true error is up to so many times what the Newton terms show.
_STANDS_OUT = 0.5  # The curvature at a kink exceeds that around it by at least this share.
_SHARED_BY, _FEWEST_SHARING = 0.1, 3  # The share of the lines, and their least number, that mark a kink for all.
_HIDDEN_CORNER = 0.1  # Of the rise over one deviation: the error that is then allowed for.
_EXTRAPOLATION_FACTOR = 10  # And past the last node of a stencil, so many times.
_MARKED = 16  # A round of refinement splits the intervals whose error is within this factor of the largest.


def normal_mass(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The probability between two normal deviates, with all its digits in either tail."""
    sign = np.where(low + high > 0, -1.0, 1.0)
    return np.abs(ndtr(sign * high) - ndtr(sign * low))


def noise_floor(noise: float, values: np.ndarray) -> np.ndarray:
    """The largest change in a value that the solver's error and rounding can explain."""
    return SIGNIFICANT * noise + ROUNDING * np.abs(values)


def worst_intervals(error: np.ndarray, allowed: float, most: int) -> np.ndarray:
    """Those to split next, by maximum marking: the worst first, and none whose error is `allowed`."""
    count = np.count_nonzero(error > max(allowed, error.max(initial=0) / _MARKED))
    return np.argsort(-error)[: min(count, most)]


def _newton(stencil: np.ndarray, terms: np.ndarray, index: np.ndarray, t: np.ndarray) -> np.ndarray:
    value = terms[-1][index]
    for term, node in zip(terms[-2::-1], stencil[::-1], strict=True):
        value = term[index] + (t - node[index]) * value
    return value


@dataclass(frozen=True)
class Intervals:
    """Arrays by interval; those with two axes start with the end or the term."""

    line: np.ndarray
    t: np.ndarray
    ends: np.ndarray
    stencil: np.ndarray
    terms: np.ndarray
    jump: np.ndarray
    at_kink: np.ndarray
    """The probability that a kink can misplace, even where its error is within the solver's; or 0."""
    turning: np.ndarray
    """Whether an extreme may lie inside."""
    error: np.ndarray
    """Of the interpolated value."""
    mass: np.ndarray
    misplaced: np.ndarray
    """The probability that the error can put on the wrong side of a level."""

    def at(self, index: np.ndarray, t: np.ndarray) -> np.ndarray:
        value = _newton(self.stencil, self.terms, index, t)
        low, high = self.ends.min(axis=0), self.ends.max(axis=0)
        low, high = np.where(self.turning, low.min(), low), np.where(self.turning, high.max(), high)
        return np.clip(value, low[index], high[index])

    def extremes(self, noise: float) -> tuple[np.ndarray, np.ndarray]:
        """Finds the intervals on both sides of each extreme of a single line, and how far it may lie beyond their
        ends."""
        rise = self.ends[1] - self.ends[0]
        overshoot = np.maximum(np.abs(rise[:-1]), np.abs(rise[1:]))
        real = overshoot > noise_floor(noise, self.ends[1, :-1])
        before = np.flatnonzero((np.sign(rise[:-1]) == -np.sign(rise[1:])) & real & ~self.jump[:-1] & ~self.jump[1:])
        return np.r_[before, before + 1], np.tile(overshoot[before], 2)


def interpolate(line: np.ndarray, t: np.ndarray, values: np.ndarray, noise: float) -> Intervals:
    """Nodes are sorted by line, then by t. Failed nodes are passed over; changes below `noise` are not features."""
    solved = ~np.isnan(values)
    line, t, values = line[solved], t[solved], values[solved]
    first = np.flatnonzero(line[:-1] == line[1:])
    differences = _divided_differences(line, t, values)
    stencil, terms, sizes, has_kink = _grow_stencils(t, first, differences)
    errors = np.array([sizes[k] + 0.1 * sizes[k - 1] for k in range(1, len(sizes))])
    rise, width = np.abs(values[first + 1] - values[first]), t[first + 1] - t[first]
    floor = noise_floor(noise, values[first])
    error = np.where(np.isfinite(errors.min(axis=0)), errors.min(axis=0), rise)
    error = np.where(has_kink, np.minimum(_KINK_FACTOR * error, np.maximum(rise, error)), error)
    flat = rise <= ROUNDING * np.abs(values[first])
    # The corner of an atom is placed further down, and bends the second differences two intervals away.
    corner = _corner_height(t, first, differences[2]) * ~np.any([np.roll(flat, by) for by in range(-2, 3)], axis=0)
    is_shared = _holds_shared_kink(values[[first, first + 1]], corner > error + floor, len(np.unique(line)))
    corner = np.maximum(corner, is_shared * _HIDDEN_CORNER * rise * np.minimum(width, 1))
    has_kink, error = has_kink | (corner > error), np.maximum(error, corner)
    before, slope, after = (differences[1][first + shift] for shift in (-1, 0, 1))
    # A missing slope compares as false, so the end of a line is never a jump.
    jump = (
        (np.abs(slope) > _STEEP * np.maximum(np.abs(before), np.abs(after))) & (rise > floor) & (error > _SMOOTH * rise)
    )
    degree = np.where(flat | jump, 0, 3 + errors.argmin(axis=0))
    terms = np.where((np.arange(_DEGREE + 1)[:, None] <= degree) & np.isfinite(terms), terms, 0.0)
    error = np.where(jump, rise, np.where(flat, 0.0, error))
    # Beside an atom, the next interval's polynomial is extrapolated until it meets the atom, where `at` cuts it off.
    beside = [np.roll(flat, shift) & np.isfinite(before + after) & ~flat & ~jump for shift in (1, -1)]
    for edge, shift in [(beside[0] & ~beside[1], -1), (beside[1] & ~beside[0], 1)]:
        own = np.flatnonzero(edge)
        atom, other = first[own] + (shift > 0), own - shift
        # A stencil that reaches onto the atom would meet it at that node, so its terms from there on are left out.
        clear = np.logical_and.accumulate(shift * (t[atom] - stencil[:, other]) > 0)
        curve = terms[:, other] * np.vstack([clear, np.zeros(len(own))])
        extrapolated = _newton(stencil[:, other], curve, np.arange(len(own)), t[atom])
        meets = (extrapolated - values[atom]) * (values[atom - shift] - values[atom]) <= floor[own] * rise[own]
        own, other, unmet = own[meets], other[meets], own[~meets]
        stencil[:, own], terms[:, own], error[own] = (
            stencil[:, other],
            curve[:, meets],
            _EXTRAPOLATION_FACTOR * error[other],
        )
        error[unmet] = np.maximum(error[unmet], np.abs(extrapolated - values[atom])[~meets])
    mass, variation = normal_mass(t[first], t[first + 1]), rise + 4 * np.nan_to_num(sizes[0], posinf=0.0) + floor
    share = np.where(jump, 0.05 + width, np.maximum(error - floor, 0) / (variation + 1e-300))
    return Intervals(
        line=line[first],
        t=np.array([t[first], t[first + 1]]),
        ends=np.array([values[first], values[first + 1]]),
        stencil=stencil,
        terms=terms,
        jump=jump,
        at_kink=(has_kink & ~jump) * mass * np.minimum(error / (variation + 1e-300), 1),
        turning=(before * slope < 0) | (after * slope < 0),
        error=error,
        mass=mass,
        misplaced=mass * np.minimum(share, 1),
    )


def _corner_height(t: np.ndarray, first: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Returns how far a kink inside each interval would stand above its chord, or 0 where the curvature is smooth.

    Every stencil spans such a kink, and by chance one of them has small Newton terms. But the kink adds to the second
    differences at the interval's own two nodes, and not to those at the next.
    """
    outer_left, left, right, outer_right = (curvature.take(first + shift, mode="wrap") for shift in (-2, -1, 0, 1))
    before, start, end, after = (t.take(first + shift, mode="wrap") for shift in (-1, 0, 1, 2))
    turns = (left - outer_left) * (end - before), (right - outer_right) * (after - start)
    stands_out = np.abs(left + right - outer_left - outer_right) > _STANDS_OUT * (
        np.abs(outer_left) + np.abs(outer_right)
    )
    is_corner = stands_out & (turns[0] * turns[1] > 0)
    return is_corner * np.nan_to_num(turns[0] * turns[1]) * (end - start) / np.where(is_corner, np.abs(sum(turns)), 1)


def _holds_shared_kink(ends: np.ndarray, has_kink: np.ndarray, lines: int) -> np.ndarray:
    """Marks the intervals that span values at which many lines have a kink. Bankfull is one depth on every line, but
    only some have their nodes where it shows."""
    kinks = np.sort(ends[:, has_kink].mean(axis=0))
    low, high = np.searchsorted(kinks, np.sort(ends, axis=0))
    return high - low >= max(_SHARED_BY * lines, _FEWEST_SHARING)


def _divided_differences(line: np.ndarray, t: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Builds Newton's table, by order and first node. An entry that would leave its line is NaN, as is that at index
    -1."""
    table = [values]
    for order in range(1, _DEGREE + 1):
        row = np.full(len(t), np.nan)
        if order < len(t):
            span = np.where(line[order:] == line[:-order], t[order:] - t[:-order], np.nan)
            row[:-order] = np.diff(table[-1])[: len(span)] / span
        table.append(row)
    return table


def _grow_stencils(
    t: np.ndarray, first: np.ndarray, differences: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], np.ndarray]:
    """Newton's nodes and coefficients; the size of each term from the quadratic on, at the midpoint; and whether
    the stencils of both neighbours grew away from the interval, as they do from a kink."""
    stencil, terms, sizes = [t[first], t[first + 1]], [differences[0][first], differences[1][first]], []
    left, middle = first, (t[first] + t[first + 1]) / 2
    product = (middle - stencil[0]) ** 2
    for order in range(2, _DEGREE + 1):
        nodes = t[left - 1], t[np.minimum(left + order, len(t) - 1)]
        options = differences[order][left - 1], differences[order][left]
        # Weighting by distance keeps the stencil centred unless one side is much rougher.
        costs = [
            np.nan_to_num(np.abs(option * (node - middle) ** 3), nan=np.inf, posinf=np.inf)
            for option, node in zip(options, nodes, strict=True)
        ]
        leftward = costs[0] < costs[1]
        left = left - leftward
        terms.append(np.where(leftward, *options))
        stencil.append(np.where(leftward, *nodes))
        sizes.append(np.where(np.isnan(terms[-1]), np.inf, np.abs(terms[-1] * product)))
        product = product * (middle - stencil[-1])
        if order == 3:
            has_kink = (np.roll(left, 1) + order == first) & (np.roll(left, -1) == first + 1)
    return np.array(stencil[:-1]), np.array(terms), sizes, has_kink
