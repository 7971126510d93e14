"""An experiment in words: for `kwcdf check`, and for the record of what a result assumed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from kwcdf_cli.config.specification import Experiment
from kwcdf_cli.ensemble.response import Response
from kwcdf_cli.errors import listed
from kwcdf_cli.estimators.plan import first_choice
from kwcdf_cli.inputs.distributions import EMPIRICAL, Conditional, Distribution
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Copies, Curve, Members, Parameter, Table
from kwcdf_cli.model_error.predicting.layout import latest_readings
from kwcdf_cli.store.shown import Shown, duration
from kwcdf_cli.support.units import Unit


def _span(along: str, first: float, last: float, in_si: bool) -> str:
    if not in_si:
        return f"from {first:g} to {last:g}"
    if along == "t":
        return f"from {duration(first)} to {duration(last)}"
    return f"from {first:g} to {last:g} {'m3/s' if along == 'q' else 'm'}"


def _rounded(value: float, digits: int) -> str:
    """Write a number to so many digits, and a large one in full, as 22,710."""
    value = float(f"{value:.{digits}g}")
    return f"{value:,.12g}" if abs(value) >= 1e4 else f"{value:.{digits}g}"


def _parameter(p: Parameter, unit: Unit | None, in_si: bool) -> str:
    """Its distribution, its table or its value: in the unit that it was written in, or else in SI."""
    factor, suffix = (unit.factor, f" {unit.name}") if unit else (1, "")
    if isinstance(p, Distribution):
        low, median, high = p.from_normal(ndtri(np.array([0.05, 0.5, 0.95]))) / factor
        # An elevation needs more digits than a roughness does, to show its spread.
        digits = 4 + 2 * (high - low < 0.1 * abs(median))
        given = f" given {', '.join(p.needs)}" if isinstance(p, Conditional) else ""
        count = f" of {len(p.law.values):,} values" if p.family == EMPIRICAL else ""
        band = f"90% between {_rounded(low, digits)} and {_rounded(high, digits)}{suffix}"
        return f"{p.family}{given}{count}, median {_rounded(median, digits)}{suffix}, {band}"
    if isinstance(p, Copies):
        return f"{_parameter(p.like, unit, in_si)}; drawn afresh for each of {len(p.parts):,} reaches"
    if isinstance(p, Field):
        return (
            f"{_parameter(p.distribution, unit, in_si)}; a field along {p.along} on {len(p.knots)} cells, "
            f"{p.model} correlation of length {p.length:g}"
        )
    if isinstance(p, Table):
        knots = p.knots[:-1] if isinstance(p, Curve) else p.knots
        span = _span(p.along, knots[0], knots[-1], in_si)
        return f"{'step' if p.step else 'linear'} table of {len(knots)} rows, {p.along} {span}"
    assert not isinstance(p, Members)  # They come from a file, which has its own description.
    return f"{_rounded(p / factor, 6)}{suffix}"


def _parameters(experiment: Experiment) -> dict[str, str]:
    read, units, found = experiment.series_read, experiment.parameter_units, {}
    for name, p in experiment.parameters.items():
        found[name] = read.get(name) or _parameter(p, units.get(name), bool(experiment.units))
        if name in experiment.fits:
            found[name] = f"{found[name]}; {experiment.fits[name].words}"
        elif name.partition(".")[0] in experiment.fits:
            found[name] = f"learnt for values in SI, or in any stated 'unit'; {found[name].partition(' values, ')[2]}"
        found[name] += "; epistemic" * (name in experiment.epistemic)
    return found | experiment.derived


def _setting(experiment: Experiment) -> Iterator[str]:
    """The lines about the model, its gauges, and what is asked of it."""
    shown = _shown(experiment)
    if experiment.correlation is not None:
        yield f"correlations: {np.count_nonzero(np.triu(experiment.correlation, 1))} pair(s), by a Gaussian copula"
    if experiment.start:
        yield f"start: t = 0 is {experiment.start.isoformat(' ')}"
    yield from experiment.form.describe()
    for gauge in experiment.gauges:
        place = ", ".join(_coordinate(axis, np.array([at]), shown) for axis, at in gauge.place.items())
        count = len(gauge.within(experiment.observation.times))
        yield f"measured: {count:,} values of {gauge.quantity} at {place}, within the observed times"
    if posterior := experiment.posterior:
        error = ", and the model's own error" if posterior.misfits else ""
        yield f"calibration: a posterior in place of the priors of {', '.join(posterior.blocks) or 'nothing'}{error}"
    if experiment.now is not None and experiment.model_error:
        count = sum(len(latest_readings(gauge, experiment.now)) for gauge in experiment.model_error.readings)
        yield f"now: {shown.place({'t': experiment.now})}; the forecast starts from {count:,} reading(s)"
    if experiment.return_periods:
        yield f"return periods: {', '.join(f'{years:.12g}' for years in experiment.return_periods)} years"
    for name, own in experiment.place_thresholds.items():
        yield f"thresholds of {shown.words(name)}: by place, at {sum(map(bool, own.values())):,} reach(es)"
    for name in experiment.observation.columns:
        if levels := experiment.thresholds.get(name):
            yield f"thresholds of {shown.words(name)}: {', '.join(shown.amount(name, level) for level in levels)}"


def _coordinate(axis: str, at: np.ndarray, shown: Shown) -> str:
    if axis == "reach":
        return f"reach {listed(list(dict.fromkeys(at.tolist())))}"
    first, last = (shown.amount(axis, own) for own in (at.min(), at.max()))
    return f"{axis} = {first}" + (f" to {last} ({len(at):,} values)" if len(at) > 1 else "")


def assumptions(experiment: Experiment) -> dict[str, Any]:
    """The `assumed` part of a report. A calibrated input is described by its prior."""
    calibrated = experiment.posterior.blocks if experiment.posterior else {}
    units = {name: {"unit": unit.name, "factor": unit.factor} for name, unit in experiment.parameter_units.items()}
    return {
        "inputs": [
            {"name": name, "description": words, "calibrated": name in calibrated} | units.get(name, {})
            for name, words in _parameters(experiment).items()
        ],
        "model": list(_setting(experiment)),
        "files": list(experiment.files),
    }


def headings(experiment: Experiment) -> dict[str, Any]:
    """The entries of a report that say only how it is to be shown."""
    return {key: own for key, own in [("title", experiment.title), ("restating", experiment.restating)] if own}


def _shown(experiment: Experiment) -> Shown:
    dated = {"start": experiment.start.isoformat()} if experiment.start else {}
    return Shown({"units": experiment.units, **dated, **headings(experiment)})


def describe(experiment: Experiment) -> list[str]:
    """The lines of `kwcdf check`."""
    response, observation = Response(experiment.integrated()), experiment.observation
    dimension, shown = response.inputs.dimension, _shown(experiment)
    method, reason = first_choice(experiment.sampling, dimension, experiment.questions, response.inputs.members)
    places = [_coordinate(axis, at, shown) for axis, at in observation.coordinates.items()]
    sampling = f"sampling: {method} ({reason})"
    if dimension:
        sampling += f", up to {experiment.sampling.samples:,} solves over {dimension} normals"
        sampling += "; fewer if they prove dear" * (experiment.sampling.is_open and not response.inputs.members)
    schemes = response.solver.schemes
    if experiment.form.chooses_grid:
        schemes = [scheme for scheme in schemes if not (scheme.caution or scheme.assumption)]
    lines = [
        f"{experiment.name}: the config is valid.",
        *(f"parameter {name}: {words}" for name, words in _parameters(experiment).items()),
        *_setting(experiment),
        *[f"observe: {', '.join(observation.quantities)} at {', '.join(places)}"] * bool(observation.quantities),
        *[f"observe: the parameter(s) {', '.join(observation.parameters)}"] * bool(observation.parameters),
        sampling,
        f"solver: {'; failing that, '.join(scheme.label for scheme in schemes)}",
    ]
    return list(map(shown.restated, lines))


def warnings_of(experiment: Experiment) -> list[str]:
    return list(map(_shown(experiment).restated, experiment.warnings))
