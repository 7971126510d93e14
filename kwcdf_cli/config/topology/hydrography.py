"""What the national data sets of the United States add to a plain table of links."""

import numpy as np

from kwcdf_cli.files.formats.kinds import kind_of
from kwcdf_cli.files.tables.from_geopackage import layers_of
from kwcdf_cli.files.tables.reader import read_table
from kwcdf_cli.files.tables.table import FileTable, Wanted

_COASTLINE = {"fcode": ("56600",), "ftype": ("566", "Coastline")}
_NEXUS_LAYER, _NEXUS_COLUMNS = "nexus", ("id", "toid")


def _is_one_of(table: FileTable, heading: str, values: tuple[str, ...], count: int) -> np.ndarray:
    name = table.find(heading)
    return np.isin([text.removesuffix(".0") for text in table.texts(name)], values) if name else np.zeros(count, bool)


def along_the_coast(table: FileTable, count: int) -> np.ndarray:
    """Flags the rows that are coastline.

    NHDPlus has flowlines for the shore, and links the mouth of each river to the next by them.
    """
    return np.any([_is_one_of(table, heading, values, count) for heading, values in _COASTLINE.items()], axis=0)


def ends_a_river(table: FileTable, count: int) -> np.ndarray:
    """Flags each row that NHDPlus marks as the last flowline before the sea or a sink."""
    return _is_one_of(table, "TerminalFl", ("1",), count)


def nexus_links(table: FileTable) -> dict[str, str]:
    """In the NextGen hydrofabric a flowpath leads to a nexus, and a layer of those leads on to the next flowpath."""
    layers = layers_of(table.path) if kind_of(table.path) == "sqlite" else {}
    for layer in (layer for layer in layers if layer.lower() == _NEXUS_LAYER):
        nexuses = read_table(table.path, Wanted(sheet=layer))
        if len(names := list(filter(None, map(nexuses.find, _NEXUS_COLUMNS)))) == len(_NEXUS_COLUMNS):
            return dict(zip(*map(nexuses.texts, names), strict=True))
    return {}
