"""Prints pip constraints that pin each dependency to the oldest release that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
        if floor := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([^,]+).*", requirement):
            print(f"{floor[1]}=={floor[2]}")
