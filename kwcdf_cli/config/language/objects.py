"""A config that a program gives as Python objects, as the entries that its YAML would make."""

import numbers
import os
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np

from kwcdf_cli.config.language.document import MAX_DEPTH, MAX_VALUES, Entry, scalar_of
from kwcdf_cli.errors import InputError
from kwcdf_cli.files.series.in_memory import held_series, kind_of_object

Override = str | Entry
"""`dotted.key=value`, or a value whose `key` is dotted."""


def _text(value: Any) -> str | None:
    """Writes a single value as YAML would. Returns None for anything else."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]").item()
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, numbers.Real):
        return str(int(value)) if isinstance(value, numbers.Integral) else repr(float(value))
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.15g} s"
    if isinstance(value, date):
        return value.isoformat()
    return str(os.fspath(value)) if isinstance(value, str | os.PathLike) else None


class _Builder:
    def __init__(self, origin: str) -> None:
        self.origin, self.count = origin, 0

    def build(self, value: Any, key: str, depth: int = 0) -> Entry:
        entry, self.count = Entry(None, self.origin, key), self.count + 1
        if self.count > MAX_VALUES or depth > MAX_DEPTH:
            entry.refuse(f"over {MAX_VALUES:,} values or {MAX_DEPTH} levels", "Give a long series as {'series': ...}.")
        if (text := _text(value)) is not None:
            entry.value, entry.spelled = scalar_of(text), text
            entry.written = text if isinstance(value, str) and not isinstance(entry.value, str) else None
        elif isinstance(value, Mapping):
            entry.value = self._keys(value, entry, depth)
        elif kind := kind_of_object(value):
            self._held_or_listed(value, kind, entry, depth)
        elif isinstance(value, list | tuple | range) or np.ndim(value):
            entry.value = [self.build(item, f"{key}[{i}]", depth + 1) for i, item in enumerate(value)]
        elif isinstance(value, np.ndarray):
            return self.build(value[()], key, depth + 1)
        elif value is not None:
            entry.refuse(f"a config cannot hold a {type(value).__name__}", "Give a number, text, a list or a dict.")
        return entry

    def _held_or_listed(self, value: Any, kind: str, entry: Entry, depth: int) -> None:
        """Takes a series that has no times as a list of numbers, and refuses any other."""
        name = entry.key.rpartition(".")[2]
        if name == "series" and entry.key != "parameters.series":
            entry.value = held_series(value, entry.key)
        elif name in ("values", "weights", "thresholds", "quantiles", "return_periods", "t", "x", "reach", "table"):
            entry.value = self.build(np.asarray(value), entry.key, depth + 1).value
        else:
            entry.refuse(f"a {kind} cannot stand here by itself", "Write {'series': ...}, with its unit beside it.")

    def _keys(self, given: Mapping, entry: Entry, depth: int) -> dict[str, Entry]:
        keys = {}
        for name, value in given.items():
            if (text := _text(name)) is None:
                entry.refuse(f"the key {name!r} is not a plain name", "Give it as text.")
            item = self.build(value, entry.child_key(text), depth + 1)
            if text == "series" and entry.key.startswith("parameters.") and isinstance(item.value, list | str):
                item.refuse("this is no pandas Series or DataFrame, nor an xarray DataArray", "Use 'table' or 'file'.")
            if (text := item.stored_as(text)) in keys:
                item.refuse(f"'{text}' is given twice, or beside 'series'", "Keep one of the two.")
            keys[text] = item
        return keys


def entry_of(config: Mapping) -> Entry:
    """It is a copy, so that a later change to the mapping changes nothing."""
    return _Builder("the config").build(config, "")


def overrides_of(given: Mapping[str, Any] | Iterable[str] | None) -> tuple[Override, ...]:
    if isinstance(given, Mapping) and all(isinstance(key, str) for key in given):
        return tuple(_Builder("the overrides").build(value, key) for key, value in given.items())
    texts = (given,) if isinstance(given, str) else tuple(given) if isinstance(given, Iterable) else (given,)
    if given is not None and not all(isinstance(text, str) for text in texts):
        raise InputError("overrides: expected dotted keys and their values. For example: {'sampling.samples': 1000}")
    return tuple(text for text in texts if isinstance(text, str))
