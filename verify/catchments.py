"""Diffusive reaches, soils and networks, against the Saint-Venant equations."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from verify import saint_venant
from verify.ratings import SHAPES, Rating, random_rating
from verify.trial import Trial, allowed, around, log_uniform

_CELLS, _MOMENTS = 80, 2000  # In the longest reach.
_SLIGHT_INERTIA = 0.2
_LONG_AGO = 300  # Windows.
_FULL_EQUATIONS = 1.5  # Percent of a peak, by which the diffusive wave may differ from them.
_BEYOND, _GROWTH = 12, 1.08  # A free channel goes on until its bed has fallen so many of its depths.


@dataclass
class Reach:
    rating: Rating
    length: float
    diffusive: bool = True
    to: int = -1
    beside: int = -1
    head: tuple = (0.0, 0.0)
    """A steady flow, and one that goes with the flood."""
    lateral: tuple = (0.0, 0.0)
    rain: float = 0.0
    soil: tuple = (0.0, 0.0, 0.0)
    """The conductivity at its head and at its foot, and the suction times the deficit."""

    @property
    def slope(self):
        return self.rating.keys["slope"]

    def area(self, flow):
        return np.interp(flow, self.rating.q, self.rating.area)

    @property
    def travel(self):
        return self.length * self.area(self.rating.bankfull) / self.rating.bankfull


@dataclass
class Catchment:
    """Each reach comes before the one that it feeds, and the last is observed."""

    reaches: list
    lasts: float
    window: float
    dry: bool = False
    inertia: float = _SLIGHT_INERTIA
    earlier: float = 0.0
    """How many times larger a flood was that passed long before. The reference knows nothing of it."""
    tide: tuple = field(default=())
    """The lowest depth, the amplitude and the period. It starts from rest, as a jolt would bring out the inertia."""


def _reach_keys(reach, catchment):
    keys = reach.rating.keys | {"length": reach.length, "wave": "diffusive" if reach.diffusive else "kinematic"}
    pulse = "(max(t - t0, 0)/lasts*exp(1 - max(t - t0, 0)/lasts))^4"
    if catchment.earlier:
        pulse = f"({pulse} + {catchment.earlier}*(t/lasts*exp(1 - t/lasts))^4)"
    for name, (steady, flood) in {"inflow": reach.head, "lateral": reach.lateral}.items():
        keys |= {name: f"{steady} + {flood}*{pulse}"} if steady or flood else {}
    if reach.rain:
        keys["rain"] = f"{reach.rain}*{pulse}"
    if reach.soil[0]:
        upper, lower, pull = reach.soil
        conductivity = f"where(x < {reach.length / 2}, {upper}, {lower})"
        keys["infiltration"] = {"conductivity": conductivity, "suction": pull / 0.3, "deficit": 0.3}
    if catchment.tide and reach is catchment.reaches[-1]:
        keys["outlet"] = {"depth": "{} + {}*(1 - cos(2*pi*t/{}))".format(*catchment.tide)}
    links = {key: f"r{other}" for key, other in [("to", reach.to), ("beside", reach.beside)] if other >= 0}
    return keys | links | {"initial": "dry" if catchment.dry else "steady"}


def _cell_lengths(catchment, index, cells):
    """Those within the reach, and those that carry a free diffusive one on."""
    reach, reaches = catchment.reaches[index], catchment.reaches
    count = 2 * max(round(cells / 2 * reach.length / max(other.length for other in reaches)), cells // 8)
    own = np.full(count, reach.length / count)
    if not reach.diffusive or reach.to >= 0 or catchment.tide:
        return own, own[:0]
    growth, far = (
        _GROWTH ** (_CELLS / cells),
        _BEYOND * np.interp(reach.rating.bankfull, reach.rating.q, reach.rating.depth),
    )
    return own, own[0] * growth ** np.arange(np.log1p((growth - 1) * far / reach.slope / own[0]) / np.log(growth))


def _reference(catchment, cells):
    reaches = catchment.reaches
    own, beyond = zip(*(_cell_lengths(catchment, index, cells) for index in range(len(reaches))), strict=True)
    counts = [len(a) + len(b) for a, b in zip(own, beyond, strict=True)]
    first, section = np.cumsum(counts) - counts, np.repeat(np.arange(len(reaches)), counts)
    length, exits = (
        np.concatenate([np.r_[a, b] for a, b in zip(own, beyond, strict=True)]),
        first + [len(a) - 1 for a in own],
    )
    bed, following, spread_to = np.zeros(len(length)), np.arange(len(length)) + 1, np.zeros(len(length), dtype=int)
    head, lateral, soil = np.zeros((3, 2, len(length)))
    rain, spread, area, heads = *np.zeros((3, len(length))), np.zeros(len(reaches) + 1)
    for index, reach in reversed(list(enumerate(reaches))):
        whole, inside = slice(first[index], first[index] + counts[index]), slice(first[index], exits[index] + 1)
        heads[index] = heads[reach.to] + reach.slope * reach.length
        bed[whole] = heads[index] - reach.slope * (np.cumsum(length[whole]) - length[whole] / 2)
        following[whole.stop - 1] = first[reach.to] if reach.to >= 0 else -1
        head[:, first[index]], lateral[:, inside], rain[inside] = (
            reach.head,
            np.array(reach.lateral)[:, None],
            reach.rain,
        )
        soil[0, inside], soil[1, inside] = np.repeat(reach.soil[:2], len(own[index]) // 2), reach.soil[2]
        if reach.beside >= 0:
            taker = slice(first[reach.beside], exits[reach.beside] + 1)
            spread_to[taker], spread[taker] = exits[index], length[taker] / reaches[reach.beside].length
        if not catchment.dry:
            lake = (
                np.interp(catchment.tide[0] - bed[whole], reach.rating.depth, reach.rating.area)
                if catchment.tide
                else 0
            )
            area[whole] = np.maximum(reach.area(sum(other.head[0] for other in reaches[: index + 1])), lake)
    times = np.linspace(0, catchment.window, _MOMENTS + 1)
    low, swing, period = catchment.tide or (0, 0, 1)
    slopes, widths = np.array([[r.slope, r.rating.keys["section"].get("width", 0)] for r in reaches], dtype=float).T
    return saint_venant.solve(
        saint_venant.Cells(
            length=length,
            bed=bed,
            slope=slopes[section],
            section=section,
            next=following,
            kinematic=np.array([not reach.diffusive for reach in reaches])[section],
            held=(following < 0) & bool(catchment.tide),
            head=head,
            lateral=lateral,
            rain=rain,
            soil=soil,
            width=widths[section],
            spread_to=spread_to,
            spread=spread,
        ),
        saint_venant.Sections(
            depth=np.array([reach.rating.depth for reach in reaches]),
            area=np.array([reach.rating.area for reach in reaches]),
            conveyance=np.array([reach.rating.q / reach.slope**0.5 for reach in reaches]),
        ),
        saint_venant.Forcing(
            times=times,
            flood=(times / catchment.lasts * np.exp(1 - times / catchment.lasts)) ** 4,
            tide=low + swing * (1 - np.cos(2 * np.pi * times / period)),
        ),
        area,
        0.0 if catchment.dry else 2 * catchment.window,
        catchment.inertia,
        exits[-1],
    )


def _trial(draw, rng, fineness):
    catchment = draw(rng)
    if catchment.inertia < 1:  # What is left of it is an error of the reference too, so a finer one has less.
        catchment.inertia /= fineness**2
    fine, coarse = (_reference(catchment, cells) for cells in (fineness * _CELLS, fineness * _CELLS // 2))
    moments = np.unique(np.r_[0, _MOMENTS, fine[0].argmax(), rng.integers(_MOMENTS, size=6)])
    supplied = sum(r.head[1] + r.rain * r.length * r.rating.keys["section"].get("width", 0) for r in catchment.reaches)
    flow, depth = max(np.abs(fine[0]).max(), 0.05 * supplied), fine[1].max()

    def whole(row, scale, pick=np.max):
        return allowed(pick(fine[row], keepdims=True), pick(coarse[row], keepdims=True), [slice(1)], scale)

    ranges = {
        "q": allowed(fine[0], coarse[0], around(moments, 10), 2 * flow),
        "peak_q": whole(0, _FULL_EQUATIONS * flow),
        "volume": whole(2, 0.3 * abs(fine[2, -1]) + 0.03 * flow * catchment.window, lambda row, keepdims: row[-1:]),
    }
    if depth > 0 and not catchment.tide and flow == fine[0].max():
        ranges["peak_depth"] = whole(1, _FULL_EQUATIONS * depth)
    reaches = {f"r{index}": _reach_keys(reach, catchment) for index, reach in enumerate(catchment.reaches)}
    t0 = _LONG_AGO * catchment.window * bool(catchment.earlier)
    config = {
        "parameters": {"lasts": catchment.lasts, "t0": t0},
        **({"network": {"reaches": reaches}} if len(reaches) > 1 else {"channel": reaches["r0"]}),
        "observe": {"quantity": list(ranges), "t": (t0 + moments * catchment.window / _MOMENTS).tolist()},
    }
    return Trial(config, *np.hstack(list(ranges.values())))


def _river(rng, slopes, lengths=(2e3, 5e4), shapes=SHAPES):
    return Reach(random_rating(rng, str(rng.choice(shapes)), log_uniform(rng, *slopes)), log_uniform(rng, *lengths))


def _fed(rng, reach, flow, dry=False):
    reach.head = (0.0 if dry else flow * log_uniform(rng, 0.03, 0.6), flow * log_uniform(rng, 0.3, 2.5))
    return reach


def _slow_enough(reach):
    """The time of rise above which inertia is slight: many times that in which friction stops the water."""
    return 60 * reach.length / reach.travel / (saint_venant.GRAVITY * reach.slope)


def _lowland(rng):
    reach = _river(rng, (1e-5, 2e-3))
    _fed(rng, reach, reach.rating.bankfull)
    if rng.random() < 0.4:
        reach.lateral = (0.0, reach.head[1] / reach.length * rng.uniform(0.1, 0.5))
    lasts = max(reach.travel * log_uniform(rng, 0.1, 1), _slow_enough(reach))
    return Catchment([reach], lasts, 3 * lasts + 1.5 * reach.travel, inertia=1.0)


def _torrent(rng):
    reach, dry = _river(rng, (2e-3, 0.3), (300, 2e4)), rng.random() < 0.6
    _fed(rng, reach, reach.rating.bankfull, dry)
    reach.lateral = (-reach.head[1] / reach.length * rng.uniform(0, 0.3) * (rng.random() < 0.5), 0.0)
    lasts = max(reach.travel * log_uniform(rng, 0.1, 1), _slow_enough(reach) / 4)
    return Catchment([reach], lasts, 3 * lasts + 2 * reach.travel, dry=dry)


def _estuary(rng):
    reach = _river(rng, (1e-5, 1e-3), (2e3, 3e4))
    _fed(rng, reach, reach.rating.bankfull * log_uniform(rng, 0.05, 1))
    lasts, bank = max(reach.travel * log_uniform(rng, 0.3, 1), _slow_enough(reach)), reach.rating.depth[-1] / 9
    low = bank * rng.uniform(0.6, 2)
    tide = (low, low * rng.uniform(0, 0.3), lasts * rng.uniform(1.5, 3))
    return Catchment([reach], lasts, 3 * lasts + reach.travel, tide=tide)


def _hillslope(rng, rain):
    plane = _river(rng, (5e-3, 0.2), (10, 500), ["wide"])
    conductivity = rain * log_uniform(rng, 0.03, 0.5)
    plane.rain, plane.soil = rain, (conductivity, conductivity * log_uniform(rng, 0.3, 3), rng.uniform(0, 0.04))
    plane.diffusive = False
    return plane


def _soil(rng):
    plane, lasts = _hillslope(rng, log_uniform(rng, 5e-6, 4e-5)), log_uniform(rng, 900, 7200)
    plane.diffusive = rng.random() < 0.3
    return Catchment([plane], lasts, 4 * lasts, dry=True)


def _tree(rng, diffusive, slopes):
    """Every reach has the last one's section, scaled to its own slope, so that any flood fits in it."""
    count, seed, dry = rng.integers(3, 7), rng.integers(2**32), rng.random() < 0.25
    shape, reaches = str(rng.choice(SHAPES)), []
    for index in range(count):
        rating = random_rating(np.random.default_rng(seed), shape, log_uniform(rng, *slopes))
        to = int(rng.integers(index + 1, count)) if index < count - 1 else -1
        reaches.append(Reach(rating, log_uniform(rng, 1500, 1.2e4), diffusive=rng.random() < diffusive, to=to))
    for reach in reaches:
        # The reference cannot hand water on from the middle of a continued channel.
        if reach.to >= 0 and reach.diffusive:
            reaches[reach.to].diffusive = True
        _fed(rng, reach, min(other.rating.bankfull for other in reaches) / count * 1.5, dry)
    travel = sum(reach.travel for reach in reaches)
    lasts = max(travel * log_uniform(rng, 0.1, 0.5), max(map(_slow_enough, reaches)) / 4)
    return Catchment(reaches, lasts, 3 * lasts + travel, dry=dry)


def _valley(rng):
    plane, lasts = _hillslope(rng, log_uniform(rng, 1e-5, 4e-5)), log_uniform(rng, 1800, 7200)
    stream = _river(rng, (2e-3, 0.02), (300, 2000), ["triangle"])
    plane.beside, stream.diffusive = 1, False
    return Catchment([plane, stream], lasts, 5 * lasts, dry=True)


def _long_record(rng):
    catchment = _lowland(rng) if rng.random() < 0.4 else _tree(rng, rng.choice([0.25, 1]), (5e-4, 0.02))
    catchment.earlier = 0.0 if catchment.dry else log_uniform(rng, 10, 1000)
    return catchment


_DRAWS = {
    "diffusive: lowland": _lowland,
    "diffusive: torrent": _torrent,
    "diffusive: estuary": _estuary,
    "soil": _soil,
    "network: diffusive": partial(_tree, diffusive=1, slopes=(1e-4, 5e-3)),
    "network: mixed": partial(_tree, diffusive=0.25, slopes=(5e-4, 0.02)),
    "network: valley": _valley,
    "network: long record": _long_record,
}
FAMILIES = {name: partial(_trial, draw) for name, draw in _DRAWS.items()}
