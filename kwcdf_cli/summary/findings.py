"""What a gauge, a calibration, a sensitivity study or a comparison adds to a summary."""

from collections.abc import Iterator

import numpy as np

from kwcdf_cli.store.indices import gathered
from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.blocks import Answer, Block, Note, Row, Table
from kwcdf_cli.summary.numbers import rough, rough_duration, supported, with_error

_MOST_RANKINGS, _MOST_RANKED = 6, 10
_MOST_FITS_SAID = 3


def _measurements(scores: Row, shown: Shown) -> str:
    return f"{scores['points']:,} measurements of {shown.words(scores['quantity'])} at {shown.place(scores)}"


def scores(columns: dict[str, Row], shown: Shown) -> Iterator[Table]:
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
        "peak_time_error": ("peak is late by", rough_duration if shown.unit("t") else "{:.3g}".format),
        "volume_error": ("error of the volume" if name == "q" else "error of the mean", "{:+.1%}".format),
    }
    hidden = () if shown.is_random else ("inside_90", "width_90")
    rows = [
        [label, *("" if own.get(key) is None else written(own[key]) for own in columns.values())]
        for key, (label, written) in ways.items()
        if last.get(key) is not None and key not in hidden
    ]
    if rows:
        yield Table("Against the gauge", [_measurements(last, shown), *columns], rows, keys=1)


def median_and_band(statistics: Row, factor: float) -> list[str]:
    """Writes the median and the middle 90% of a parameter's prior or posterior, in units of `factor`."""
    values = {q["p"]: supported(q["value"] / factor, statistics["std"] / factor / 10) for q in statistics["quantiles"]}
    return [values[0.5], f"{values[0.05]} to {values[0.95]}"]


def _fit_sentence(fit: Row, shown: Shown) -> str:
    before, after = fit["before"], fit["after"]
    text = f"After calibration, {after['inside_90']:.0%} of the {_measurements(after, shown)} lie in the 90% band."
    if before["nse"] is not None and after["nse"] is not None:
        change = f"from {before['nse']:.3f} to {after['nse']:.3f}"
        text += f" The Nash-Sutcliffe efficiency, for which 1 is perfect, went {change}."
    return text


def calibrated_fit(report: Row) -> Iterator[Answer]:
    """Says how well the model of a prediction fitted the gauges that it was calibrated on."""
    for fit in report.get("calibration", {}).get("scores", [])[:_MOST_FITS_SAID]:
        skill = (
            ""
            if fit["nse"] is None
            else f" Its Nash-Sutcliffe efficiency, for which 1 is perfect, was {fit['nse']:.3f}."
        )
        yield Answer(
            f"The model was calibrated on {_measurements(fit, Shown(report))}, and {fit['inside_90']:.0%} of them lay "
            f"in its 90% band.{skill}"
        )


def _model_error(fit: Row, shown: Shown) -> Iterator[Note]:
    if not (misfit := fit.get("misfit")):
        return
    lasts = rough_duration(misfit["persistence"]) if shown.unit("t") else rough(misfit["persistence"], 2)
    value = "height above the bed or the pool's start" if fit["after"]["quantity"] == "level" else "value"
    yield Note(
        f"The model's own error there is about {rough(100 * misfit['at_mean'], 2)}% of a usual {value} and "
        f"{rough(100 * misfit['at_peak'], 2)}% of the highest, and lasts about {lasts}. The bands include it."
    )
    if spikes := misfit.get("spikes"):
        yield Note(f"{spikes:,} reading(s) stood out as spikes, and were left out.")


def _learnt(row: Row, shown: Shown) -> list[str]:
    label, factor = shown.input_label(row["name"]), shown.input_unit(row["name"])[1]
    label += " (its mean)" * ("averaged_over" in row)
    return [label, *median_and_band(row["prior"], factor), *median_and_band(row, factor)]


def calibration(report: Row) -> Iterator[Block]:
    shown = Shown(report)
    yield from (Answer(_fit_sentence(fit, shown)) for fit in report["fits"][:_MOST_FITS_SAID])
    rows = [_learnt(row, shown) for row in report["parameters"]]
    header = ["parameter", "prior median", "90% within", "posterior median", "90% within"]
    yield Table("What was learnt", header, rows, keys=1)
    for fit in report["fits"]:
        yield from scores({"before": fit["before"], "after": fit["after"]}, shown)
        yield from _model_error(fit, shown)


def _unranked(report: Row, shown: Shown) -> Iterator[Answer]:
    """The levels that have no indices. What drives a rare event need not be what drives the usual spread."""
    asked = {shown.subject(row): None for row in report["indices"] if "level" in row}
    ranked = {shown.subject(row) for row in report["indices"] if "level" in row and row["total"] is not None}
    for subject in [own for own in asked if own not in ranked][:_MOST_RANKINGS]:
        yield Answer(
            f"For {subject}, no input could be ranked, since nearly all the realisations fell on one side. Other "
            "inputs may matter for it than for the usual spread."
        )


def indices(report: Row) -> Iterator[Block]:
    """The inputs ranked by their total Sobol' index, for each of the first few outputs."""
    shown, every = Shown(report), gathered(report)
    if not every:
        yield Answer("Nothing that was observed varies, so no input matters.")
    else:
        yield from _unranked(report, shown)
    for shares in every[:_MOST_RANKINGS]:
        figures, over = shares.overall(), ", over all its times" * (len(shares.t) > 1)
        order = np.argsort(-figures[:, 2])[:_MOST_RANKED]
        subject = " at ".join(filter(None, [shown.subject(shares.about), shown.place(shares.about)])) + over
        subject = subject if "level" in shares.about else f"the usual spread of {subject}"
        yield Answer(f"For {subject}, '{shares.parameters[order[0]]}' matters most.")
        rows = [[shares.parameters[i], *(with_error(figures[i, j], figures[i, j + 1]) for j in (0, 2))] for i in order]
        header = ["share of the variance", "alone (first order)", "with the others (total)"]
        yield Table(f"For {subject}", header, rows, keys=1)
    if len(every) > _MOST_RANKINGS:
        yield Note(f"{len(every) - _MOST_RANKINGS:,} more rankings are in --json and in `kwcdf show --csv`.")


def _convergence(report: Row) -> Iterator[Block]:
    """Each curve at about the number of solves that all of them reached, and at its own end."""
    curves, rows = report["curves"], []
    shared = min(curve["samples"][-1] for curve in curves)
    nearest = [int(np.argmin(np.abs(np.log(np.divide(curve["samples"], shared))))) for curve in curves]
    for curve, index in zip(curves, nearest, strict=True):
        rows.append([curve["solver"], curve["estimator"]])
        for i in (index, -1):
            rows[-1] += [f"{curve['samples'][i]:,}", f"{curve['error'][i]:.1e}", f"{curve['seconds'][i]:.2g}"]
        rows[-1].append(f"{curve['rate']:.2f}")
    errors = [curve["error"][index] for curve, index in zip(curves, nearest, strict=True)]
    best, worst = (
        f"{errors[i]:.1e}, by {curves[i]['solver']} with {curves[i]['estimator']}"
        for i in (np.argmin(errors), np.argmax(errors))
    )
    yield Answer(f"At about {shared:,} solves, the smallest error of the CDF is {best}. The largest is {worst}.")
    header = ["solver", "estimator", "solves", "error", "seconds", "most solves", "error", "seconds", "rate"]
    yield Table("Errors of the CDF", header, rows, keys=2)
    yield Note(f"These are rms errors of the CDF, measured against {report['reference']}.")


def comparison(report: Row) -> Iterator[Block]:
    if report["curves"]:
        yield from _convergence(report)
    difference = report["solver_difference"]
    largest = ", ".join(f"{rough(max(gaps), 2)} in {label}" for label, gaps in Shown(report).solver_gaps().items())
    yield Answer(
        f"Largest difference from {difference['grid']}, on {difference['realisations']} shared "
        f"realisation(s): {largest}."
    )


def distances(rows: list[Row]) -> Iterator[Block]:
    """Lists the gaps between the CDFs of two results. Of many points, the largest are kept."""
    kept = rows if len(rows) <= _MOST_RANKED else sorted(rows, key=lambda row: -row["distance"])[:_MOST_RANKED]
    table = [
        [
            row["quantity"],
            Shown({}).place(row),
            f"{row['distance']:.2g}",
            f"{row['mean_difference']:.2g}",
            "yes" if row["explained"] else "NO",
        ]
        for row in kept
    ]
    yield Table("Gaps", ["quantity", "place", "largest CDF gap", "mean, B - A", "within sampling error"], table, keys=2)
    yield Answer(f"Sampling error explains the gap at {sum(row['explained'] for row in rows)} of {len(rows)} points.")
