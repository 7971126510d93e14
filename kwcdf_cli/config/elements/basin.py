"""The keys of one basin, the priors of the numbers that it leaves out, and whether they make sense."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.special import ndtri

from kwcdf_cli.config.elements.plausibility import NOTICEABLE, StatedTerms, check_terms, trials
from kwcdf_cli.config.elements.reach import read_diversion
from kwcdf_cli.config.elements.terms import Vocabulary
from kwcdf_cli.config.language.amounts import amount
from kwcdf_cli.config.language.dimensions import UNKNOWN
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.inputs.distributions import Capped, Distribution, Lognormal, Normal, Scalars
from kwcdf_cli.inputs.parameters import Parameter, Table, at_normal
from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.basins.radiation import COLDEST, evaporation_per_degree, midsummer
from kwcdf_cli.rivers.elements.basin import LEAST_FED, Basin, Snow, most_exchange, self_fed_flow
from kwcdf_cli.rivers.elements.element import sampled
from kwcdf_cli.rivers.hydrographs.curve import VOLUME, Q
from kwcdf_cli.rivers.hydrographs.feeds import RAINING, WARMING
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.sampling.feeds import FeedSampler
from kwcdf_cli.support.seconds import DAY, HOUR
from kwcdf_cli.symbols.coefficients import Coefficients, T, Values
from kwcdf_cli.symbols.evaluate import evaluate

_MM, _KM2 = 1e-3, 1e6
_BOUNDED_AT = 3.5  # Deviations. Further out, a prior would describe no basin on Earth.
_NOTICED_FEEDING = 0.01  # A probability.
_SMALLEST_AREA = 1e4  # One hectare.
_MOST_RAIN_IN_AN_HOUR = 0.5  # Metres. The world's record falls grow about as the root of their duration from there.
_MOST_EVAPORATION = 40 * _MM / DAY


def _lognormal(median: float, sigma: float) -> Distribution:
    most = np.exp(_BOUNDED_AT * sigma)
    return Distribution("lognormal", Lognormal(np.log(median), sigma), low=median / most, high=median * most)


def _normal(mean: float, std: float) -> Distribution:
    return Distribution("normal", Normal(mean, std), low=mean - _BOUNDED_AT * std, high=mean + _BOUNDED_AT * std)


def _usual_lag(area: float) -> float:
    """Returns the time of concentration of Pilgrim and McDermott (1982), in hours from km2. It is rounded, so that a
    calibration still holds when its area is written in another unit."""
    return float(f"{0.76 * area**0.38:.2g}")


class _Number(NamedTuple):
    measure: str
    unit: str
    """That of its prior, as part of a name."""
    factor: float
    prior: Callable[[float], Distribution]
    """From the area in km2."""
    plausible: tuple[float, float]
    """In that unit. A median outside these is most likely a bare number that was not meant in SI."""


# The first three priors follow the spread that Perrin, Michel and Andréassian (2003) found over 429 catchments.
NUMBERS = {
    "soil_store": _Number("length", "mm", _MM, lambda area: _lognormal(350, 1.0), (0.1, 2e4)),
    "exchange": _Number("velocity", "mm/day", _MM / DAY, lambda area: _normal(-1, 3), (-1e3, 1e3)),
    "routing_store": _Number("length", "mm", _MM, lambda area: _lognormal(90, 1.1), (0.1, 5e3)),
    "lag": _Number("time", "h", HOUR, lambda area: _lognormal(_usual_lag(area), 1.1), (0.03, 1e4)),
}
# In the order of `basins.snow.Parameters`.
SNOW_NUMBERS = {
    "melt_factor": _Number("velocity", "mm/day", _MM / DAY, lambda area: _lognormal(3.5, 0.45), (0.05, 100)),
    "melt_temperature": _Number("temperature", "degC", 1.0, lambda area: _normal(0, 1), (-10, 10)),
    "snow_inertia": _Number("time", "h", HOUR, lambda area: _lognormal(24, 1.1), (0.03, 1e4)),
    "snow_cover": _Number("length", "mm", _MM, lambda area: _lognormal(150, 0.9), (0.1, 1e4)),
    "snow_catch": _Number("pure number", "", 1.0, lambda area: _lognormal(1, 0.25), (0.1, 10)),
    "temperature_spread": _Number("temperature", "degC", 1.0, lambda area: _lognormal(1.5, 0.6), (0, 20)),
    "melt_season": _Number("pure number", "", 1.0, lambda area: _lognormal(1.75, 0.55), (0.05, 50)),
}
_BAND_SHARES = np.linspace(0.1, 0.9, 5)  # Of the area that lies below the middle of each band.
_LAPSE_RATE = 0.0065  # Degrees in a metre of height, as in the standard atmosphere.
_AIR = (-90.0, 60.0)  # Degrees C.


class Period(NamedTuple):
    start: datetime | None
    horizon: float


@dataclass(frozen=True)
class StatedBasin:
    basin: Basin
    entries: dict[str, Entry]
    priors: dict[str, Parameter]
    """Of the numbers that were left out, and any series that it adds. The dot in each one's name keeps it apart from
    any that a user can choose."""
    area: float
    """At its median."""


def prior_name(basin: str, key: str, unit: str) -> str:
    """Names a basin's number with its unit, and with no slash, which a result file would take for a folder."""
    return f"{basin.replace('/', '%2F')}.{key}_{unit.replace('/', '_per_')}".rstrip("_")


def _median(words: Vocabulary, term: sp.Expr) -> float:
    known = words.coefficients("x")
    values = {name: at_normal(words.parameters[name], 0.0) for name in known.names_in([term])}
    return float(np.ravel(evaluate(term, known, values, {}))[0])


def _exchange_cap(store: sp.Expr, known: Coefficients, others: Values, scalars: Scalars) -> np.ndarray:
    return most_exchange(evaluate(store, known, others | scalars, {})) / NUMBERS["exchange"].factor


def _capped(prior: Distribution, store: sp.Expr, words: Vocabulary) -> Capped:
    """The prior of the exchange, kept so low that the routing store cannot feed itself."""
    known = words.coefficients("x")
    used = {name: words.parameters[name] for name in known.names_in([store])}
    needs = tuple(name for name, p in used.items() if isinstance(p, Distribution))
    cap = partial(_exchange_cap, store, known, {name: at_normal(p, 0.0) for name, p in used.items()})
    return Capped(prior.family, prior.law, prior.low, prior.high, needs=needs, cap=cap)


def _note_self_feeding(entry: Entry, numbers: dict[str, sp.Expr], words: Vocabulary) -> None:
    known, terms = words.coefficients("x"), [numbers["exchange"], numbers["routing_store"]]
    for moved, values in trials({name: words.parameters[name] for name in known.names_in(terms)}, _NOTICED_FEEDING):
        if (flow := self_fed_flow(*(evaluate(term, known, values, {}) for term in terms)).max()) > LEAST_FED:
            when = f" where '{moved}' is at its extreme {_NOTICED_FEEDING:.0%}" * bool(moved)
            words.warnings.append(
                f"{entry.key}: with this exchange and routing_store{when}, the basin feeds itself, and gives "
                f"{flow * DAY / _MM:.2g} mm/day for ever with no rain. Lower the exchange, or enlarge the store."
            )
            break


def _bands(entry: Entry | None) -> np.ndarray:
    """Each band's temperature above the mean: in degrees from some elevations, or else in deviations."""
    if not entry:
        return (scores := -ndtri(_BAND_SHARES)) / scores.std()
    heights = [amount(item, "length") for item in entry.listed()]
    if len(heights) < 2 or heights != sorted(heights):
        entry.refuse("expected two or more heights that rise", "List them from the lowest point to the highest.")
    middles = np.interp(_BAND_SHARES, np.linspace(0, 1, len(heights)), heights)
    return _LAPSE_RATE * (middles.mean() - middles)


def _place_in_the_sun(latitude: Entry, period: Period) -> tuple[float, datetime]:
    if abs(degrees := latitude.number()) > 90:
        latitude.refuse(f"{degrees:g} is no latitude", "Give degrees, negative in the south.")
    if not period.start:
        latitude.refuse("the sun's height needs a calendar", "Add a top-level 'start: 2020-10-01'.")
    return degrees, period.start


def _sun(section: Entry, keys: dict[str, Entry], period: Period) -> Table:
    """Tabulates the evaporation per degree, for a basin whose evaporation is left out."""
    if not keys.keys() >= {"temperature", "latitude"}:
        section.refuse("'evaporation' is missing", "Add it, or a 'temperature' and a 'latitude' to find it from.")
    return Table("t", *evaporation_per_degree(*_place_in_the_sun(keys["latitude"], period), period.horizon), step=True)


def _numbers_for(keys: dict[str, Entry], words: Vocabulary) -> tuple[dict[str, _Number], dict[str, sp.Expr]]:
    """Returns the numbers that a basin with these keys has; and the ones that follow from its other keys."""
    if "temperature" not in keys:
        for key in sorted(keys.keys() & {*SNOW_NUMBERS, "elevations", "latitude", "snow"})[:1]:
            keys[key].refuse("this needs the air's temperature", "Add 'temperature', or remove it.")
        return NUMBERS, {}
    if keys.keys() >= {"elevations", "temperature_spread"}:
        keys["temperature_spread"].refuse("the elevations give this", "Remove one of the two.")
    is_closed = "exchange" in keys and bool(words.fixed(keys["exchange"], "velocity", "x").is_zero)
    if "melt_season" in keys and "latitude" not in keys:
        keys["melt_season"].refuse("this needs to know when summer is", "Add 'latitude', or remove it.")
    are_one = {
        "temperature_spread": "elevations" in keys,
        "snow_catch": is_closed,
        "melt_season": "latitude" not in keys or "melt_factor" in keys,
    }
    settled = [key for key, is_one in are_one.items() if is_one and key not in keys]
    return NUMBERS | SNOW_NUMBERS, dict.fromkeys(settled, sp.S.One)


def read_basin(name: str, section: Entry, keys: dict[str, Entry], words: Vocabulary, period: Period) -> StatedBasin:
    replace(section, value=keys).mapping(required=["area", "rain"])
    initial = keys["initial"].mapping(["wetness", "flow", "snow"]) if "initial" in keys else {}
    every, numbers = _numbers_for(keys | initial, words)
    if not (area := _median(words, words.fixed(keys["area"], "area", "x"))) >= _SMALLEST_AREA:
        keys["area"].refuse(f"{area:.4g} m2 is too small for a basin", "A bare number is in m2. Write it as 46 km2.")
    left_out = {key: prior_name(name, key, own.unit) for key, own in every.items() if key not in {*keys, *numbers}}
    priors: dict[str, Any] = {own: every[key].prior(area / _KM2) for key, own in left_out.items()}
    sun = prior_name(name, "evaporation_per_degree", "")
    priors |= {} if "evaporation" in keys else {sun: _sun(section, keys, period)}
    words = replace(
        words, parameters=words.parameters | priors, dimensions=words.dimensions | dict.fromkeys(priors, UNKNOWN)
    )
    known = words.coefficients("x")
    numbers |= {key: every[key].factor * known.symbols[own] for key, own in left_out.items()}
    for key, number in ((key, number) for key, number in every.items() if key in keys):
        numbers[key] = words.fixed(keys[key], number.measure, "x")
        if not number.plausible[0] <= (median := _median(words, numbers[key]) / number.factor) <= number.plausible[1]:
            bare = "degrees C, and a spread in no other unit" if number.measure == "temperature" else "SI"
            keys[key].refuse(
                f"{median:.4g} {number.unit} is not plausible",
                f"Give {number.plausible[0]:g} to {number.plausible[1]:g} {number.unit}. A bare number is in {bare}.",
            )
    if "exchange" in left_out:
        priors[left_out["exchange"]] = _capped(priors[left_out["exchange"]], numbers["routing_store"], words)
    else:
        _note_self_feeding(keys["exchange"], numbers, words)
    snow = None
    if "temperature" in keys:
        first = words.fixed(initial["snow"], "length", "x") if "snow" in initial else sp.S.Zero
        air, bands = words.fixed(keys["temperature"], "temperature", "x", "t"), _bands(keys.get("elevations"))
        solstice = midsummer(*_place_in_the_sun(keys["latitude"], period)) if "latitude" in keys else 0
        snow = Snow(air, [*map(numbers.pop, SNOW_NUMBERS), first, sp.Float(solstice)], tuple(bands.tolist()))
    if snow and sun in priors:
        evaporation = known.symbols[sun] * sp.Max(snow.temperature - COLDEST, 0)
    else:
        evaporation = words.fixed(keys["evaporation"], "velocity", "x", "t")
    basin = Basin(
        snow=snow,
        length=0.0,
        coefficients=known,
        inflow=sp.S.Zero,
        diversion=read_diversion(keys, words),
        area=words.fixed(keys["area"], "area", "x"),
        rain=words.fixed(keys["rain"], "velocity", "x", "t"),
        evaporation=evaporation,
        wetness=words.fixed(initial["wetness"], "pure number", "x") if "wetness" in initial else None,
        first_flow=words.fixed(initial["flow"], "flow", "x") if "flow" in initial else None,
        **numbers,
    )
    return StatedBasin(basin, keys | initial, priors, area)


def _check_numbers(network: Network, own: int, stated: StatedBasin, parameters: dict[str, Parameter]) -> None:
    basin = stated.basin
    rules = [
        (key, getattr(basin, key), "above zero", lambda v: v > 0)
        for key in ("area", "soil_store", "routing_store", "lag")
    ]
    rules.append(("wetness", basin.wetness, "from 0 to 1", lambda v: 0 <= v <= 1))
    rules.append(("flow", basin.first_flow, "zero or more", lambda v: v >= 0))
    for key, term in zip([*SNOW_NUMBERS, "snow"], basin.snow.numbers if basin.snow else [], strict=False):
        rules += [(key, term, "zero or more", lambda v: v >= 0)] * (key != "melt_temperature")
    for key, term, wanted, holds in (rule for rule in rules if rule[0] in stated.entries):
        for moved, values in trials({name: parameters[name] for name in basin.coefficients.names_in([term])}):
            rows = network.rows(np.array([own]), [term], values, 1)
            if not holds(sampled(basin, term, rows.values, 1, {T: np.zeros(1)})[0]):
                why = f", with probability over {NOTICEABLE:g}, by the distribution of '{moved}'" if moved else ""
                fix = "Bound that with 'low' and 'high'." if moved else "Correct it."
                stated.entries[key].refuse(f"this is not {wanted}{why}", fix)


def _check_weather(network: Network, own: int, stated: StatedBasin, horizon: float, medians: Values) -> None:
    """Rates that no sky gives are most often bare numbers, or totals, that were not meant in m/s."""
    most_rain = _MOST_RAIN_IN_AN_HOUR * max((horizon / HOUR) ** 0.5, horizon / DAY, 1)
    for key, most in [("rain", most_rain), ("evaporation", _MOST_EVAPORATION * max(horizon, DAY))]:
        if key not in stated.entries:
            continue
        sampler = FeedSampler(network, np.array([own]), RAINING, getattr(stated.basin, key), horizon, GRID_TOLERANCE)
        feeds = sampler.sample(medians, 1)[0]
        if (depth := feeds.rows[-1, VOLUME] * feeds.gain[0, 0]) > most:
            stated.entries[key].refuse(
                f"this adds up to {depth / _MM:.3g} mm in {horizon / DAY:.3g} days, which is not plausible",
                "A bare number is in m/s. Write a rate as 3 mm/day; for a file, check 'unit' and 'totals'.",
            )


def _check_air(network: Network, own: int, stated: StatedBasin, horizon: float, medians: Values) -> None:
    if not stated.basin.snow:
        return
    sampler = FeedSampler(network, np.array([own]), WARMING, stated.basin.snow.temperature, horizon, GRID_TOLERANCE)
    feeds = sampler.sample(medians, 1)[0]
    air = feeds.rows[:, Q] * feeds.gain[0, 0]
    for value in air[~((_AIR[0] <= air) & (air <= _AIR[1]))][:1]:
        stated.entries["temperature"].refuse(
            f"{value:.4g} degrees C is not plausible", "A bare number is in degrees C. State 'unit: degF' or 'unit: K'."
        )


def check_basin(
    network: Network, own: int, stated: StatedBasin, horizon: float, parameters: dict[str, Parameter]
) -> None:
    """`own` is its index in the network."""
    weather: dict[str, sp.Expr] = {
        key: getattr(stated.basin, key) for key in ("rain", "evaporation") if key in stated.entries
    }
    check_terms(network, np.array([own]), StatedTerms(weather, stated.entries), horizon, parameters, lambda reach: "")
    _check_numbers(network, own, stated, parameters)
    medians = {name: at_normal(p, 0.0) for name, p in parameters.items()}
    _check_weather(network, own, stated, horizon, medians)
    _check_air(network, own, stated, horizon, medians)
