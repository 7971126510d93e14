"""Bounds hold everything that an expression does, and a survey marks every feature, however narrow."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from kwcdf_cli.symbols.coefficients import Coefficients, T, X
from kwcdf_cli.symbols.evaluate import evaluate
from kwcdf_cli.symbols.intervals import Bounds, enclose
from kwcdf_cli.symbols.survey import Survey

NOTHING = Coefficients(symbols={}, series={})
quick = settings(max_examples=60, deadline=None, derandomize=True)
UNARY = [sp.sin, sp.cos, sp.tanh, sp.atan, sp.erfc, sp.floor, sp.cosh, lambda a: a**2, lambda a: a**3]
UNARY += [lambda a: sp.exp(-(a**2)), lambda a: sp.sqrt(1 + a**2), lambda a: 1 / (2 + sp.sin(a))]
BINARY = [sp.Add, sp.Mul, lambda a, b: sp.Max(a, b, evaluate=False), lambda a, b: sp.Piecewise((a, T < 0.3), (b, True))]
expressions = st.recursive(
    st.sampled_from([T, 3 * T - 1, 1 - T / 2]),
    lambda inner: (
        st.builds(lambda f, a: f(a), st.sampled_from(UNARY), inner)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=4,
)


def marks(term, **spans):
    spans = {axis: spans[axis.name] for axis in (X[0], T) if axis.name in spans}
    return {axis.name: found.at for axis, found in Survey([term], NOTHING, spans).marks({}, 1).items()}


@quick
@given(expressions, st.floats(-1, 1), st.floats(1e-3, 1))
def test_bounds_hold_every_value(term, start, width):
    box, owner = {T: Bounds(np.array([start]), np.array([start + width]))}, np.zeros(1, dtype=int)
    low, high = enclose(term, NOTHING, {}, box, owner)
    with np.errstate(over="ignore"):
        values = evaluate(term, NOTHING, {}, {T: np.linspace(start, start + width, 500)})
    rounding = 1e-9 * (1 + np.abs(values).max())
    assert low - rounding <= values.min() and values.max() <= high + rounding


@quick
@given(st.floats(0.05, 0.95), st.floats(-8, -2))
def test_a_pulse_of_any_width_is_marked(centre, digits):
    width = 10**digits
    edges = marks(sp.Piecewise((1, (T - centre) ** 2 < width**2), (0, True)), t=(0.0, 1.0))["t"]
    assert edges == pytest.approx([centre - width, centre + width], abs=1e-4 * width, rel=0)
    for bell in (sp.exp(-(((T - centre) / width) ** 2)), 1 / (1 + ((T - centre) / width) ** 2)):
        heights = evaluate(bell, NOTHING, {}, {T: marks(1000 + bell, t=(0.0, 1.0))["t"]})
        assert heights.max() > 0.5 > np.abs(np.diff(heights)).max()


def test_fast_waves_are_resolved_and_broad_ones_left_alone():
    assert np.diff(marks(sp.sin(2 * sp.pi * 1024 * T), t=(0.0, 1.0))["t"]).max() <= 1 / 4096
    assert not len(marks(1 + sp.sin(T), t=(0.0, 1.0))["t"])


def test_marks_around_a_moving_band_are_about_as_close_as_it_is_wide():
    band = sp.Piecewise((1, (X[0] - 10 * (T - 600)) ** 2 < 500**2), (0, True))
    times, passing = marks(band, x=(0.0, 1e4), t=(0.0, 1e6))["t"], 100
    assert all(np.abs(times - (600 + x / 10)).min() < 2 * passing for x in np.linspace(0, 1e4, 101))
