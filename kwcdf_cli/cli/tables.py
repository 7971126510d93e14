"""Reports as text for the terminal."""

from typing import Any

import click

from kwcdf_cli.store.shown import AXES, Shown

_MOST_ROWS = 24
_DOUBTFUL = " ?"
Row = dict[str, Any]


def _print_table(header: list[str], rows: list[list[str]], series: list[Any] | None = None) -> None:
    """A series with very many rows shows every so-many-th. By default, a series is the rows that start alike."""
    members: dict[Any, list[int]] = {}
    for index, name in enumerate(series or [row[0] for row in rows]):
        members.setdefault(name, []).append(index)
    shown = sorted(index for own in members.values() for index in own[:: -(-len(own) // _MOST_ROWS)])
    kept = [rows[index] for index in shown]
    widths = [max(map(len, column)) for column in zip(header, *kept, strict=True)]
    lines = ["   ".join(map(str.rjust, row, widths)).rstrip() for row in [header, *kept]]
    click.echo("\n".join(["", lines[0], "-" * len(lines[0]), *lines[1:], ""]))
    if len(kept) < len(rows):
        click.echo(f"{len(kept)} of {len(rows):,} rows are shown; --json and `kwcdf show --csv` give all.")


def _places(rows: list[Row], shown: Shown) -> tuple[list[str], list[list[str]]]:
    axes = [axis for axis in AXES if any(axis in row for row in rows)]
    return ["quantity", *axes], [
        [shown.label(row["quantity"]), *(shown.coordinate(axis, row[axis]) if axis in row else "" for axis in axes)]
        for row in rows
    ]


def _rough(value: float, digits: int) -> str:
    """So many digits, written 20 rather than 2e+01."""
    return f"{float(f'{value:.{digits}g}'):g}"


def _chance(threshold: dict[str, float], side: str) -> str:
    if "bound" not in threshold:
        return f"{threshold[side]:.6g}"
    if threshold[side] > 0.5:
        return f"> {min(1 - threshold['bound'], 0.999999):.6g}"
    return f"< {threshold['bound']:.2g}"


def _numbers(row: Row, shown: Shown, random: bool) -> list[str]:
    def amount(si: float, stderr: float | None = None) -> str:
        text = f"{shown.value(row['quantity'], si):.6g}"
        return f"{text} ±{_rough(shown.value(row['quantity'], stderr), 1)}" if stderr else text

    if not random:
        return [amount(row["mean"], row.get("grid_error"))]
    heavy = row.get("heavy", [])
    mean = amount(row["mean"]) + _DOUBTFUL if "mean" in heavy else amount(row["mean"], row.get("mean_stderr"))
    quantiles = [
        amount(q["value"]) + _DOUBTFUL if "resolved" in q else amount(q["value"], q.get("stderr"))
        for q in row["quantiles"]
    ]
    return [mean, amount(row["std"]) + (_DOUBTFUL if "std" in heavy else ""), *quantiles]


def print_summary(report: dict[str, Any]) -> None:
    rows, random, shown = report["results"], report["solves"] > 1, Shown(report)
    method = f"{report['solves']:,} solves by {report['estimator']}, seed {report['seed']}" if random else "one solve"
    reused = f" ({report['reused']:,} reused)" if "reused" in report else ""
    click.echo(
        f"{report['name']}: {method}{reused}; {' and '.join(report['solver'])}; {report['seconds']['solve']:.2f} s"
    )
    if random and report["estimator_reason"] != "as configured":
        click.echo(f"Method: {report['estimator_reason']}.")
    header, places = _places(rows, shown)
    columns = ["mean ±error", "std", *(f"{100 * q['p']:.10g}%" for q in rows[0]["quantiles"])]
    _print_table(
        [*header, *(columns if random else ["value"])],
        [[*place, *_numbers(row, shown, random)] for place, row in zip(places, rows, strict=True)],
    )
    if any("heavy" in row or any("resolved" in q for q in row["quantiles"]) for row in rows):
        click.echo("A figure marked ? is not to be trusted: the warnings say why.")
    if any(row["thresholds"] for row in rows):
        _print_table(
            [*header, "level", "P(<= level)", "P(> level)", "std. error"],
            [
                [
                    *place,
                    f"{shown.value(row['quantity'], t['value']):g}",
                    _chance(t, "cdf"),
                    _chance(t, "exceedance"),
                    "95% bound" if "bound" in t else f"{t['stderr']:.2g}",
                ]
                for place, row in zip(places, rows, strict=True)
                for t in row["thresholds"]
            ],
            series=[(row["quantity"], t["value"]) for row in rows for t in row["thresholds"]],
        )
    for row in rows:
        if row["quantity"] == "peak_time" and (date := shown.date(row["mean"])):
            place = f"x = {shown.coordinate('x', row['x'])}" + (f" of {row['reach']}" if "reach" in row else "")
            click.echo(f"The peak passes {place} at {date}" + (" on average." if random else "."))
    if (scores := report.get("scores")) and scores["nse"] is not None:
        click.echo(
            f"Against {scores['points']:,} measurements of {scores['quantity']}: Nash-Sutcliffe efficiency "
            f"{scores['nse']:.3f}" + (f"; {scores['inside_90']:.0%} lie inside the 90% band." if random else ".")
        )
    if "balance" in report:
        _print_balance(report["balance"], shown, random)
    if "grid_error" in rows[0]:
        worst: dict[str, float] = {}
        for row in rows:
            worst[row["quantity"]] = max(worst.get(row["quantity"], 0), shown.value(row["quantity"], row["grid_error"]))
        sizes = ", ".join(f"{_rough(error, 2)} in {shown.label(name)}" for name, error in worst.items())
        click.echo(f"The grid's own error, from a run on half of its cells: up to {sizes}")
    if errors := [row["solver_error"] for row in rows if row.get("solver_error") is not None]:
        click.echo(f"Largest error against model.exact, in the first batch of realisations: {max(errors):.2g}")
    if "curves" in report:
        _print_comparison(report)


def _print_balance(balance: dict[str, float], shown: Shown, random: bool) -> None:
    parts = {
        "entered": balance["inflow"] + balance["lateral"],
        "flowed out": balance["outflow"],
        "soaked in": balance["seepage"] + balance["infiltration"],
        "went into storage": balance["stored_at_end"] - balance["stored_at_start"],
    }
    volumes = ", ".join(f"{shown.value('volume', volume):.4g} {what}" for what, volume in parts.items() if volume)
    click.echo(
        f"Water balance{' at median inputs' if random else ''} ({shown.unit('volume')}): {volumes or 'no water'}; "
        f"{100 * abs(balance['error']):.1g}% is unaccounted for."
    )


def _print_comparison(report: dict[str, Any]) -> None:
    if report["curves"]:
        click.echo(f"Rms errors of the CDF, measured against {report['reference']}:")
        common = min(len(curve["samples"]) for curve in report["curves"]) - 1
        _print_table(
            ["solver", "estimator", "solves", "error", "seconds", "most solves", "error", "seconds", "rate"],
            [
                [
                    c["solver"],
                    c["estimator"],
                    *(
                        text
                        for i in (common, -1)
                        for text in (f"{c['samples'][i]:,}", f"{c['error'][i]:.1e}", f"{c['seconds'][i]:.2g}")
                    ),
                    f"{c['rate']:.2f}",
                ]
                for c in report["curves"]
            ],
        )
    difference = report["solver_difference"]
    largest = ", ".join(f"{_rough(max(gaps), 2)} in {label}" for label, gaps in Shown(report).solver_gaps().items())
    click.echo(
        f"Largest difference from {difference['grid']}, on {difference['realisations']} shared "
        f"realisation(s): {largest}"
    )


def print_distances(rows: list[Row]) -> None:
    header, places = _places(rows, Shown({}))
    _print_table(
        [*header, "largest CDF gap", "mean, B - A", "within sampling error"],
        [
            [*place, f"{row['distance']:.2g}", f"{row['mean_difference']:.2g}", "yes" if row["explained"] else "NO"]
            for place, row in zip(places, rows, strict=True)
        ],
    )
    click.echo(f"Sampling error explains the gap at {sum(row['explained'] for row in rows)} of {len(rows)} points.")
