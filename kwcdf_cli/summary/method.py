"""How a result was computed, how far to trust its solver, and where its water went."""

from collections.abc import Iterator
from typing import Any

from kwcdf_cli.store.shown import Shown
from kwcdf_cli.summary.numbers import rough, rough_duration

_MORE_EFFORT = 4  # Halves the sampling error.
_ROUNDING = 1e-9  # Of a value: a smaller error is not mentioned.
_NEGLIGIBLE = 1e-4  # Of the largest term of a water balance.


def water_balance(report: dict[str, Any]) -> str:
    """Empty for a run that keeps none."""
    if not (balance := report.get("balance")):
        return ""
    shown, stored = Shown(report), balance["stored_at_end"] - balance["stored_at_start"]
    parts = {
        "entered": balance["inflow"] + balance["lateral"],
        "fell as rain": balance.get("rain", 0),
        "came from deep ground": max(balance.get("exchange", 0), 0),
        "went to deep ground": max(-balance.get("exchange", 0), 0),
        "was added for the model's error": max(balance.get("model_error", 0), 0),
        "was taken for the model's error": max(-balance.get("model_error", 0), 0),
        "evaporated": balance.get("evaporation", 0),
        "flowed out": balance["outflow"],
        "soaked in": balance["seepage"] + balance["infiltration"],
        "went into storage" if stored > 0 else "came out of storage": abs(stored),
    }
    largest = max(map(abs, parts.values()))
    volumes = ", ".join(
        f"{rough(shown.value('volume', volume), 3)} {shown.unit('volume')} {what}"
        for what, volume in parts.items()
        if abs(volume) > _NEGLIGIBLE * largest
    )
    lost = f"{rough(100 * abs(balance['error']), 1)}%" if abs(balance["error"]) > 1e-6 else "less than a millionth"
    whose = " at median inputs" if shown.is_random else ""
    return f"Water balance{whose}: {volumes or 'no water moved'}; {lost} is unaccounted for."


def wave(report: dict[str, Any]) -> str:
    """Empty for a run with no channel."""
    if not (used := report.get("wave")):
        return ""
    kinds = [kind for kind in ("kinematic", "diffusive") if used[kind]]
    where = " and ".join(f"{kind} in {used[kind]:,} reach{'es' * (used[kind] > 1)}" for kind in kinds)
    sentence = f"Wave: {where if len(kinds) > 1 else kinds[0]}"
    if not used["auto"]:
        return f"{sentence}, as stated."
    if used["kinematic_by_choice"]:
        sentence += ", since the diffusive wave would give the same answers there to within 0.5%"
    if again := used["diffusive_solves"]:
        sentence += f"; the diffusive wave took over in {again:,} of the solves"
    return f"{sentence}."


def method_line(report: dict[str, Any]) -> str:
    is_random = Shown(report).is_random
    method = f"{report['solves']:,} solves by {report['estimator']}, seed {report['seed']}"
    reused = f" ({report['reused']:,} reused)" if "reused" in report else ""
    seconds = report["seconds"].get("total", report["seconds"]["solve"])
    return f"{report['name']}: {method if is_random else 'one solve'}{reused}; {seconds:.2f} s."


def reasons(report: dict[str, Any]) -> Iterator[str]:
    """What lies behind the method's line. The terminal leaves these to `--json`."""
    if Shown(report).is_random and report.get("estimator_reason", "as configured") != "as configured":
        yield f"Estimator: {report['estimator']} ({report['estimator_reason']})."
    yield f"Solver: {'; '.join(f'{label} ({count:,} of the solves)' for label, count in report['solver'].items())}."
    if (shortened := report.get("shortened")) and (twins := shortened["twins"]):
        yield f"{twins} solves were repeated on finer grids, and the error bars cover the bias that those leave."


def accuracy(report: dict[str, Any]) -> Iterator[str]:
    """What is known of the solver's own error, and how to get more precision from a shortened run."""
    shown, rows = Shown(report), report["results"]
    if any(row.get("grid_error", 0) > _ROUNDING * abs(row["mean"]) for row in rows):
        worst: dict[str, float] = {}
        for row in rows:
            worst[row["quantity"]] = max(worst.get(row["quantity"], 0), row["grid_error"])
        sizes = ", ".join(f"{_size(name, error, shown)} in {shown.words(name)}" for name, error in worst.items())
        yield f"The solver's own error, judged by a few repeated solves: up to {sizes}."
    if errors := [row["solver_error"] for row in rows if row.get("solver_error") is not None]:
        yield f"Largest error against model.exact, in the first batch of realisations: {max(errors):.2g}."
    if "shortened" in report and not report["shortened"]["effort"]:
        yield "Solves are dear, so they were made on a coarse grid and corrected. To stop that, state solver.tolerance."
    elif "shortened" in report:
        yield (
            f"Solves are dear, so fewer were made. For more precision, at about {_MORE_EFFORT} times the work: "
            f"--set sampling.effort={_MORE_EFFORT * report['shortened']['effort']:g}"
        )


def _size(name: str, error: float, shown: Shown) -> str:
    if shown.is_time(name):
        return rough_duration(error)
    return f"{rough(shown.value(name, error), 2)} {shown.unit(name)}".strip()


def closing_sentences(report: dict[str, Any]) -> list[str]:
    """What follows a summary's tables: how the answer was found, and how far it can be trusted."""
    return list(filter(None, [wave(report), water_balance(report), *accuracy(report), method_line(report)]))
