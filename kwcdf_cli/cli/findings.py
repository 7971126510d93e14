"""What a calibration, a sensitivity study or a comparison adds to a summary."""

from typing import Any

import numpy as np

from kwcdf_cli.cli.terminal import print_table, rough, say, supported, with_error
from kwcdf_cli.store.indices import gathered
from kwcdf_cli.store.shown import Shown

Row = dict[str, Any]
_MOST_RANKINGS, _MOST_RANKED = 6, 10


def _duration(seconds: float) -> str:
    size, unit = (86400, "days") if abs(seconds) >= 2 * 86400 else (3600, "h") if abs(seconds) >= 3600 else (1, "s")
    return f"{rough(seconds / size, 2)} {unit}"


def print_scores(columns: dict[str, Row], shown: Shown) -> None:
    """One gauge's scores, under one heading or more."""
    last = list(columns.values())[-1]
    name = last["quantity"]
    ways = {
        "nse": ("Nash-Sutcliffe efficiency", "{:.3f}".format),
        "nse_unrouted": ("the same with no routing", "{:.3f}".format),
        "kge": ("Kling-Gupta efficiency", "{:.3f}".format),
        "crps": (
            f"CRPS {shown.unit(name) and f'({shown.unit(name)})'}",
            lambda crps: rough(shown.value(name, crps), 3),
        ),
        "inside_90": ("inside the 90% band", "{:.0%}".format),
        "width_90": ("band's width, of the mean", "{:.0%}".format),
        "peak_error": ("error of the peak", "{:+.1%}".format),
        "peak_time_error": ("peak is late by", _duration if shown.unit("t") else "{:.3g}".format),
        "volume_error": ("error of the volume" if name == "q" else "error of the mean", "{:+.1%}".format),
    }
    hidden = () if shown.report["solves"] > 1 else ("inside_90", "width_90")
    rows = [
        [label, *("" if own.get(key) is None else written(own[key]) for own in columns.values())]
        for key, (label, written) in ways.items()
        if last.get(key) is not None and key not in hidden
    ]
    if rows:
        print_table(
            [f"{last['points']:,} measurements of {shown.words(name)} at {shown.place(last)}", *columns], rows, keys=1
        )


def _band(statistics: Row) -> list[str]:
    values = {q["p"]: supported(q["value"], statistics["std"] / 10) for q in statistics["quantiles"]}
    return [values[0.5], f"{values[0.05]} to {values[0.95]}"]


def print_calibration(report: Row) -> None:
    shown = Shown(report)
    rows = [
        [row["name"] + " (its mean)" * ("averaged_over" in row), *_band(row["prior"]), *_band(row)]
        for row in report["parameters"]
    ]
    print_table(["parameter", "prior median", "90% within", "posterior median", "90% within"], rows, keys=1)
    for fit in report["fits"]:
        print_scores({"before": fit["before"], "after": fit["after"]}, shown)
        if misfit := fit.get("misfit"):
            lasts = _duration(misfit["persistence"]) if shown.unit("t") else rough(misfit["persistence"], 2)
            value = "height above the bed or the pool's start" if fit["after"]["quantity"] == "level" else "value"
            say(
                f"The model's own error there is about {rough(100 * misfit['at_mean'], 2)}% of a usual {value} and "
                f"{rough(100 * misfit['at_peak'], 2)}% of the highest, and lasts about {lasts}. The bands include it."
            )
            if spikes := misfit.get("spikes"):
                say(f"{spikes:,} reading(s) stood out as spikes, and were left out.")


def print_indices(report: Row) -> None:
    shown, every = Shown(report), gathered(report)
    for shares in every[:_MOST_RANKINGS]:
        figures, over = shares.overall(), ", over all its times" * (len(shares.t) > 1)
        order = np.argsort(-figures[:, 2])[:_MOST_RANKED]
        subject = f"{shown.subject(shares.about)} at {shown.place(shares.about)}{over}"
        say(f"For {subject}, '{shares.parameters[order[0]]}' matters most.")
        rows = [[shares.parameters[i], *(with_error(figures[i, j], figures[i, j + 1]) for j in (0, 2))] for i in order]
        print_table(["share of the variance", "alone (first order)", "with the others (total)"], rows, keys=1)
    if len(every) > _MOST_RANKINGS:
        say(f"{len(every) - _MOST_RANKINGS:,} more rankings are in --json and in `kwcdf show --csv`.")


def print_comparison(report: dict[str, Any]) -> None:
    if report["curves"]:
        say(f"Rms errors of the CDF, measured against {report['reference']}:")
        shortest = min(curve["samples"][-1] for curve in report["curves"])
        print_table(
            ["solver", "estimator", "solves", "error", "seconds", "most solves", "error", "seconds", "rate"],
            [
                [
                    c["solver"],
                    c["estimator"],
                    *(
                        text
                        for i in (int(np.argmin(np.abs(np.log(np.divide(c["samples"], shortest))))), -1)
                        for text in (f"{c['samples'][i]:,}", f"{c['error'][i]:.1e}", f"{c['seconds'][i]:.2g}")
                    ),
                    f"{c['rate']:.2f}",
                ]
                for c in report["curves"]
            ],
            keys=2,
        )
    difference = report["solver_difference"]
    largest = ", ".join(f"{rough(max(gaps), 2)} in {label}" for label, gaps in Shown(report).solver_gaps().items())
    say(
        f"Largest difference from {difference['grid']}, on {difference['realisations']} shared "
        f"realisation(s): {largest}"
    )


def print_distances(rows: list[Row]) -> None:
    """Of very many, those with the largest gaps."""
    shown, kept = (
        Shown({}),
        rows if len(rows) <= _MOST_RANKED else sorted(rows, key=lambda row: -row["distance"])[:_MOST_RANKED],
    )
    print_table(
        ["quantity", "place", "largest CDF gap", "mean, B - A", "within sampling error"],
        [
            [
                row["quantity"],
                shown.place(row),
                f"{row['distance']:.2g}",
                f"{row['mean_difference']:.2g}",
                "yes" if row["explained"] else "NO",
            ]
            for row in kept
        ],
        keys=2,
    )
    say(f"Sampling error explains the gap at {sum(row['explained'] for row in rows)} of {len(rows)} points.")
