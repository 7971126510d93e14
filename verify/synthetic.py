"""Whether 90% intervals hold the truth, on made-up rivers whose misfit lasts and grows with the flow.

    python -m verify.synthetic [--rivers 40] [--samples 512] [KIND ...]

Each river has two periods of 20 days. It is calibrated on the first, and predicts the second with and without `now`.
A hindcast of the second is scored too, and set beside those runs from `now`.
A dam and a town lie below its gauge, and the truth there is what the gauge's own flow does to them.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import yaml
from scipy import signal

import kwcdf_cli

_HOURS, _FLOODS, _LEADS = 480, 6, (1, 6, 24)
_PRIORS = {"rough": 0.3, "gain": 0.2}  # The deviations of their logarithms.
_DAM = {"area": "4 km2", "bottom": 90, "outflow": "40*max(level - 100, 0)^1.5", "to": "town"}
_TOWN = {"length": 8000, "section": {"shape": "wide", "width": 30}, "roughness": {"manning": 0.04}, "slope": 0.002}
KINDS = {"white": (0.01, 0.01, 1), "hours": (1, 12, 1), "days": (24, 96, 1), "smooth": (4, 24, 2)}
"""The range of a misfit's memory in hours, and how many times white noise is filtered to make it."""


def misfit(kind, count, rng):
    """Stationary and standard normal, by the hour."""
    shortest, longest, passes = KINDS[kind]
    kept, warm_up = np.exp(-1 / rng.uniform(shortest, longest)), 2000
    filtered = np.array([rng.standard_normal(warm_up + count), signal.unit_impulse(warm_up + count)])
    for _ in range(passes):
        filtered = signal.lfilter([1], [1, -kept], filtered)
    return filtered[0, warm_up:] / np.linalg.norm(filtered[1])


class River:
    """The truth is drawn from the prior, and the misfit is not stated."""

    def __init__(self, seed, kind, folder):
        self._rng = rng = np.random.default_rng([seed, 16])
        self._kind, self._folder, self._seed, self._size = kind, Path(folder), seed, rng.uniform(0.03, 0.12)
        self.truth = {name: float(np.exp(sigma * rng.standard_normal())) for name, sigma in _PRIORS.items()}
        self._channel = {
            "wave": "kinematic",
            "length": rng.uniform(3e4, 8e4),
            "section": {"shape": "wide", "width": rng.uniform(20, 60)},
            "roughness": {"manning": "0.04 * rough"},
            "slope": rng.uniform(1e-3, 4e-3),
            "inflow": "gain * flood",
        }

    def next_period(self):
        """New floods, and the gauge's readings of them."""
        peaks, hours = np.linspace(0, _HOURS, 2 * _FLOODS + 1), np.arange(_HOURS + 1)
        heights = 20 + np.arange(len(peaks)) % 2 * self._rng.uniform(50, 300, len(peaks))
        self._flood = {"table": np.column_stack([3600 * peaks, heights]).tolist()}
        exact = self.experiment(2, (3600 * hours).tolist(), parameters={"flood": self._flood, **self.truth})
        flows = exact.form.solver(exact.solver, lambda _: None).solve(exact.inputs.medians(), 1).values[0]
        readings = flows * np.exp(self._size * misfit(self._kind, len(hours), self._rng))
        np.savetxt(self._folder / "gauge.csv", np.c_[hours, readings], "%.4f", ",", header="time (h),flow (m3/s)")
        return readings

    def experiment(self, samples, t, quantity="q", is_gauged=False, **more):
        priors = {name: {"distribution": "lognormal", "mu": 0, "sigma": s} for name, s in _PRIORS.items()}
        config = {
            "parameters": {"flood": self._flood, **priors},
            "network": {"reaches": {"channel": self._channel}},
            "observe": {"quantity": quantity, "t": t} | ({"measured": {"file": "gauge.csv"}} if is_gauged else {}),
            "sampling": {"samples": samples, "seed": self._seed},
        }
        (self._folder / "river.yaml").write_text(yaml.safe_dump(config | more))
        return kwcdf_cli.load(self._folder / "river.yaml")

    def below_a_dam(self, samples, t, flows=None, **more):
        """The pool's level and the town's flow. `flows` are hourly ones at the gauge, in place of the model's."""
        network = {"defaults": {"wave": "kinematic"}, "reaches": {"town": _TOWN}, "reservoirs": {"dam": dict(_DAM)}}
        if flows is None:
            network["reaches"]["channel"] = self._channel | {"to": "dam"}
        else:
            network["reservoirs"]["dam"]["inflow"] = "flood"
            more["parameters"] = {"flood": {"table": np.c_[3600 * np.arange(len(flows)), flows].tolist()}}
        observe = {"quantity": ["q", "depth", "peak_q", "peak_depth"], "reach": ["dam", "town"], "t": t}
        rows = kwcdf_cli.run(self.experiment(samples, t, network=network, observe=observe, **more), threads=1)
        wanted = {"pool": ("depth", "dam"), "town": ("q", "town")}
        wanted |= {f"{name}'s peak": (f"peak_{quantity}", reach) for name, (quantity, reach) in wanted.items()}
        return {
            name: [row for row in rows.report["results"] if (row["quantity"], row["reach"]) == key]
            for name, key in wanted.items()
        }


def _holds(row, truth):
    return row["quantiles"][0]["value"] <= truth <= row["quantiles"][-1]["value"]


def _agree(row, other):
    """Whether their medians differ by less than a tenth of the band."""
    low, median, high = (own["value"] for own in row["quantiles"])
    return abs(other["quantiles"][1]["value"] - median) < (high - low) / 10


def held_by_interval(seed, samples, kind="hours", predicts=False):
    """By parameter, and by what is predicted: the share of its 90% intervals that hold the truth."""
    with tempfile.TemporaryDirectory() as folder:
        river, fit, span = River(seed, kind, folder), str(Path(folder, "fit.h5")), [0, 3600 * _HOURS]
        river.next_period()
        report = kwcdf_cli.calibrate(river.experiment(samples, span, "peak_q", True), fit, threads=1).report
        held = {row["name"]: _holds(row, river.truth[row["name"]]) for row in report["parameters"]}
        if not predicts:
            return held

        def rows(hours, quantity="q", **more):
            t = [3600 * int(hour) for hour in hours]
            experiment = river.experiment(samples // 4, t, quantity, "now" in more, calibration=fit, **more)
            return kwcdf_cli.run(experiment, threads=1).report["results"]

        readings, hours = river.next_period(), np.arange(0, _HOURS + 1, 8)
        *flows, peak, volume = rows(hours, ["q", "peak_q", "volume"])
        held["flow"] = np.mean(list(map(_holds, flows, readings[hours])))
        held["peak"], held["volume"] = _holds(peak, readings.max()), _holds(volume, np.trapezoid(readings, dx=3600))
        plan = {"every": "10 h", "leads": [f"{lead} h" for lead in _LEADS]}
        again = river.experiment(max(samples // 2, 64), [3600 * 50, span[1]], "q", True, calibration=fit, hindcast=plan)
        found = kwcdf_cli.hindcast(again, threads=1).report["hindcast"]
        held["hindcast"] = np.mean([row["inside_90"] for row in found["leads"]])
        issued = np.add.outer([50, 130, 220], _LEADS)
        runs = [row for t in issued for row in rows(t, now=3600 * int(t[0] - _LEADS[0]))]
        ahead = np.reshape(list(map(_holds, runs, readings[issued.ravel()])), issued.shape).mean(axis=0)
        held |= {f"{lead} h ahead": share for lead, share in zip(_LEADS, ahead, strict=True)}
        alike = [row for row in found["forecasts"] if row["now"] / 3600 in (50, 130, 220)]
        held["hindcast agrees"] = np.mean(list(map(_agree, runs, alike)))
        t = (3600 * hours).tolist()
        truths, predicted = river.below_a_dam(2, t, readings), river.below_a_dam(samples // 4, t, calibration=fit)
        for name, own in predicted.items():
            held[name] = np.mean([_holds(row, truth["mean"]) for row, truth in zip(own, truths[name], strict=True)])
        return held


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--rivers", type=int, default=40)
    parser.add_argument("--samples", type=int, default=512)
    options = parser.parse_args()
    for kind in options.kinds:
        first = options.rivers * list(KINDS).index(kind)
        held = [held_by_interval(first + river, options.samples, kind, True) for river in range(options.rivers)]
        print(
            f"{kind:8}", *(f"{key} {np.mean([own[key] for own in held]):.0%}" for key in held[0]), sep="  ", flush=True
        )


if __name__ == "__main__":
    main()
