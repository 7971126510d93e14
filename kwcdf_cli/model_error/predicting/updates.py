"""What a forecast from `now` says of the readings that it started from."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from kwcdf_cli.inputs.error_law import Place
from kwcdf_cli.model_error.predicting.layout import latest_readings
from kwcdf_cli.symbols.measured import Measured
from kwcdf_cli.symbols.observation import Observation

_FAR = 5.0  # Deviations of the model's error.
_LATELY = 24  # Readings. An earlier spike has faded, and is only counted.


class Update(NamedTuple):
    gauge: Measured
    t: np.ndarray
    read: np.ndarray
    surprise: np.ndarray
    """By reading: its misfit at median inputs, in deviations of the model's error; NaN if it was left out."""
    stuck: int
    """How many were left out for repeating one value."""


def _where(place: Place) -> str:
    return ", ".join(f"'{at}'" if axis == "reach" else f"{axis} = {at:g}" for axis, at in place.items())


def digest_of_readings(readings: Sequence[Measured], now: float | None) -> dict[str, str]:
    """Hashes the readings for a resume to compare, since the solves' values depend on them."""
    if now is None:
        return {}
    read = [(g.quantity, g.place, g.error, g.error_is_relative, latest_readings(g, now).tolist()) for g in readings]
    return {"the readings up to 'now'": hashlib.sha256(repr((now, read)).encode()).hexdigest()[:12]}


def describe_updates(now: float, observation: Observation, updates: list[Update]) -> tuple[dict[str, Any], list[str]]:
    """The report's entry `now`, and warnings."""
    rows, warnings = [], []
    for gauge, t, read, surprise, repeats in updates:
        used, name = np.flatnonzero(~np.isnan(surprise)), f"{gauge.quantity} at {_where(gauge.place)}"
        last = {"t": float(t[used[-1]]), "value": float(read[used[-1]])} if len(used) else {}
        rows.append(
            {"quantity": gauge.quantity, **gauge.place, **last, "used": len(used), "left_out": len(t) - len(used)}
        )
        if repeats:
            warnings.append(
                f"{repeats} reading(s) of {name} repeat one value while the model rises or falls, and are left out as "
                "those of a stuck gauge. Check the gauge."
            )
        elif np.isnan(surprise[-1]):
            warnings.append(
                f"The last reading of {name} is left out: it jumps like a spike, or the model is dry there. If the "
                "river did change so, this forecast has missed it; run again after the next reading."
            )
        elif count := int(np.isnan(surprise[-_LATELY:]).sum()):
            warnings.append(f"{count} of the latest readings of {name} are left out, as spikes or as the model is dry.")
        if len(used) and abs(surprise[used[-1]]) > _FAR:
            warnings.append(
                f"The last reading of {name} is {abs(surprise[used[-1]]):.0f} deviations of the model's own error from "
                "the model at median inputs. Check the gauge and the inflow: the forecast expects the gap to fade."
            )
    step = max((float(np.median(np.diff(own.t))) for own in updates if len(own.t) > 1), default=0.0)
    if set(observation.quantities) & set(observation.over_span) and observation.times[0] > now + step:
        warnings.append(
            "observe.t begins after 'now', and peaks and volumes count only from its first time. To cover all of the "
            "time ahead, begin observe.t at 'now' or earlier."
        )
    return {"t": now, "readings": rows}, warnings


def unreached(places: Sequence[Place], is_reached: Sequence[bool], readings: Sequence[Measured]) -> list[str]:
    """A warning of the observed places at which some output is not corrected by any reading."""
    if not readings:
        return ["No reading lies between 'start' and 'now', so the forecast starts from the model alone."]
    others = [place for place, own in zip(places, is_reached, strict=True) if not own]
    return [
        f"The readings do not correct all that is observed at {len(others):,} place(s), such as {_where(own)}, which "
        "start from the model alone. A reading corrects what lies below it in a river, if it is of the flow or of a "
        "channel's depth that was calibrated on. Any other corrects only its own series."
        for own in others[:1]
    ]
