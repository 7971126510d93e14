"""YAML text as plain values that remember their line. Scalars follow YAML 1.2: `no` is a word, `1e-3` a number."""

import json
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import yaml

from kwcdf_cli.errors import InputError, suggestion
from kwcdf_cli.files.series.in_memory import HeldSeries
from kwcdf_cli.support.text import read_text

MAX_BYTES = 4_000_000
MAX_VALUES = 500_000
MAX_DEPTH = 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_VALUE_START = re.compile(r"[,\[]|[-:]\s")
_QUOTE_IT = "Inside {...} or [...] a comma ends the value: put the whole expression in quotes."


@dataclass
class Entry:
    """One value of a config: a scalar, a list of entries or a dict of entries."""

    value: Any
    origin: str
    key: str = ""
    written: str | None = None
    """The text of a number that may be a name: one in quotes, or with a leading zero."""
    spelled: str | None = None
    """The text of any scalar in a file."""
    definitions: dict[str, "Entry"] = field(default_factory=dict)
    """The parameters that its text names and that stand for expressions."""

    def refuse(self, cause: str, fix: str) -> NoReturn:
        raise InputError(": ".join(filter(None, [self.origin, self.key, cause])) + f". {fix}")

    def child_key(self, name: str) -> str:
        return f"{self.key}.{name}" if self.key else name

    def stored_as(self, name: str) -> str:
        """The key under which its section holds it. A series from a program stands wherever a file may."""
        return "file" if isinstance(self.value, HeldSeries) else name

    def mapping(self, allowed: Collection[str] | None = None, required: Collection[str] = ()) -> dict[str, "Entry"]:
        if not isinstance(self.value, dict | None):
            self.refuse("expected keys and values", "Write them as {key: value}, with a space after each colon.")
        items: dict[str, Entry] = self.value or {}
        for name, item in items.items():
            if allowed is not None and name not in allowed:
                item.refuse(f"unknown key '{name}'", suggestion(name, allowed))
        for name in required:
            if name not in items:
                self.refuse(f"'{name}' is missing", f"Add '{name}: ...'.")
        return items

    def listed(self) -> list["Entry"]:
        """The items of a list; a single value counts as a list of one."""
        return self.value if isinstance(self.value, list) else [self]

    def number(self, positive: bool = False) -> float:
        if not isinstance(self.value, int | float) or not math.isfinite(self.value):
            self.refuse(f"expected a number, found {self.plain()!r}", "Write one such as 0.5 or 1e-3.")
        if positive and self.value <= 0:
            self.refuse(f"{self.value} is not positive", "Give a value above zero.")
        return float(self.value)

    def integer(self, low: int, high: int) -> int:
        if self.number() % 1 or not low <= self.value <= high:
            self.refuse(f"{self.value} is out of range", f"Give a whole number from {low:,} to {high:,}.")
        return int(self.value)

    def choice(self, choices: Collection[str]) -> str:
        if not isinstance(self.value, str) or self.value not in choices:
            self.refuse(f"unknown value {self.plain()!r}", suggestion(str(self.plain()), choices))
        return self.value

    def truth(self) -> bool:
        return Entry(str(self.value).lower(), self.origin, self.key).choice(["true", "false"]) == "true"

    @property
    def words(self) -> set[str]:
        """Lists the words of its values and of their definitions, and not of its keys."""
        if isinstance(self.value, dict | list):
            items = self.value.values() if isinstance(self.value, dict) else self.value
            return set().union(*(item.words for item in items))
        own = set(re.findall(r"[^\W\d]\w*", self.value)) if isinstance(self.value, str) else set()
        return own.union(*(item.words for item in self.definitions.values()))

    def mentions(self, name: str) -> bool:
        return name in self.words

    def text(self) -> str:
        """A name or a path, as it was written."""
        if not isinstance(self.value, str | int | float):
            self.refuse(f"expected a name, found {self.plain()!r}", "Give one word or number, in quotes if need be.")
        return self.spelled or str(self.plain())

    def plain(self) -> Any:
        if self.written is not None:
            return self.written
        if isinstance(self.value, HeldSeries):
            return str(self.value)
        if isinstance(self.value, dict):
            return {name: item.plain() for name, item in self.value.items()}
        return [item.plain() for item in self.value] if isinstance(self.value, list) else self.value


@dataclass
class _Builder:
    source: str
    numbered: bool
    count: int = field(default=0, init=False)

    def place(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if self.numbered else self.source

    def build(self, node: yaml.Node, key: str, line: int, depth: int) -> Entry:
        entry = Entry(None, self.place(line), key)
        self.count += 1
        if self.count > MAX_VALUES or depth > MAX_DEPTH:
            entry.refuse(f"over {MAX_VALUES:,} values or {MAX_DEPTH} levels", "Look for an alias that repeats itself.")
        if isinstance(node, yaml.ScalarNode):
            entry.value, entry.spelled = _scalar(node), node.value
            if isinstance(entry.value, int | float) and (node.style or re.match(r"0\d", node.value)):
                entry.written = node.value
        elif isinstance(node, yaml.SequenceNode):
            entry.value = [
                self.build(item, f"{key}[{i}]", item.start_mark.line, depth + 1) for i, item in enumerate(node.value)
            ]
        else:
            entry.value = {}
            for name, value in node.value:
                if not isinstance(name, yaml.ScalarNode):
                    entry.refuse("a key must be a plain name", "Remove the brackets around it.")
                item = self.build(value, entry.child_key(name.value), name.start_mark.line, depth + 1)
                if name.value in entry.value:
                    item.refuse(f"'{name.value}' is given twice", "Keep one of the two.")
                entry.value[name.value] = item
            if merged := entry.value.pop("<<", None):
                for other in merged.listed():
                    entry.value = other.mapping() | entry.value
        if getattr(node, "flow_style", False):
            items: Any = entry.value
            for item in items.values() if isinstance(items, dict) else items:
                if isinstance(item.value, str) and item.value.count("(") > item.value.count(")"):
                    item.refuse(f"'{item.value}' has an unclosed bracket", _QUOTE_IT)
        return entry


def _scalar(node: yaml.ScalarNode) -> str | int | float | None:
    return None if node.style is None and node.value in ("", "~", "null") else scalar_of(node.value)


def scalar_of(text: str) -> str | int | float:
    if not _NUMBER.fullmatch(text):
        return str(text)
    return int(text) if len(text) < 25 and text.lstrip("+-").isdigit() else float(text)


def parse(text: str, source: str, key: str = "") -> Entry:
    builder = _Builder(source, numbered=not key)
    # Parsing so many values would take a minute, so they are counted first.
    if len(text) > MAX_VALUES and len(_VALUE_START.findall(text)) > MAX_VALUES:
        raise InputError(f"{source}: over {MAX_VALUES:,} values. Put long series in a file.")
    try:
        node = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        raise InputError(
            f"{builder.place(line)}: not valid YAML: {error.problem}. Indent with spaces, "
            "close every bracket, and quote a value that holds a comma or a colon."
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError):
        raise InputError(f"{source}: not YAML text, or nested too deeply. Give a config file.") from None
    return builder.build(node, key, 0, 0) if node else Entry(None, source, key)


def read(path: Path) -> Entry:
    return parse(read_text(path, MAX_BYTES, "Give a config file, or start from `kwcdf init`."), str(path))


def override(root: Entry, setting: str | Entry) -> None:
    """Apply one `dotted.key=value`, or one value whose own key is dotted, creating the sections that are missing."""
    if isinstance(setting, str):
        key, equals, text = setting.partition("=")
        if not equals or not all(key.strip().split(".")):
            raise InputError(f"--set {setting}: expected KEY=VALUE. For example: --set sampling.samples=1000")
        # A title is no YAML, and may hold a colon.
        text = json.dumps(text, ensure_ascii=False) if key.strip() == "title" else text
        setting = parse(text, f"--set {setting}", key.strip())
    entry, (*sections, name) = root, setting.key.split(".")
    for section in sections:
        entry.value = entry.mapping()
        entry = entry.value.setdefault(section, Entry({}, setting.origin, entry.child_key(section)))
    entry.value = entry.mapping() | {setting.stored_as(name): setting}
