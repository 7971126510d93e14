"""The top-level `calibration` key: a posterior from an earlier result, matched to this config's parameters."""

import hashlib
from pathlib import Path

import numpy as np

from kwcdf_cli.config.document import Entry
from kwcdf_cli.config.series import path_of
from kwcdf_cli.errors import InputError
from kwcdf_cli.gaussians import Gaussians
from kwcdf_cli.inputs.distributions import Distribution
from kwcdf_cli.inputs.fields import Field
from kwcdf_cli.inputs.parameters import Copies, Members, Parameter
from kwcdf_cli.inputs.posterior import Misfit, ModelError, Posterior
from kwcdf_cli.store.hdf5 import open_result
from kwcdf_cli.store.result import Result
from kwcdf_cli.symbols.observation import Observation

_SIGNED_AT = np.array([-3.0, -1.0, 0.0, 1.0, 3.0])  # The normals at whose values a distribution is recognised.
_SAME = 1e-7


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
    """By parameter, numbers and words that change if its prior does, however that is written."""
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
    """As an entry of a result's report, and as its arrays."""
    law, misfits = posterior.law, [vars(misfit) for misfit in posterior.misfits]
    arrays = {"weight": law.weight, "mean": law.mean, "covariance": law.covariance}
    return {"normals": posterior.blocks, "priors": posterior.priors, "misfits": misfits}, arrays


def _posterior_in(result: Result) -> Posterior:
    said, arrays = result.report["calibration"], result.posterior
    return Posterior(
        law=Gaussians(weight=arrays["weight"], mean=arrays["mean"], covariance=arrays["covariance"]),
        blocks=said["normals"],
        priors=said["priors"],
        misfits=tuple(Misfit(**misfit) for misfit in said["misfits"]),
    )


def read_calibration(entry: Entry, folder: Path, priors: dict[str, list], given: dict[str, Entry]) -> Posterior:
    """A path is relative to the config; one given by `--set` may also be relative to where the command runs."""
    path = path_of(entry, folder)
    if not path.exists() and entry.origin.startswith("--set"):
        path = path_of(entry, Path())
    try:
        posterior = _posterior_in(open_result(path))
    except InputError as error:
        raise InputError(f"{entry.origin}: calibration: {error}".replace("kwcdf run", "kwcdf calibrate")) from None
    except (KeyError, TypeError):
        entry.refuse(f"{path} holds no posterior", "Give a file that `kwcdf calibrate` wrote.")
    shared = [name for name in posterior.blocks if name in priors]
    if not shared:
        entry.refuse(
            f"{path} calibrates {', '.join(posterior.blocks)}, and this config has none of those parameters",
            "Give the calibration of this model.",
        )
    for name in (name for name in shared if not _is_same(posterior.priors[name], priors[name])):
        given[name].refuse(
            f"the prior of '{name}' is not the one that {path.name} was calibrated with",
            f"Restore it (`kwcdf show {path} --config` prints it), rename the parameter, or calibrate again.",
        )
    return posterior.restricted(shared)


def model_error(
    misfits: tuple[Misfit, ...], observation: Observation, kinship: dict[str, tuple[str, float]]
) -> ModelError | None:
    """An output takes the error of a gauge of its own kind and reach. Failing that, it takes the first gauge's as a
    share of its value. `kinship` gives each quantity's kind, and the power of the flow that it goes as."""
    if not misfits:
        return None
    columns = []
    for name in observation.quantities:
        (kind, power), points = kinship.get(name, (name, 0.0)), observation.points(name)
        other = next((misfit for misfit in misfits if misfit.quantity == kind), misfits[0])
        level = other.highest if name in observation.over_span and kind != name else other.usual
        ratio = 1 if other.quantity == kind else power / (kinship.get(other.quantity, ("", 0))[1] or np.inf)
        own = {m.reach: (m.offset, m.size, m.signed) for m in reversed(misfits) if m.quantity == kind}
        reaches = points.get("reach", [None] * len(observation.columns[name]))
        columns += [own.get(reach, (0.0, ratio * other.relative(level), True)) for reach in reaches]
    offset, size, signed = np.array(columns, dtype=float).T
    return ModelError(offset=offset, size=size, signed=signed.astype(bool))
