"""The top-level `calibration` key: a posterior from an earlier result, matched to this config's parameters."""

import hashlib
from collections.abc import Iterable
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kwcdf_cli.config.elements.basin import NUMBERS, prior_name
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.parameters.series_keys import path_of
from kwcdf_cli.errors import InputError, listed
from kwcdf_cli.inputs.distributions import Capped, Distribution
from kwcdf_cli.inputs.error_law import ErrorLaw
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Copies, Members, Parameter, one_of
from kwcdf_cli.inputs.posterior import Draws, Posterior
from kwcdf_cli.mixtures.gaussians import Gaussians
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.store.shown import Shown

_SIGNED_AT = np.array([-3.0, -1.0, 0.0, 1.0, 3.0])  # A distribution's signature is its values at these normals.
_OVER_CAP, _SLACK = 0.1, 1.1  # A share of a posterior, and a factor on the cap.
_SAME = 1e-7
_LAW_ARRAYS = ("deviations", "memories", "knots", "log_sizes")
_LAW_NUMBERS = [field.name for field in fields(ErrorLaw) if field.name not in _LAW_ARRAYS]


def _signature(p: Parameter, reaches: list[str]) -> list:
    if isinstance(p, Distribution):
        return p.from_normal(_SIGNED_AT).tolist()
    if isinstance(p, Field):
        return [*_signature(p.distribution, reaches), p.model, p.along, p.length, *p.span]
    if isinstance(p, Copies):
        owners = [(reaches[owner], f"{getattr(part, 'span', [0])[-1]:.7g}") for owner, part in p.parts.items()]
        like = next(iter(p.parts.values()), p.like)
        return [*_signature(like, reaches), hashlib.sha256(repr(owners).encode()).hexdigest()[:12]]
    return [hashlib.sha256(p.values.tobytes()).hexdigest()[:12]] if isinstance(p, Members) else ["not random"]


def priors_of(parameters: dict[str, Parameter], correlation: np.ndarray | None, reaches: list[str]) -> dict[str, list]:
    """A signature of each parameter's prior. It changes with the prior, but not with the way that it is written."""
    priors = {name: _signature(p, reaches) for name, p in parameters.items()}
    scalars = [name for name, p in parameters.items() if isinstance(p, Distribution)]
    for name, row in zip(scalars, correlation, strict=True) if correlation is not None else ():
        for other, strength in sorted(zip(scalars, row.tolist(), strict=True)):
            priors[name] += [other, strength] if strength and other != name else []
    return priors


def _is_same(ours: list, theirs: list) -> bool:
    spread = abs(ours[4] - ours[0]) if len(ours) > 4 else 0
    return len(ours) == len(theirs) and all(
        a == b
        or (str not in (type(a), type(b)) and abs(a - b) <= _SAME * min(max(abs(a), abs(b), spread), 100 * spread))
        for a, b in zip(ours, theirs, strict=True)
    )


def stored(posterior: Posterior) -> tuple[dict, dict[str, np.ndarray]]:
    """A posterior as a result holds it: an entry of the report, and arrays."""
    law, misfits = posterior.law, []
    arrays = {"weight": law.weight, "mean": law.mean, "covariance": law.covariance}
    if posterior.draws:
        arrays |= {"draws": posterior.draws.points, "draw_weight": posterior.draws.weight}
    for index, misfit in enumerate(posterior.misfits):
        size = misfit.relative(misfit.usual) * misfit.usual / float(np.hypot(misfit.usual, misfit.offset))
        misfits.append(
            {key: getattr(misfit, key) for key in _LAW_NUMBERS} | {"reach": misfit.place.get("reach"), "size": size}
        )
        arrays |= {f"error_{index}_{key}": getattr(misfit, key) for key in _LAW_ARRAYS}
    said = {"normals": posterior.blocks, "priors": posterior.priors, "misfits": misfits, "areas": posterior.areas}
    return said | {"readings": list(posterior.readings), "scores": list(posterior.scores)}, arrays


def _error_law(index: int, said: dict, arrays: dict[str, np.ndarray]) -> ErrorLaw:
    own: dict = {key: np.array(arrays[f"error_{index}_{key}"]) for key in _LAW_ARRAYS}
    return ErrorLaw(**{key: said[key] for key in _LAW_NUMBERS}, **own)


def _posterior_in(result: Result) -> Posterior:
    said, arrays = result.report["calibration"], result.posterior
    return Posterior(
        law=Gaussians(weight=arrays["weight"], mean=arrays["mean"], covariance=arrays["covariance"]),
        blocks=said["normals"],
        priors=said["priors"],
        misfits=tuple(_error_law(index, misfit, arrays) for index, misfit in enumerate(said["misfits"])),
        draws=Draws(arrays["draws"], arrays["draw_weight"]) if "draws" in arrays else None,
        readings=tuple(said["readings"]),
        areas=said["areas"],
        scores=tuple(fit["after"] for fit in result.report.get("fits", [])),
    )


def _is_of_one_period(p: Parameter) -> bool:
    """Whether a parameter varies in time, so that its posterior holds for the calibrated period alone."""
    like = one_of(p)
    return isinstance(like, Field | Members) and like.along == "t"


def _basins_in(parameters: Iterable[str]) -> set[str]:
    """The numbers that a basin leaves out have its name, a dot, and their own with its unit."""
    return {basin for basin, _, key in (name.rpartition(".") for name in parameters) if basin and "_" in key}


def _share_over_cap(p: Parameter, name: str, result: Result) -> float:
    """Returns the share of a calibration's own realisations that lie well above a parameter's cap."""
    if not (isinstance(p, Capped) and {name, *p.needs} <= result.inputs.keys()):
        return 0.0
    return float(result.weight @ (result.inputs[name] > _SLACK * p.cap(result.inputs)))


def _for_areas(posterior: Posterior, areas: dict[str, float], priors: dict[str, list]) -> tuple[Posterior, list[str]]:
    """Carries a posterior over to basins of other areas, and returns warnings too. The prior of a lag goes with the
    area, so the same normals scale it."""
    ratios = {name: area / posterior.areas[name] for name, area in areas.items() if name in posterior.areas}
    ratios = {name: ratio for name, ratio in ratios.items() if abs(ratio - 1) > _SAME}
    lags = {prior_name(name, "lag", NUMBERS["lag"].unit) for name in ratios} & priors.keys() & posterior.priors.keys()
    laws = tuple(law.times(ratios.get(str(law.place.get("reach")), 1)) for law in posterior.misfits)
    moved = replace(
        posterior, priors=posterior.priors | {name: priors[name] for name in lags}, misfits=laws, areas=areas
    )
    return moved, [
        f"The basin '{name}' has {ratio:.3g} times the area that was calibrated. A learnt lag and the model's error "
        "are scaled to it. The bands do not allow for land that differs from the gauged land."
        for name, ratio in ratios.items()
    ]


class Calibration(NamedTuple):
    """The result file that a config's `calibration` names."""

    entry: Entry
    path: Path
    result: Result
    posterior: Posterior


def open_calibration(entry: Entry, folder: Path) -> Calibration:
    """A path is relative to the config, or with `--set` also to the working folder."""
    path = path_of(entry, folder)
    if not path.exists() and entry.origin.startswith("--set"):
        path = path_of(entry, Path())
    try:
        result = open_result(path)
        unusable = result.report["calibration"].get("unusable")
        posterior = None if unusable else _posterior_in(result)
    except InputError as error:
        raise InputError(f"{entry.origin}: calibration: {error}".replace("kwcdf run", "kwcdf calibrate")) from None
    except (KeyError, TypeError):
        entry.refuse(f"{path} holds no posterior", "Give a file that `kwcdf calibrate` wrote.")
    if posterior is None:
        entry.refuse(
            f"{path} {unusable}",
            f"Calibrate again (`kwcdf show {path} --config` prints its config).",
        )
    return Calibration(entry, path, result, posterior)


def matched_posterior(
    calibration: Calibration,
    parameters: dict[str, Parameter],
    priors: dict[str, list],
    given: dict[str, Entry],
    start: datetime | None,
    areas: dict[str, float],
) -> tuple[Posterior, list[str]]:
    """Returns the posterior of the parameters that this config shares with the calibration, and warnings."""
    entry, path, result, posterior = calibration
    shared = [name for name in posterior.blocks if name in priors]
    theirs, ours = _basins_in(posterior.blocks) - _basins_in(priors), _basins_in(priors) - _basins_in(posterior.blocks)
    renaming = f"A basin is matched by its name: call it '{min(theirs)}' here too." if theirs and ours else ""
    if posterior.blocks and not shared:
        entry.refuse(
            f"{path} calibrates {', '.join(posterior.blocks)}, and this config has none of those parameters",
            renaming or "Give the calibration of this model.",
        )
    posterior, moved = _for_areas(posterior, areas, priors)
    changed = [name for name in shared if not _is_same(posterior.priors[name], priors[name])]
    is_later = Shown(result.report).start != start
    passed = [name for name in shared if _is_of_one_period(parameters[name]) and (is_later or name in changed)]
    shown = f"`kwcdf show {path} --config` prints it"
    for name in (name for name in changed if name not in passed):
        given.get(name, entry).refuse(
            f"the prior of '{name}' is not the one that {path.name} was calibrated with",
            f"It comes from the basin's area. Restore that ({shown}), or calibrate again."
            if _basins_in([name])
            else f"Restore it ({shown}), rename the parameter, or calibrate again.",
        )
    for name in (name for name in shared if _share_over_cap(parameters[name], name, result) > _OVER_CAP):
        entry.refuse(f"{path.name} learnt a '{name}' with which the basin feeds itself for ever", "Calibrate again.")
    warnings = moved + [
        f"'{name}' varies in time, and {path.name} learnt it for another period or prior. Here it keeps its prior."
        for name in passed
    ]
    if renaming:
        warnings.append(
            f"{path.name} has learnt nothing of the basin '{min(ours)}', which keeps its priors. {renaming}"
        )
    elif unused := [name for name in posterior.blocks if _basins_in([name]) and name not in priors]:
        warnings.append(
            f"{path.name} learnt {listed(unused)}, which this config does not leave to it. The rest was learnt along "
            "with that, and so were the bands: with another value, they may be far too sure."
        )
    return posterior.restricted([name for name in shared if name not in passed]), warnings
