"""The distributions of the `parameters` section. A key of one may be an expression in other parameters."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from operator import itemgetter
from pathlib import Path
from typing import NoReturn

import numpy as np
import scipy
import sympy as sp
from scipy.special import ndtri

from kwcdf_cli.config.elements.plausibility import NOTICEABLE
from kwcdf_cli.config.language.amounts import amount, read_unit, unit_of
from kwcdf_cli.config.language.dimensions import BARE, Dimension, Judge, Unitless, of_file, of_measure
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.expressions import Typed, expression, typed_expression
from kwcdf_cli.config.language.names import symbolise
from kwcdf_cli.config.parameters.empirical import read_empirical
from kwcdf_cli.config.parameters.fitted import FITTED_FAMILIES, Fit, fit
from kwcdf_cli.config.parameters.stated import dimension_of, stated_measure
from kwcdf_cli.inputs.distributions import EMPIRICAL, FAMILIES, Conditional, Distribution, Form
from kwcdf_cli.inputs.empirical import Column, Sample
from kwcdf_cli.inputs.joint import Inputs
from kwcdf_cli.support.units import POWERS_OF, Unit
from kwcdf_cli.symbols.evaluate import evaluate

_OVERFLOW = "the distribution's values overflow", "Check its parameters; mu is the mean of the logarithm."
_PURE_KEYS = ("mu", "sigma", "shape", "skew", "alpha", "beta")
_COMMON_KEYS = ("distribution", "correlation", "unit", "per", "fit", "epistemic")
_BOUNDS = ("low", "high")
_NUMERIC_KEYS = {*_BOUNDS, *(key for forms in FAMILIES.values() for form in forms for key in form.keys)}
_MARGINAL_DRAWS = 4096


def is_distribution(entry: Entry) -> bool:
    return isinstance(entry.value, dict) and "distribution" in entry.value and "table" not in entry.value


def _stated_form(entry: Entry, family: str) -> Form:
    forms = FAMILIES[family]
    keys = entry.mapping({*_COMMON_KEYS, *_BOUNDS, *(key for f in forms for key in f.keys)})
    stated = [form for form in forms if keys.keys() & set(form.keys)] or forms[:1]
    if len(stated) > 1:
        entry.refuse(
            "two ways of stating the distribution are mixed",
            f"Give either {' or '.join(' and '.join(form.keys) for form in forms)}.",
        )
    if "fit" in keys and family not in FITTED_FAMILIES:
        keys["fit"].refuse(f"a {family} distribution cannot be fitted", f"Use one of {', '.join(FITTED_FAMILIES)}.")
    entry.mapping(required=() if "fit" in keys else stated[0].keys)
    return stated[0]


def _has_unit(dimension: Dimension) -> bool:
    return any(term.stated and term.powers != (0, 0) for term in dimension)


class _InOwnUnit(Judge):
    def __init__(self, entry: Entry, unit: Unit) -> None:
        super().__init__(entry, [])
        self._unit = unit

    def refuse(self) -> NoReturn:
        name = self._unit.name
        self._entry.refuse(
            f"it is not clear whether '{self._entry.value}' is in {name} or in SI",
            f"Give every term of a sum a unit, and divide what goes into a function by one, as in log10(a / 1 {name}).",
        )

    def added(self, a: Dimension, b: Dimension) -> None:
        if _has_unit(a) != _has_unit(b):
            self.refuse()

    def pure(self, argument: Dimension, function: str) -> None:
        if _has_unit(argument):
            self.refuse()


def _check_conversion(key: Entry, names: dict[str, Typed], stated: Entry) -> None:
    """Values with a unit are in SI, and bare ones in the distribution's unit, so a key may hold only one of the two."""
    judge = _InOwnUnit(key, unit := read_unit(stated))
    dimension = typed_expression(key, names, judge).dimension
    has_units = any(key.mentions(name) and _has_unit(own.dimension) for name, own in names.items())
    is_mixed = _has_unit(dimension) and any(term.powers != POWERS_OF[unit.measure] for term in dimension)
    if is_mixed or (has_units and not dimension):
        judge.refuse()


def _plain(entry: Entry, family: str, form: Form, keys: dict[str, float], factor: float) -> Distribution:
    """Makes a distribution from keys that are in its own unit."""
    low, high = keys.get("low", -math.inf), keys.get("high", math.inf)
    for key in form.positive:
        replace(entry.value[key], value=keys[key]).number(positive=True)
    if low >= high:
        entry.value["high"].refuse(f"high ({high:g}) is not above low ({low:g})", "Swap or correct them.")
    if not low <= keys.get("mode", low) <= high:
        entry.value["mode"].refuse("the mode is outside its bounds", "Put it between low and high.")
    try:
        with np.errstate(over="raise"):
            law = form.build(*(keys[key] for key in form.keys))
    except ArithmeticError:
        entry.refuse(*_OVERFLOW)
    distribution = Distribution(family=family, law=law, low=low, high=high, factor=factor)
    if not distribution.kept_mass > 1e-12:
        entry.refuse("low and high leave no probability", "Give them in the variable's own units.")
    if not np.isfinite(distribution.from_normal(np.array([-3.0, 3.0]))).all():
        entry.refuse(*_OVERFLOW)
    return distribution


class Distributions:
    """Each is read after those that its keys name."""

    def __init__(self, given: dict[str, Entry], folder: Path, is_ambiguous: bool) -> None:
        """`is_ambiguous` is as for `Unitless`."""
        self._given, self._folder, self._is_ambiguous = given, folder, is_ambiguous
        self.fits: dict[str, Fit] = {}
        self.fitted_keys: dict[str, Column] = {}
        """Each has its distribution's name and its own, as in `peak.skew`."""
        self.priors: dict[str, Entry] = {}
        """The parameters that serve as priors of those, each with a key that names it."""
        self.read: dict[str, Distribution] = {}
        self.dimensions: dict[str, Dimension] = {}
        self.file_units: dict[str, Unit] = {}
        """Those of the samples that come from files."""
        needs = {name: self._named_in(entry) for name, entry in given.items() if is_distribution(entry)}
        try:
            order = [name for name in TopologicalSorter(needs).static_order() if name in needs]
        except CycleError as error:
            loop = error.args[1]
            given[loop[0]].refuse(f"its keys depend on itself: {' on '.join(loop[::-1])}", "Give one of them a number.")
        is_empirical = {
            name: given[name].value["distribution"].choice([*FAMILIES, EMPIRICAL]) == EMPIRICAL for name in order
        }
        for name in filter(is_empirical.get, order):
            self.read[name], self.dimensions[name], unit = read_empirical(name, given, folder, is_ambiguous)
            self.file_units |= {name: unit} if unit else {}
        for name in (name for name in order if not is_empirical[name]):
            self.read[name] = self._distribution(name, needs[name])

    def _named_in(self, entry: Entry) -> list[str]:
        """A key that is a number with a unit names nothing, whatever the parameters are called."""
        items = [item for key, item in entry.value.items() if key in _NUMERIC_KEYS and not unit_of(item)]
        return [name for name in self._given if any(item.mentions(name) for item in items)]

    def _names(self, entry: Entry, needs: list[str], symbols: dict[str, sp.Symbol]) -> dict[str, Typed]:
        names = {}
        for name in needs:
            own = self._given[name]
            if not isinstance(own.value, dict):
                names[name] = Typed(expression(own, {}), dimension_of(own))
            elif name in self.read and not own.value.keys() & {"per", "correlation"}:
                names[name] = Typed(symbols[name], self.dimensions[name])
            else:
                entry.refuse(f"'{name}' has more than one value", "A key can name constants and random scalars only.")
        return names

    def _distribution(self, name: str, needs: list[str]) -> Distribution:
        entry, family = self._given[name], self._given[name].value["distribution"].text()
        form, (known, _) = _stated_form(entry, family), symbolise([], dict.fromkeys(needs, 0.0))
        names = self._names(entry, needs, known.symbols)
        factor = read_unit(entry.value["unit"]).factor if "unit" in entry.value else 1.0
        terms, self.dimensions[name] = {}, of_measure(stated_measure(entry))
        for key, item in ((key, item) for key, item in entry.value.items() if key in _NUMERIC_KEYS):
            is_amount = unit_of(item) or not isinstance(item.value, str)
            term, dimension = Typed(sp.Float(amount(item)), BARE) if is_amount else typed_expression(item, names)
            is_si = unit_of(item) or _has_unit(dimension)
            if factor != 1 and not is_amount:
                _check_conversion(item, names, entry.value["unit"])
            if is_si and (key in _PURE_KEYS or (family == "logpearson3" and key not in _BOUNDS)):
                item.refuse(
                    "this takes no unit",
                    "Give a bare number; that of a logarithm is for the value in SI, or in 'unit'.",
                )
            terms[key] = term / factor if is_si else term
            if _has_unit(dimension) and not stated_measure(entry):
                self.dimensions[name] = dimension
        keys: dict = {key: partial(evaluate, term, known, point={}) for key, term in terms.items()}
        if "fit" in entry.value:
            held = {key: float(term) for key, term in terms.items() if term.is_number}
            priors = {
                key: self._prior(entry.value[key], key in form.keys, terms[key]) for key in terms if key not in held
            }
            learnt = self._fitted(name, form, held, priors)
            random = list(learnt.values())
            keys = {key: keys[key] for key in held} | {key: itemgetter(own) for key, own in learnt.items()}
        elif not (random := known.names_in(terms.values())):
            return _plain(entry, family, form, {key: float(term) for key, term in terms.items()}, factor)
        conditional = Conditional(family, None, needs=tuple(random), form=form, keys=keys, own_factor=factor)
        return self._with_marginal(name, conditional)

    def _prior(self, item: Entry, is_learnt: bool, term: sp.Expr) -> Callable[[np.ndarray], np.ndarray]:
        """Returns the map from a normal to a key's value.

        `term` is the parameter that it names, times any factor for its unit.
        """
        p = self.read.get(item.text())
        if not is_learnt or not p or isinstance(p, Conditional) or p.family == EMPIRICAL:
            item.refuse(
                "with 'fit', this must be a number or a prior", "Name a distribution whose own keys are numbers."
            )
        self.priors[item.text()], factor = item, float(term.as_coeff_Mul()[0])
        return lambda normal: factor * p.from_normal(normal)

    def _fitted(self, name: str, form: Form, held: dict[str, float], priors: dict[str, Callable]) -> dict[str, str]:
        """Fits a distribution, and returns the name under which each key's posterior is kept."""
        entry = self._given[name]
        found = self.fits[name] = fit(entry, self._folder, form, held, priors)
        if found.unit:
            self.dimensions[name] = of_measure(found.unit.measure)
        elif self._is_ambiguous and not stated_measure(entry):
            self.dimensions[name] = of_file(None, Unitless(f"the record of '{name}'", "of floods", True))
        columns = {f"{name}.{key}": Column(EMPIRICAL, own, table=name) for key, own in found.keys.items()}
        self.read |= columns
        self.fitted_keys |= columns
        self.dimensions |= dict.fromkeys(columns, BARE)
        return dict(zip(found.keys, columns, strict=True))

    def _ancestors(self, p: Distribution) -> list[str]:
        parents = p.needs if isinstance(p, Conditional) else ()
        return [name for parent in parents for name in (*self._ancestors(self.read[parent]), parent)]

    def _with_marginal(self, name: str, p: Conditional) -> Conditional:
        """It is refused if its keys make no sense, with a probability worth noticing."""
        inputs = Inputs({**{own: self.read[own] for own in self._ancestors(p)}, name: p})
        far = -ndtri(NOTICEABLE) * np.eye(inputs.dimension)
        even = ndtri(scipy.stats.qmc.Sobol(inputs.dimension, seed=0).random(_MARGINAL_DRAWS))
        values = inputs.realise(np.vstack([even, far, -far]))
        for row in np.flatnonzero(~np.isfinite(values[name]))[:1]:
            keys = ", ".join(f"{own} is {values[own][row]:.4g}" for own in p.needs)
            self._given[name].refuse(
                f"its keys make no distribution where {keys}",
                "A spread must be above zero, and low below high. Use a lognormal distribution, or 'low' and 'high'.",
            )
        return replace(p, law=Sample(values[name][:_MARGINAL_DRAWS], np.full(_MARGINAL_DRAWS, 1 / _MARGINAL_DRAWS)))
