"""Whether 90% posterior intervals hold the truth, on made-up rivers whose misfit lasts and grows with the flow."""

import tempfile
from pathlib import Path

import numpy as np
import yaml
from scipy import signal

import kwcdf_cli

_HOURS, _FLOODS = 480, 6
_PRIORS = {"rough": 0.3, "gain": 0.2}  # The deviations of their logarithms.


def held_by_interval(seed, samples):
    """By parameter. The truth is drawn from the prior, and the misfit is not stated."""
    rng, hours = np.random.default_rng([seed, 16]), np.arange(_HOURS + 1)
    peaks = np.linspace(0, _HOURS, 2 * _FLOODS + 1)
    flood = np.column_stack([3600 * peaks, 20 + np.arange(len(peaks)) % 2 * rng.uniform(50, 300, len(peaks))])
    truth = {name: float(np.exp(sigma * rng.standard_normal())) for name, sigma in _PRIORS.items()}
    config = {
        "parameters": {"flood": {"table": flood.tolist()}, **truth},
        "channel": {
            "length": rng.uniform(3e4, 8e4),
            "section": {"shape": "wide", "width": rng.uniform(20, 60)},
            "roughness": {"manning": "0.04 * rough"},
            "slope": rng.uniform(1e-3, 4e-3),
            "inflow": "gain * flood",
        },
        "observe": {"quantity": "q", "t": {"from": 0, "to": f"{_HOURS} h", "step": "1 h"}},
        "sampling": {"samples": samples, "seed": seed},
    }
    with tempfile.TemporaryDirectory() as folder:
        path, memory = Path(folder, "river.yaml"), np.exp(-1 / rng.uniform(1, 12))
        path.write_text(yaml.safe_dump(config))
        experiment = kwcdf_cli.load(path)
        flows = experiment.form.solver(experiment.solver, print).solve(experiment.inputs.medians(), 1).values[0]
        noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(2 * len(hours)))[
            len(hours) :
        ]
        rows = np.column_stack([hours, flows * np.exp(rng.uniform(0.03, 0.12) * noise)])
        np.savetxt(Path(folder, "gauge.csv"), rows, "%.4f", ",", header="time (h),flow (m3/s)")
        config["parameters"] |= {
            name: {"distribution": "lognormal", "mu": 0, "sigma": s} for name, s in _PRIORS.items()
        }
        config["observe"] = {"quantity": "peak_q", "t": [0, f"{_HOURS} h"], "measured": {"file": "gauge.csv"}}
        path.write_text(yaml.safe_dump(config))
        report = kwcdf_cli.calibrate(path).report
    return [
        row["quantiles"][0]["value"] <= truth[row["name"]] <= row["quantiles"][-1]["value"]
        for row in report["parameters"]
    ]
