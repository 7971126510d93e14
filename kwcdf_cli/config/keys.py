"""The keys that a config may hold. They are read from its JSON Schema, so that the two cannot drift apart."""

import json
from functools import cache
from pathlib import Path
from typing import Any

SCHEMA = Path(__file__).with_name("schema.json")


@cache
def _schema() -> dict[str, Any]:
    return json.loads(SCHEMA.read_text(encoding="utf-8"))


def keys_of(section: str = "") -> list[str]:
    """Lists the keys of one of the schema's definitions, or of the top level."""
    return list((_schema()["definitions"][section] if section else _schema())["properties"])
