"""Long gauge records down one reach, and large networks: what they cost, and how that grows with their size."""

import json
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import kwcdf_cli
from benchmarks.common import duration, least_seconds, load, row, table, timed_run

_DRAWS = 256
SECTIONS = {
    "trapezoid": "{shape: trapezoid, bottom_width: 25, side_slope: 2}",
    "compound": "{shape: compound, bottom_width: 25, side_slope: 2, bank_depth: 2, floodplain_width: 120, "
    "floodplain_manning: 0.08}",
}


def write_record(path, days):
    """A flood every five days, most of them over the banks, with a gauge's noise and three significant digits."""
    rng, hours = np.random.default_rng(1), np.arange(days * 96 + 1) / 4
    age = np.maximum(hours % 120 - 10, 0) / 18
    flow = 30 + rng.uniform(60, 300, days)[(hours // 120).astype(int)] * (age * np.exp(1 - age)) ** 4
    rows = (
        f"{datetime(2024, 1, 1) + timedelta(hours=hour)},{q:.3g}"
        for hour, q in zip(hours, flow * rng.normal(1, 0.003, len(hours)), strict=True)
    )
    path.write_text("\n".join(["time,flow (m3/s)", *rows]))


def records():
    """1,024 realisations of a noisy, 15-minute record, routed down 40 km and read every hour."""
    table("Wall time on all cores, from reading the config to the written file", "section", "days", "seconds")
    with tempfile.TemporaryDirectory() as folder:
        for name, section in SECTIONS.items():
            for days in (2, 30, 300):
                write_record(Path(folder, "gauge.csv"), days)
                started = time.perf_counter()
                experiment = load(
                    "river",
                    f"parameters.gauge.file={folder}/gauge.csv",
                    f"channel.section={section}",
                    "channel.wave=kinematic",
                    "observe.quantity=[q, peak_q]",
                    "observe.thresholds=[]",
                    "sampling.method=sobol",
                    f"observe.t={{from: 0, to: {days} d, step: 1 h}}",
                    "sampling.samples=1024",
                )
                kwcdf_cli.run(experiment, Path(folder, "result.h5"))
                # The first, short record only warms the kernels.
                if days > 2:
                    row(name, days, f"{time.perf_counter() - started:.1f}")


def write_network(folder, reaches, days):
    """A random tree of 2 km reaches, each as wide as what it drains calls for, and a storm every five days."""
    rng = np.random.default_rng(1)
    below = [-1, *(int(i * rng.uniform(0.5, 1)) for i in range(1, reaches))]
    drained = np.ones(reaches)
    for reach in range(reaches - 1, 0, -1):
        drained[below[reach]] += drained[reach]
    rows = (f"{i + 1},{below[i] + 1},{2 * area**0.5:.3g},{0.01 / area**0.4:.3g}" for i, area in enumerate(drained))
    Path(folder, "reaches.csv").write_text("\n".join(["id,to,width,fall", *rows]))
    runoff = [
        [f"{5 * storm + day} d", rate]
        for storm in range(days // 5)
        for day, rate in [(0, 2e-5), (0.5, 1e-3), (2, 2e-5)]
    ]
    defaults = {
        "wave": "diffusive",
        "length": 2000,
        "slope": "fall",
        "section": {"shape": "trapezoid", "bottom_width": "width", "side_slope": 2},
        "roughness": {"manning": "n"},
        "lateral": "runoff",
    }
    config = {
        "parameters": {"n": {"distribution": "lognormal", "mean": 0.05, "std": 0.01}, "runoff": {"table": runoff}},
        "network": {"file": "reaches.csv", "defaults": defaults},
        "observe": {"quantity": ["peak_q", "volume"], "t": [0, f"{days} d"]},
        "sampling": {"method": "sobol", "samples": 128, "seed": 1},
    }
    Path(folder, "network.yaml").write_text(json.dumps(config))
    return Path(folder, "network.yaml")


def networks():
    table(
        "128 realisations of a diffusive network, on all cores", "reaches", "days", "seconds", "water unaccounted for"
    )
    with tempfile.TemporaryDirectory() as folder:
        for reaches, days in [(200, 5), (2000, 5), (200, 50)]:
            result, seconds = timed_run(kwcdf_cli.load(write_network(folder, reaches, days)), threads=None, repeats=1)
            row(f"{reaches:,}", days, f"{seconds:.1f}", f"{abs(result.report['balance']['error']):.0e}")


def _seconds_each(folder, problem, observe, *settings):
    parameters = {"n": {"distribution": "lognormal", "mean": 0.04, "std": 0.004}}
    config = {"parameters": parameters, **problem, "observe": observe}
    Path(folder, "part.yaml").write_text(json.dumps(config))
    experiment = kwcdf_cli.load(Path(folder, "part.yaml"), settings)
    solver = experiment.form.solver(experiment.solver, lambda message: None)
    values = experiment.inputs.realise(np.random.default_rng(1).standard_normal((_DRAWS, 1)))
    with np.errstate(all="ignore"):
        return least_seconds(lambda: solver.solve(values, _DRAWS), turns=3)[0] / _DRAWS


def _reach(length, slope, width, flood=None, **keys):
    """A flood is its base flow, its height and its time of rise."""
    inflow = {"inflow": "{0} + {1}*(t/{2}*exp(1 - t/{2}))^4".format(*flood)} if flood else {}
    section = {"shape": "trapezoid", "bottom_width": width, "side_slope": 2}
    return {"length": length, "slope": slope, "section": section, "roughness": {"manning": "n"}, **inflow, **keys}


def parts():
    table("What joining costs, for one realisation on one thread", "network", "joined", "apart", "ratio")
    observe, flood = {"quantity": ["peak_q", "peak_depth"], "t": [0, "7 day"]}, (100, 800, 129600)
    chain = {
        f"r{i}": _reach(5e3, 2e-3, 40 + i, None if i else flood, to=f"r{i + 1}" if i < 9 else None) for i in range(10)
    }
    river = {"up": _reach(5e4, 4e-4, 80, flood, to="main"), "main": _reach(5e4, 4e-4, 80)}
    creek = {"creek": _reach(3e3, 3e-3, 2, (0.15, 3, 1800), to="low"), "low": _reach(3e3, 3e-3, 2)}
    with tempfile.TemporaryDirectory() as folder:

        def network(reaches, observed, wave):
            problem = {"network": {"defaults": {"wave": wave}, "reaches": reaches}}
            return _seconds_each(folder, problem, observe | {"reach": observed})

        lone = _seconds_each(
            folder, {"channel": _reach(5e3, 2e-3, 45, flood, wave="kinematic")}, observe, "solver.tolerance=1e-3"
        )
        both = river | creek | {"low": creek["low"] | {"to": "main"}}
        apart = network(river, "main", "diffusive") + network(creek, "creek", "diffusive")
        for name, joined, alone in [
            ("ten kinematic reaches in a row", network(chain, "r9", "kinematic"), 10 * lone),
            ("a flashy creek that joins a slow river", network(both, ["creek", "main"], "diffusive"), apart),
        ]:
            row(name, duration(joined), duration(alone), f"{joined / alone:.1f}")


def main():
    records()
    networks()
    parts()


if __name__ == "__main__":
    main()
