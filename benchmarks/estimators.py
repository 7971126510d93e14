"""Each method's errors and the coverage of its error bars; far tails of many kinds; and shortened runs."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import click
import numpy as np

import kwcdf_cli
from benchmarks.common import load, row, table
from verify import dear
from verify.events import score

EXAMPLES = ("flow_1d", "flow_3d", "coupled", "burgers", "saint_venant_s0", "saint_venant_s1", "saint_venant_sx")
METHODS = ("random", "lhs", "sobol", "weighted", "lines", "auto")
PROBABILITIES = tuple(np.linspace(0.025, 0.975, 20))


def first_row(experiment, method, samples, seed):
    sampling = replace(experiment.sampling, method=method, samples=samples, seed=seed)
    return kwcdf_cli.run(replace(experiment, sampling=sampling, exact={})).report["results"][0]


def figures(result):
    """Rows of (value, standard error) for the CDF at each threshold, each quantile, and the mean."""
    return {
        "cdf": np.array([[t["cdf"], t["stderr"]] for t in result["thresholds"]]),
        "quantile": np.array([[q["value"], q["stderr"]] for q in result["quantiles"]]),
        "mean": np.array([[result["mean"], result["mean_stderr"]]]),
    }


def with_reference(name):
    """The example at its first point, asked for its CDF at 20 even quantiles; and the answers of a far larger run."""
    experiment = load(name)
    first = replace(
        experiment.observation,
        quantities=experiment.observation.quantities[:1],
        coordinates={axis: at[-1:] for axis, at in experiment.observation.coordinates.items()},
    )
    experiment = replace(experiment, observation=first, thresholds=(), quantiles=PROBABILITIES)
    levels = tuple(q["value"] for q in first_row(experiment, "lines", 4096, 0)["quantiles"])
    experiment = replace(experiment, thresholds=levels)
    fine = replace(experiment, solver=replace(experiment.solver, tolerance=1e-9))
    large = name.startswith("saint_venant")
    runs = [figures(first_row(fine, "lines", 65536 if large else 16384, 1000 + i)) for i in range(3 if large else 1)]
    return experiment, {key: np.mean([run[key][:, 0] for run in runs], axis=0) for key in runs[0]}


def methods_for(name):
    return [method for method in METHODS if method != "weighted" or not name.startswith("saint_venant")]


def errors(seeds):
    sizes = (1024, 16384)
    table(f"Rms error of the CDF over 20 levels and {seeds} seeds", "example", "solves", *METHODS)
    for name in EXAMPLES:
        experiment, truth = with_reference(name)
        for samples in sizes:
            misses = {
                method: [
                    figures(first_row(experiment, method, samples, seed))["cdf"][:, 0] - truth["cdf"]
                    for seed in range(seeds)
                ]
                for method in methods_for(name)
            }
            row(
                name,
                samples,
                *(f"{np.sqrt(np.mean(np.square(misses[m]))):.1e}" if m in misses else "" for m in METHODS),
            )
    print(f"\nPlain sampling's error is {np.sqrt(np.mean(truth['cdf'] * (1 - truth['cdf']))):.3f} / sqrt(solves).")


def coverage(seeds):
    table(
        f"Share within two standard errors (and rms error over standard error), {seeds} seeds",
        "example",
        "method",
        "solves",
        "CDF",
        "quantile",
        "mean",
    )
    for name in ("burgers", "saint_venant_s1"):
        experiment, truth = with_reference(name)
        for method, samples in [*((method, 2048) for method in methods_for(name)), ("auto", 16384)]:
            runs = [figures(first_row(experiment, method, samples, seed)) for seed in range(seeds)]
            scores = [np.array([(run[key][:, 0] - truth[key]) / run[key][:, 1] for run in runs]) for key in truth]
            row(
                name, method, samples, *(f"{np.mean(np.abs(z) < 2):.0%} ({np.sqrt(np.mean(z**2)):.2f})" for z in scores)
            )


def tail(seeds):
    experiment = load("saint_venant_s0", "observe={quantity: q, x: 1, t: 1, quantiles: [1e-6]}")
    level = first_row(experiment, "auto", 16384, 0)["quantiles"][0]["value"]
    experiment = replace(experiment, thresholds=(level,), quantiles=(0.5,))
    truth = np.mean([first_row(experiment, "auto", 8192, 1000 + i)["thresholds"][0]["cdf"] for i in range(16)])
    table(
        f"P(q <= {level:.5f}) = {truth:.3g} with two random fields, {seeds} seeds",
        "method",
        "solves",
        "rms relative error",
        "within two standard errors",
        "given as a bound",
    )
    for method, samples in [("auto", n) for n in (800, 1024, 1280, 2048, 4096)] + [(m, 1280) for m in METHODS[:3]]:
        found = [first_row(experiment, method, samples, seed)["thresholds"][0] for seed in range(seeds)]
        miss = np.array([t["cdf"] - truth for t in found])
        row(
            method,
            samples,
            f"{np.sqrt(np.mean(miss**2)) / truth:.1%}",
            f"{np.mean(np.abs(miss) < [2 * t['stderr'] for t in found]):.0%}",
            f"{np.mean(['bound' in t for t in found]):.0%}",
        )
    print(f"\nPlain sampling would need {1 / truth / 0.05**2:.1g} solves for 5%.")


def events(count):
    table(
        f"{count} random events",
        "solves",
        "estimates",
        "within 10%",
        "median error",
        "within two standard errors",
        "bounds",
        "wrong",
    )
    wrong = []
    for samples in (16384, 2000):
        with ProcessPoolExecutor() as pool:
            scores = list(pool.map(score, range(count), [samples] * count))
        estimates = [s for s in scores if not s.bounded]
        relative = np.array([s.miss / s.event.probability for s in estimates])
        covered = np.mean([s.miss < 2 * s.stderr for s in estimates])
        row(
            samples,
            len(estimates),
            np.sum(relative < 0.1),
            f"{np.median(relative):.1%}",
            f"{covered:.0%}",
            count - len(estimates),
            sum(s.wrong for s in scores),
        )
        wrong += [
            f"{samples} solves, seed {seed}: {s.event.description}: {s.estimate:.2e} ± {s.stderr:.1e}"
            for seed, s in enumerate(scores)
            if s.wrong
        ]
    print("", *wrong, sep="\n")


def outputs(seeds):
    """The README's example: how far each figure moves from seed to seed, beside plain `sobol`."""
    runs = {
        method: [
            kwcdf_cli.run(load("river", f"sampling.method={method}", f"sampling.seed={seed}")).quantities
            for seed in range(seeds)
        ]
        for method in ("auto", "sobol")
    }
    header = "quantity", "mean", "std", "quantiles", "the curve is an estimate down to"
    table(f"Error under auto over that under sobol: the worst of each quantity's points, {seeds} seeds", *header)
    for name, first in runs["sobol"][0].items():
        varies, ratios = first.std > 1e-9 * np.abs(first.mean), []
        for key in ("mean", "std", "quantile"):
            auto, sobol = (
                np.std([getattr(run[name], key) for run in own], axis=0)[..., varies] for own in runs.values()
            )
            ratios.append(f"{np.max(auto / sobol):.2f}")
        curves = [run[name] for run in runs["auto"]]
        reach = max(curve.exceedance[~np.isnan(curve.bound) & (curve.cdf > 0.5)].max(initial=0) for curve in curves)
        row(name, *ratios, f"{reach:.0e}" if len(varies) == 1 else "")


def _covered(misses):
    """Misses in standard errors, of which NaN marks a true bound."""
    misses = np.array(misses)[~np.isnan(misses)]
    return f"{np.mean(np.abs(misses) < 2):.0%} ({np.sqrt(np.mean(misses**2)):.2f})"


def stand_ins(count):
    header = "chance", "chance covered", "bounds", "95% quantile", "mean", "median error", "work saved"
    table(f"Shortened runs on {count} random stand-ins for a dear solver", *header)
    for chance in (0.5, 0.1, 1e-3, 1e-5):
        scores = [dear.score(seed, chance) for seed in range(count)]
        row(
            chance,
            _covered([s.chance_miss for s in scores]),
            sum(np.isnan(s.chance_miss) for s in scores),
            _covered([s.quantile_miss for s in scores]),
            _covered([s.mean_miss for s in scores]),
            f"{np.median([s.stderr for s in scores]):.1e}",
            f"{np.exp(np.mean([np.log(s.full_work / s.work) for s in scores])):.0f} times",
        )


def catchment(seeds):
    """At a tenth of the usual effort, so that the solves are loose and their bias matters."""

    def chance(level, *settings):
        asked = f"observe={{quantity: peak_depth, reach: river, t: [0, 10 h], thresholds: [{level}]}}"
        report = kwcdf_cli.run(load("catchment", asked, *settings)).report
        return report["results"][0]["thresholds"][0], report

    header = "tight reference", "covered", "median error", "median solves"
    table(f"Shortened runs of the bundled catchment, {seeds} seeds", *header)
    for level in (1.75, 2.25):
        truth = chance(level, "sampling={samples: 8192, seed: 1000}", "solver.tolerance=3e-4")[0]
        found, reports = zip(
            *(chance(level, f"sampling={{effort: 0.1, seed: {s}}}") for s in range(seeds)), strict=True
        )
        row(
            f"{truth['exceedance']:.3g} ± {truth['stderr']:.1g}",
            _covered([(t["exceedance"] - truth["exceedance"]) / np.hypot(t["stderr"], truth["stderr"]) for t in found]),
            f"{np.median([t['stderr'] for t in found]):.1e}",
            f"{np.median([report['solves'] for report in reports]):.0f}",
        )


PARTS = {
    "events": (events, 400),
    "errors": (errors, 8),
    "coverage": (coverage, 60),
    "tail": (tail, 40),
    "outputs": (outputs, 20),
    "stand-ins": (stand_ins, 60),
    "catchment": (catchment, 30),
}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--seeds", type=int, help=f"Default: {', '.join(f'{n} for {name}' for name, (_, n) in PARTS.items())}.")
def main(parts, seeds):
    for name in parts or PARTS:
        measure, usual = PARTS[name]
        measure(seeds or usual)


if __name__ == "__main__":
    main()
