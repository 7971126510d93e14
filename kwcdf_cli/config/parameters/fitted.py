"""`fit`: the posterior of a distribution's keys, given a record of yearly maxima."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.language.amounts import read_unit
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.flood_record import Floods, read_floods, read_level, with_history
from kwcdf_cli.estimators.posterior.importance import FEWEST_EFFECTIVE, effective, sample_posterior
from kwcdf_cli.inputs.annual_maxima import Maxima, low_outlier_threshold
from kwcdf_cli.inputs.distributions import Distribution, Form, Lognormal, Normal
from kwcdf_cli.inputs.empirical import Sample
from kwcdf_cli.support.units import Unit

FITTED_FAMILIES = ("normal", "lognormal", "gamma", "gumbel", "gev", "gpd", "weibull", "pearson3", "logpearson3")
_WEAK_PRIORS = {
    "skew": (Normal(0, 1), "normal, 0 ± 1"),
    "shape": (Normal(0, 0.5), "normal, 0 ± 0.5"),
    "positive shape": (Lognormal(1, 2), "lognormal, with a logarithm of 1 ± 2"),
}
_FEWEST_FLOODS = 5  # Measured ones, and all different.
_NEGLIGIBLE = 1e-14  # Of the largest weight.
# Of Anderson and Darling's statistic. A right law passes it about once in 100: if it is free to fit those very floods,
# and if it is not.
_MISFIT = {True: 1.1, False: 2.8}


@dataclass(frozen=True)
class Fit:
    keys: dict[str, Sample]
    """Those that were learnt, in the distribution's unit. Their rows go together."""
    unit: Unit | None
    """The record's."""
    words: str
    """What was used, for `kwcdf check`."""
    floods: list[float]
    chances: list[float]
    """The plotting positions of those floods."""
    warnings: list[str]


class _Unknown(NamedTuple):
    """A key, by a coordinate in which its prior is standard normal, or else flat."""

    value: Callable[[np.ndarray], np.ndarray]
    is_flat: bool
    words: str
    guess: float = 0.0
    width: float = 0.5


def _unknown(key: str, family: str, form: Form, floods: np.ndarray) -> _Unknown:
    """Gives a weak prior to a key with no stated prior. The floods, in the distribution's unit, give a first guess."""
    if kind := _WEAK_PRIORS.get(f"positive {key}" if key in form.positive else key):
        return _Unknown(kind[0].at, False, kind[1])
    own = np.log10(floods) if family == "logpearson3" else np.log(floods) if key in ("mu", "sigma") else floods
    if key in form.positive:
        guess = own.mean() if key == "mean" or family == "weibull" else own.std()
        return _Unknown(np.exp, True, "flat in its logarithm", math.log(guess))
    return _Unknown(np.asarray, True, "flat", own.min() if family == "gpd" else np.median(own), own.std() / 2)


def _floor(entry: Entry | None, floods: Floods, maxima: Maxima, factor: float) -> float:
    """Finds the censoring level, under which a flood counts only as low. A year with no flow always lies under it."""
    is_tested = maxima.is_gauged & np.isfinite(maxima.upper)
    gauged = maxima.upper[is_tested]
    if entry is None or entry.value == "auto":
        # A flood too small for its gauge is tested as a dry year, as in Bulletin 17C's example of a crest gauge.
        level = low_outlier_threshold(np.where(np.isneginf(maxima.lower[is_tested]), 0, gauged))
    else:
        level = -math.inf if entry.value == "none" else read_level(entry, floods, factor)
    has_dry_years = len(gauged) and gauged.min() == 0 < gauged.max()
    return max(level, gauged[gauged > 0].min()) if has_dry_years else level


def _in_words(floods: Floods, maxima: Maxima, floor: float, unknowns: dict[str, _Unknown]) -> str:
    gauged, unit = maxima.is_gauged, floods.unit or Unit("", 1.0, "pure number")
    words = [f"fitted to {gauged.sum():,} gauged years, from {floods.source}"]
    if not gauged.all():
        noticed = int(np.sum(~gauged & np.isfinite(maxima.lower)))
        words.append(f"{noticed:,} flood(s) in {maxima.years[~gauged].sum():,.0f} years of history")
    if low := int(np.sum(gauged & (maxima.upper < floor))):
        words.append(
            f"{low:,} low flood(s), under {floor / unit.factor:.6g} {unit.name}".strip() + ", count only as low"
        )
    return "; ".join([*words, *(f"the prior of {key} is {own.words}" for key, own in unknowns.items())])


def fit(entry: Entry, folder: Path, form: Form, held: dict[str, float], priors: dict[str, Callable]) -> Fit:
    """`entry` is the distribution's. All keys are in its unit: the `held`, and what `priors` make of a normal."""
    family, stated, keys = entry.value["distribution"].text(), entry.value["fit"], entry.value["fit"].mapping()
    factor = read_unit(entry.value["unit"]).factor if "unit" in entry.value else 1.0
    floods = read_floods(stated, folder, entry.value.get("unit"))
    whole, warnings = with_history(keys.get("history"), floods, factor)
    maxima = whole.censored_below(floor := _floor(keys.get("low_outliers"), floods, whole, factor))
    if len(np.unique(measured := maxima.lower[maxima.is_exact] / factor)) < _FEWEST_FLOODS:
        stated.refuse(f"it has under {_FEWEST_FLOODS} different floods of known size", "Give a longer record.")
    if measured.min() <= 0 and family in ("lognormal", "gamma", "weibull", "logpearson3"):
        stated.refuse(f"a {family} distribution cannot give {measured.min():g}", "Correct it, or choose another law.")
    unknowns = {
        key: _Unknown(priors[key], False, entry.value[key].text())
        if key in priors
        else _unknown(key, family, form, measured)
        for key in form.keys
        if key not in held
    }
    if not unknowns:
        stated.refuse("every key is a number, so there is nothing to learn", "Leave some out.")

    def law(points: np.ndarray) -> Distribution:
        own = held | {key: unknown.value(points[:, [i]]) for i, (key, unknown) in enumerate(unknowns.items())}
        # Bounds are left out: with them, a flat prior may have no posterior.
        return Distribution(family, form.build(*(own[key] for key in form.keys)), factor=factor)

    def log_density(points: np.ndarray) -> np.ndarray:
        return maxima.log_likelihood(law(points)) - points**2 @ [not own.is_flat for own in unknowns.values()] / 2

    points, weight = sample_posterior(log_density, *np.transpose([(u.guess, u.width) for u in unknowns.values()]))
    if effective(weight) < FEWEST_EFFECTIVE:
        stated.refuse(
            f"no {family} distribution with these keys was found to fit the record",
            "Check their units, leave more keys out, or choose another law.",
        )
    points, weight = points[weight > _NEGLIGIBLE], weight[weight > _NEGLIGIBLE]
    is_free = len(unknowns) == len(form.keys) and not priors and bool((maxima.is_exact & maxima.is_gauged).all())
    if maxima.misfit(law(np.average(points, 0, weight)[None]), floor) > _MISFIT[is_free]:
        warnings.append(
            f"The {family} distribution does not fit the record well, so its limits may be too narrow. Look at its "
            "frequency figure, and try another law or a level for 'low_outliers'."
        )
    sizes, chances = whole.plotting_positions()
    return Fit(
        keys={
            key: Sample(own.value(points[:, i]), weight / weight.sum()) for i, (key, own) in enumerate(unknowns.items())
        },
        unit=floods.unit,
        words=_in_words(floods, whole, floor, unknowns),
        floods=sizes.tolist(),
        chances=chances.tolist(),
        warnings=[f"{stated.key}: {warning}" for warning in [*floods.warnings, *warnings]],
    )
