"""A lateral hydrograph, made piecewise constant in time so that characteristics have a closed form.

Each piece holds the mean, so no water is lost. If the inflow changes by dr within a piece, the outflow errs by up to
dr L / 2, and by less if the piece is shorter than the reach's travel time.
"""

import math

from numpy import ndarray

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.rivers.hydrographs.curve import FULL, Accuracy, Q, T, at_time, push, read, vertex
from kwcdf_cli.rivers.sections.hydraulics import Reach, carrying

_UNEVEN, _MOST_UNSEEDED = 4.0, 16  # A ratio of two pieces' lengths, and a count of pieces.


@inlined
def _append(ends: ndarray, count: int, t: float) -> int:
    if count == FULL or t <= ends[count - 1]:
        return count
    if count == len(ends):
        return FULL
    ends[count] = t
    return count + 1


@inlined
def _pieces_needed(change: float, span: float, crossing: float) -> float:
    """Counts the pieces for a change in flow over a span of time. `change` is a multiple of the error that is
    allowed."""
    return min(change / 2, math.sqrt(change * span / (8 * crossing)))


@kernel
def cut_into_pieces(
    bed: Reach, fixed: ndarray, along: ndarray, head: ndarray, accuracy: Accuracy, ends: ndarray
) -> int:
    """Chooses the ends of the pieces, which include the `fixed` ones, and returns their count.

    `along` is the lateral inflow and `head` the inflow.
    """
    length, count, own, changed = bed.edges[-1], 1, 1, 0.0
    tolerance, trickle = accuracy.tolerance, accuracy.trickle
    ends[0] = 0.0
    for i in range(1, len(along)):
        a, b = vertex(along, i - 1), vertex(along, i)
        change, parts = abs(b.q - a.q) * length, 0
        if change + changed > 0.0:
            through = min(read(head, len(head), a.t).q, read(head, len(head), b.t).q)
            allowed = tolerance * (through + max(min(a.q, b.q), 0.0) * length + change / 4 + trickle)
            crossing = (
                length / carrying(bed, len(bed.edges) - 2, through + max(a.q, b.q, 0.0) * length + trickle).celerity
            )
            if _pieces_needed((changed + change) / allowed, b.t - ends[count - 1], crossing) > 1:
                parts, changed = max(math.ceil(_pieces_needed(change / allowed, b.t - a.t, crossing)), 1), 0.0
        for part in range(parts):
            t = a.t + (b.t - a.t) * part / parts
            while own < len(fixed) and fixed[own] < t:
                own, count = own + 1, _append(ends, count, fixed[own])
            count = _append(ends, count, t)
        if count == FULL:
            return FULL
        changed += change / max(parts, 1)
    for rest in range(own, len(fixed)):
        count = _append(ends, count, fixed[rest])
    return _append(ends, count, along[-1, T])


@kernel
def fill_pieces(bed: Reach, along: ndarray, r: Reach) -> None:
    """Gives `r` the lateral inflow of `bed`, plus the hydrograph's mean over each of its pieces."""
    own, passed = 0, 0.0
    for piece in range(len(r.ends)):
        span, now = r.ends[piece] - r.ends[max(piece - 1, 0)], read(along, len(along), r.ends[piece])
        mean, passed = (now.volume - passed) / span if piece else along[0, Q], now.volume
        while own < len(bed.ends) - 1 and bed.ends[own] < r.ends[piece]:
            own += 1
        # In a piece of an instant, the difference of two volumes is mostly rounding.
        mean = 0.0 if abs(mean) * span <= 1e-15 * abs(passed) and piece else mean
        for cell in range(len(r.edges) - 1):
            r.lateral[cell, piece] = rate = bed.lateral[cell, own] + mean
            r.gained[cell, piece] = r.gained[cell, piece - 1] + max(rate, 0.0) * span if piece else 0.0


@kernel
def seed_characteristics(head: ndarray, ends: ndarray, crossing: float, out: ndarray) -> int:
    """Copies the inflow with extra rows where the lateral inflow changes, since a characteristic starts from each row.

    Two characteristics detect a burst between them only by its volume, which is lost beside that of a long steady
    spell.
    """
    count, piece, since = push(out, 0, vertex(head, 0)), 1, 0
    for i in range(1, len(head)):
        a, b = vertex(head, i - 1), vertex(head, i)
        while piece < len(ends) - 1 and ends[piece] < b.t:
            before, after = ends[piece] - ends[piece - 1], ends[piece + 1] - ends[piece]
            is_edge = max(before, after) > _UNEVEN * max(min(before, after), crossing)
            if ends[piece] > a.t and (is_edge or since >= _MOST_UNSEEDED):
                count, since = push(out, count, at_time(a, b, ends[piece])), 0
            piece, since = piece + 1, since + 1
        count, since = push(out, count, b), 0
    return count
