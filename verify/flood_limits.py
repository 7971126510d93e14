"""How often the 90% limits of a fitted law hold the true 100-year flood, on synthetic records of 30 years."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import kwcdf_cli

LAWS = {
    "normal": stats.norm(300, 50),
    "lognormal": stats.lognorm(0.5, scale=200),
    "gamma": stats.gamma(4, scale=50),
    "gumbel": stats.gumbel_r(200, 60),
    "gev": stats.genextreme(-0.1, 200, 60),
    "gpd": stats.genpareto(0.1, 100, 60),
    "weibull": stats.weibull_min(2, scale=200),
    "pearson3": stats.pearson3(0.8, 300, 80),
    "logpearson3": stats.pearson3(-0.2, 2.3, 0.25),
}


def holds(law, years, seed, limits=(0.05, 0.95)):
    """From the posterior itself, with the default treatment of low outliers."""
    values = np.r_[LAWS[law].rvs(years, random_state=seed), LAWS[law].isf(0.01)]
    *record, truth = (10**values if law == "logpearson3" else values).tolist()
    config = {"parameters": {"peak": {"distribution": law, "fit": {"values": record}}}, "observe": {"quantity": "peak"}}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "fit.yaml")).write_text(json.dumps(config))
        experiment = kwcdf_cli.load(path)
    keys = {f"peak.{key}": own for key, own in experiment.fits["peak"].keys.items()}
    given, _ = experiment.parameters["peak"].given({name: own.values for name, own in keys.items()})
    with np.errstate(all="ignore"):
        below = (given.beyond(truth, 1) < 0.01) @ next(iter(keys.values())).weights
    return bool(limits[0] < below < limits[1])


def main(count=400):
    shares = {}
    for law in LAWS:
        shares[law] = np.mean([holds(law, 30, seed) for seed in range(count)])
        print(f"{law:12} {shares[law]:.1%} of {count}", flush=True)
    sys.exit(not all(0.85 <= share <= 0.95 for share in shares.values()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
