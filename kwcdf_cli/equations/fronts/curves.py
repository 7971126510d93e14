"""The piecewise linear flux of each region. Samples are added by bisection until each chord is within `Span.slack`
of the curve, so they gather at kinks."""

import math

from kwcdf_cli.compiling.compiler import inlined, kernel
from kwcdf_cli.equations.fronts.envelope import CREST, END_OF_RUNS, FIRST, FIRST_RUN, LAST, NO_CREST
from kwcdf_cli.equations.fronts.work import FINEST_TOLERANCE, FULL, Curves, Span, StateRange, detail, slack_at
from kwcdf_cli.equations.kernels.breakpoints import EQUATION_X
from kwcdf_cli.equations.kernels.realisation import Case

from ..kernels.model import flux

ROUNDING = 1e-12  # Of the flux's range.
_SLACK = 4  # In tolerances. With a quadratic flux, a rarefaction's fronts are then 2 sqrt(tolerance) high.
_ROUGH_SAMPLES = 16
_EVEN_SAMPLES = 0.25  # Over the tolerance's root: 250 by default, before any is halved.
_MOST_HALVINGS = 44  # Only a flux that jumps needs more, and its fronts would be infinitely fast.
_TRISECTIONS = 40


@inlined
def flux_in(region: int, k: float, span: Span) -> float:
    return flux(k, (span.edges[region] + span.edges[region + 1]) / 2, 0.0, 0.0, span.t, span.p)[0]


@kernel
def span_of(case: Case, t: float, states: StateRange) -> Span:
    (p, setup, breakpoints), (low, high, crest) = case, states
    edges = breakpoints[EQUATION_X, 1 : 1 + int(breakpoints[EQUATION_X, 0])]
    unmeasured, largest = Span(p, setup, edges, t, low, high, crest, 0.0, 0.0), 0.0
    for region in range(len(edges) - 1):
        least, most = math.inf, -math.inf
        for i in range(_ROUGH_SAMPLES + 1):
            q = flux_in(region, low + (high - low) * i / _ROUGH_SAMPLES, unmeasured)
            least, most = min(least, q), max(most, q)
        largest = max(largest, most - least)
    return Span(
        p, setup, edges, t, low, high, crest, largest, _SLACK * max(setup.tolerance, FINEST_TOLERANCE) * largest
    )


@inlined
def _noise(k: float, q: float, span: Span) -> float:
    return ROUNDING * max(span.flux_range * detail(k, span.high - span.low, span.crest) ** 2, abs(q) / 100)


@kernel
def _sample(region: int, last: int, span: Span, curves: Curves) -> int:
    """Fills the samples from `last` on, and returns the last of them."""
    k, q, pending = curves.k, curves.q, curves.pending
    parts = int(_EVEN_SAMPLES / math.sqrt(max(span.setup.tolerance, FINEST_TOLERANCE))) + _ROUGH_SAMPLES
    k[last], q[last] = span.low, flux_in(region, span.low, span)
    for part in range(1, parts + 1):
        pending[0, 0], depth = span.low + (span.high - span.low) * part / parts, 0
        pending[0, 1] = flux_in(region, pending[0, 0], span)
        while depth >= 0:
            middle = (k[last] + pending[depth, 0]) / 2
            at_middle = flux_in(region, middle, span)
            if depth == _MOST_HALVINGS or last + 3 > len(k):
                return FULL
            if abs(at_middle - (q[last] + pending[depth, 1]) / 2) <= slack_at(middle, span) + _noise(
                middle, at_middle, span
            ):
                k[last + 1], q[last + 1], k[last + 2], q[last + 2] = (
                    middle,
                    at_middle,
                    pending[depth, 0],
                    pending[depth, 1],
                )
                last, depth = last + 2, depth - 1
            else:
                depth += 1
                pending[depth, 0], pending[depth, 1] = middle, at_middle
    return last


@kernel
def _find_crest(region: int, first: int, last: int, span: Span, curves: Curves) -> int:
    """The sample of the largest flux, which is moved onto the very top."""
    k, q, crest, noise = curves.k, curves.q, first, ROUNDING * span.flux_range
    for i in range(first, last + 1):
        crest = i if q[i] > q[crest] else crest
    for i in range(first, last):
        if (q[i] - q[i + 1] if i < crest else q[i + 1] - q[i]) > noise:
            return NO_CREST
    if first < crest < last:
        low, high = k[crest - 1], k[crest + 1]
        for _ in range(_TRISECTIONS):
            a, b = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (a, high) if flux_in(region, a, span) < flux_in(region, b, span) else (low, b)
        top = flux_in(region, (low + high) / 2, span)
        if top > q[crest]:
            k[crest], q[crest] = (low + high) / 2, top
    return crest


@kernel
def _find_runs(first: int, last: int, count: int, span: Span, curves: Curves) -> int:
    """Splits the samples into runs that are each convex or concave. Returns the new count of runs."""
    k, q, runs, sign = curves.k, curves.q, curves.runs, 0
    for i in range(first + 1, last):
        convexity = (q[i - 1] - q[i]) * (k[i + 1] - k[i]) + (q[i + 1] - q[i]) * (k[i] - k[i - 1])
        if abs(convexity) > _noise(k[i], q[i], span) * (k[i + 1] - k[i - 1]):
            if not convexity * sign > 0.0:
                if count == len(runs):
                    return FULL
                sign = 1 if convexity > 0.0 else -1
                runs[count, 0], runs[count, 2], count = i, sign, count + 1
            runs[count - 1, 1] = i
    return count


@kernel
def sample_curves(span: Span, curves: Curves) -> bool:
    """Returns False if a flux jumps, is undefined or needs too many samples."""
    first = runs = 0
    for region in range(len(span.edges) - 1):
        part, last = curves.parts[region], _sample(region, first, span, curves) if first < len(curves.k) else FULL
        if last == FULL:
            return False
        part[FIRST], part[LAST], part[FIRST_RUN] = first, last, runs
        part[CREST] = _find_crest(region, first, last, span, curves)
        part[END_OF_RUNS] = runs = _find_runs(first, last, runs, span, curves)
        if runs == FULL:
            return False
        first = last + 1
    return True
