"""The `sweep` section."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kwcdf_cli.config.keys import keys_of
from kwcdf_cli.config.language.amounts import amount, unit_of
from kwcdf_cli.config.language.document import Entry
from kwcdf_cli.config.language.objects import Override
from kwcdf_cli.support.units import Unit

_MOST_SCENARIOS = 1000
_SHARED = ("name", "units", "start", "sweep", "sampling.seed", "observe.quantity", "observe.quantiles")


@dataclass(frozen=True)
class Sweep:
    source: Path | Entry
    overrides: tuple[Override, ...]
    """With the source, what each scenario is loaded from."""
    vary: dict[str, list[Any]]
    """The values of each key, as they were written."""
    amounts: list[float] | None
    """Those of the first key in SI, if they are numbers."""
    unit: Unit | None
    """That of the first key's values."""
    aim: float | None


def _is_amount(entry: Entry) -> bool:
    return isinstance(entry.value, int | float) or bool(unit_of(entry))


def read_sweep(entry: Entry, source: Path | Entry, overrides: tuple[Override, ...], parameters: list[str]) -> Sweep:
    keys = entry.mapping(keys_of("sweep"), required=["vary"])
    vary = {key: own.listed() for key, own in keys["vary"].mapping().items()}
    if not vary or not 0 < math.prod(map(len, vary.values())) <= _MOST_SCENARIOS:
        keys["vary"].refuse("there is nothing to vary, or too much", f"Give 1 to {_MOST_SCENARIOS:,} combinations.")
    for key, own in keys["vary"].mapping().items():
        if any(key == shared or key.startswith(f"{shared}.") for shared in (*_SHARED, "observe.return_periods")):
            own.refuse("all scenarios share this", "Vary something else.")
        if key.startswith("parameters.") and key.split(".")[1] not in parameters:
            Entry(key.split(".")[1], own.origin, own.key).choice(parameters)
        if len({repr(item.plain()) for item in vary[key]}) < len(vary[key]):
            own.refuse("a value is repeated", "Give each once.")
    first, aim = next(iter(vary.values())), keys["aim"].number() if "aim" in keys else None
    units = [unit_of(item) for item in first]
    is_scale = all(map(_is_amount, first)) and len({unit and unit.measure for unit in units}) == 1
    if aim is not None and not 0 < aim < 1:
        keys["aim"].refuse(f"{aim:g} is no chance", "Write 1 in 1,000 as 0.001.")
    if aim is not None and (not is_scale or len(first) < 2):
        keys["aim"].refuse("the first key under 'vary' needs two or more numbers", "Put first the one to be found.")
    written = {key: [item.plain() for item in items] for key, items in vary.items()}
    return Sweep(source, overrides, written, list(map(amount, first)) if is_scale else None, units[0], aim)
