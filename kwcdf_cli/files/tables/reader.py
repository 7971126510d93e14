"""From a file of any format to its table."""

from pathlib import Path

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats.kinds import kind_of
from kwcdf_cli.files.tables.from_geopackage import geopackage_table
from kwcdf_cli.files.tables.from_netcdf import netcdf_table
from kwcdf_cli.files.tables.from_text import text_table
from kwcdf_cli.files.tables.table import FileTable, Wanted

_READERS = {"netcdf": netcdf_table, "sqlite": geopackage_table, "workbook": text_table, "text": text_table}


def read_table(path: Path, wanted: Wanted) -> FileTable:
    if (kind := kind_of(path)) in ("netcdf", "sqlite") and wanted.header is not None:
        refuse(path, None, "this is no text or workbook, and has no lines", "Remove 'header'.")
    return _READERS[kind](path, wanted)
