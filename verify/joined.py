"""Rivers whose parts act on one another, against a plain diffusive wave that SciPy integrates.

The reference is a graph: nodes hold water, and each link passes a flow that depends on the levels at its two ends.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import coo_array

from verify.trial import Trial, log_uniform

_CELLS = 40  # In a reach.
_SLACK = 0.005  # Of a quantity's range, beside the reference's own error.
_SPIN_UP = 300  # Floods' lengths of steady inflow, which bring the reference to its start.
_LOOKS = 400


def _signed_power(x, power, smoothing):
    return x * (x * x + smoothing**2) ** ((power - 1) / 2)


def weir_flow(upper, lower, width):
    """Villemonte's law, from the heads on its two sides."""
    upper, lower = np.maximum(upper, 0) ** 1.5, np.maximum(lower, 0) ** 1.5
    high = np.maximum(upper, lower) + 1e-12
    return 1.7 * width * high * _signed_power((upper - lower) / high, 0.385, 1e-6)


@dataclass
class Graph:
    """Rectangular channels and upright pools. A node of no area is held at its level."""

    manning: float
    areas: list = field(default_factory=list)
    beds: list = field(default_factory=list)
    faces: list = field(default_factory=list)
    """Rows of two nodes, the distance between them, and the channel's width and bed at each."""
    links: list = field(default_factory=list)
    """Two nodes, and the flow between them as a function of the levels, the faces' flows and the time."""

    def node(self, area, bed):
        self.areas.append(area)
        self.beds.append(bed)
        return len(self.areas) - 1

    def reach(self, keys, cells, head=None, end=None):
        """Its nodes lie at the edges of its cells. An end may be a node that is there already, whose bed may differ."""
        width, step = keys["section"]["width"], keys["length"] / cells
        beds = keys["elevation"] + keys["slope"] * step * np.arange(cells, -1, -1)
        given = {0: head, cells: end}
        nodes = [self.node(0.0, bed) if given.get(i) is None else given[i] for i, bed in enumerate(beds)]
        for i in range(cells):
            self.faces.append((nodes[i], nodes[i + 1], step, width, beds[i], beds[i + 1]))
            for node in nodes[i : i + 2]:
                self.areas[node] += width * step / 2
        return nodes

    @np.errstate(over="ignore", invalid="ignore")  # SciPy widens its differences for a held node without end.
    def solve(self, start, times):
        """The levels by node and time, and the flows by link and time."""
        above, below, step, width, *beds = np.array(self.faces).T
        above, below, areas = above.astype(int), below.astype(int), np.array(self.areas)
        sources, takers = np.r_[above, [a for a, _, _ in self.links]], np.r_[below, [b for _, b, _ in self.links]]
        ones, index = np.ones(len(sources)), np.arange(len(sources))
        gains = coo_array((np.r_[-ones, ones], (np.r_[sources, takers], np.r_[index, index]))).tocsr()

        def flows(t, level):
            depth = np.maximum((level[above] - beds[0] + level[below] - beds[1]) / 2, 1e-9)
            conveyance = width * depth * (width * depth / (width + 2 * depth)) ** (2 / 3) / self.manning
            own = conveyance * _signed_power((level[above] - level[below]) / step, 0.5, 1e-10)
            return np.r_[own, [law(level, own, t) for _, _, law in self.links]]

        def rates(t, level):
            return gains @ flows(t, level) / np.where(areas > 0, areas, np.inf)

        near = abs(gains) @ abs(gains).T
        options = {"method": "BDF", "rtol": 1e-8, "atol": 1e-7, "jac_sparsity": near @ near}
        start = solve_ivp(lambda _, level: rates(0, level), [0, _SPIN_UP * times[-1]], start, **options).y[:, -1]
        levels = solve_ivp(rates, times[[0, -1]], start, t_eval=times, max_step=times[-1] / 200, **options).y
        return levels, np.array([flows(*own)[len(above) :] for own in zip(times, levels.T, strict=True)]).T


@dataclass
class River:
    """Two reaches, `up` and `down`, in a flood. The lower one ends at a sill."""

    keys: dict
    manning: float
    base: float
    peak: float
    rise: float
    depth: float
    """That of uniform flow at the peak."""

    @classmethod
    def random(cls, rng):
        width, slope, manning = log_uniform(rng, 8, 80), log_uniform(rng, 1e-4, 8e-4), rng.uniform(0.025, 0.05)
        depth = log_uniform(rng, 1.5, 6)
        peak = width * depth ** (5 / 3) * slope**0.5 / manning
        keys = {
            "section": {"shape": "rectangle", "width": width},
            "slope": slope,
            "length": depth / slope * rng.uniform(0.2, 1),
        }
        travel = keys["length"] * width * depth / peak
        return cls(keys, manning, peak * rng.uniform(0.15, 0.5), peak, travel * log_uniform(rng, 0.5, 4), depth)

    def inflow(self, t):
        return self.base + self.peak * (t / self.rise * np.exp(1 - t / self.rise)) ** 4

    def reach(self, elevation):
        return self.keys | {"elevation": elevation}

    @property
    def fall(self):
        return self.keys["length"] * self.keys["slope"]


def _weir(rng, river, reaches, network):
    """Drowned always, never, or only as the flood passes."""
    crest, drop = river.depth * rng.uniform(0.05, 0.8), river.depth * rng.choice([0, rng.uniform(0, 0.6)])
    width = river.keys["section"]["width"] * rng.uniform(0.4, 1.2)
    reaches["up"] |= {"elevation": river.fall + drop, "outlet": {"flow": f"1.7*{width}*max(depth - {crest}, 0)^1.5"}}
    crest += river.fall + drop

    def build(graph, cells, down):
        up = graph.reach(reaches["up"], cells)
        graph.links.append((up[-1], down[0], lambda h, q, t: weir_flow(h[up[-1]] - crest, h[down[0]] - crest, width)))
        return up

    return build


def _lake(rng, river, reaches, network):
    """It backs up into the reach above, and the reach below may drown its spillway."""
    drop, width = river.depth * rng.uniform(0, 1), river.keys["section"]["width"] * rng.uniform(0.3, 1.5)
    crest, bottom = river.fall + drop + river.depth * rng.uniform(0.4, 1), river.fall - 1
    area, release = river.peak * river.rise / river.depth * log_uniform(rng, 0.02, 2), river.base * rng.choice([0, 0.6])
    reaches["up"] |= {"elevation": river.fall + drop, "to": "lake"}
    outflow = f"1.7*{width}*max(level - {crest}, 0)^1.5"
    pool = {"area": area, "bottom": bottom, "outflow": outflow, "to": "down"}
    network["reservoirs"] = {"lake": pool | {"release": f"{release}*(1 + 0.5*sin(t/{river.rise}))"}}

    def build(graph, cells, down):
        lake = graph.node(area, bottom)

        def leaving(h, q, t):
            return weir_flow(h[lake] - crest, h[down[0]] - crest, width) + release * (1 + 0.5 * np.sin(t / river.rise))

        graph.links.append((lake, down[0], leaving))
        return graph.reach(reaches["up"], cells, end=lake)

    return build


def _step(rng, river, reaches, network):
    """Down or up, and always under water."""
    reaches["up"]["elevation"] += river.depth * rng.uniform(-0.5, 0.1)
    return lambda graph, cells, down: graph.reach(reaches["up"], cells, end=down[0])


def _offtake(rng, river, reaches, network):
    """It leaves the river, or fills a basin that spills back into it."""
    sill, share, rise = river.peak * rng.uniform(0.2, 0.9), rng.uniform(0.2, 0.8), river.rise
    rule, taken = [
        (f"{share}*max(q - {sill}, 0)", lambda q, t: share * max(q - sill, 0)),
        (f"min({share}*q, {sill}*t/{rise})", lambda q, t: min(share * q, sill * t / rise)),
        (
            f"{share}*max(q - {sill}*(1 + sin(t/{rise})/2), 0)",
            lambda q, t: share * max(q - sill * (1 + np.sin(t / rise) / 2), 0),
        ),
    ][rng.integers(3)]
    reaches["up"]["diversion"], returns = {"flow": rule}, rng.random() < 0.5
    area, floor = river.peak * rise / river.depth * log_uniform(rng, 0.05, 1), river.fall + 9 * river.depth
    if returns:
        outflow = f"{river.peak / river.depth}*(level - {floor})"
        network["reservoirs"] = {"basin": {"area": area, "bottom": floor, "outflow": outflow, "to": "down"}}
        reaches["up"]["diversion"]["to"] = "basin"

    def build(graph, cells, down):
        # A short link stands for the end of the upper reach, so that the flow which arrives there is known.
        up, basin = graph.reach(reaches["up"], cells), graph.node(area * returns, floor)
        face, width = len(graph.faces), river.keys["section"]["width"]
        graph.faces.append((up[-1], down[0], 1e-3 * river.keys["length"] / cells, width, river.fall, river.fall))
        graph.links.append((down[0], basin, lambda h, q, t: taken(max(q[face], 0), t)))
        graph.links += [(basin, down[0], lambda h, q, t: river.peak / river.depth * (h[basin] - floor))] * returns
        return up

    return build


def _reference(river, reaches, build, sill, cells, times):
    """By time: the levels at the middle and the end of `up`, and the flow out of `down`."""
    graph = Graph(river.manning)
    down, outside = graph.reach(reaches["down"], cells), graph.node(0.0, 0.0)
    up, width = build(graph, cells, down), river.keys["section"]["width"]
    graph.links.append((outside, up[0], lambda h, q, t: river.inflow(t)))
    graph.links.append((down[-1], outside, lambda h, q, t: weir_flow(h[down[-1]] - sill, 0.0, width)))
    levels, flows = graph.solve(
        np.array(graph.beds) + 1.5 * river.depth * (np.array(graph.beds) < 9 * river.depth), times
    )
    return np.array([levels[up[cells // 2]], levels[up[-1]], flows[-1]])


def _joined(structure, rng, fineness):
    river = River.random(rng)
    sill, width, length = river.depth * rng.uniform(0.3, 1), river.keys["section"]["width"], river.keys["length"]
    flood = f"{river.base} + {river.peak}*(t/{river.rise}*exp(1 - t/{river.rise}))^4"
    reaches = {
        "up": river.reach(river.fall) | {"inflow": flood, "to": "down"},
        "down": river.reach(0.0) | {"outlet": {"flow": f"1.7*{width}*max(depth - {sill}, 0)^1.5"}},
    }
    network = {"defaults": {"roughness": {"manning": river.manning}}, "reaches": reaches}
    build, times = structure(rng, river, reaches, network), np.linspace(0, 5 * river.rise, _LOOKS + 1)
    fine, coarse = (
        _reference(river, reaches, build, sill, cells, times) for cells in fineness * np.array([_CELLS, _CELLS // 2])
    )
    at = np.r_[0, np.sort(rng.choice(np.arange(1, _LOOKS), 4, replace=False)), _LOOKS]
    is_flow = rng.random() < 0.4
    observe = {"quantity": ["level", "peak_level"], "reach": "up", "x": [length / 2, length]}
    observe = {"quantity": ["q", "peak_q"], "reach": "down"} if is_flow else observe
    rows, size = ([2], river.peak) if is_flow else ([0, 1], river.depth)
    fine, coarse = (np.r_[own[rows][:, at].ravel(), own[rows].max(axis=1)] for own in (fine, coarse))
    slack = _SLACK * size + np.abs(fine - coarse)
    return Trial({"network": network, "observe": observe | {"t": times[at].tolist()}}, fine - slack, fine + slack)


FAMILIES = {
    f"backwater through {name}": partial(_joined, structure)
    for name, structure in {"a weir": _weir, "a lake": _lake, "a step": _step, "a diversion": _offtake}.items()
}
