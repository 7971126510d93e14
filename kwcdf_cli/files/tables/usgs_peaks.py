"""The annual peaks of the US Geological Survey, as downloaded: in RDB, or as the cards of WATSTORE."""

import re
from pathlib import Path
from typing import NamedTuple

from kwcdf_cli.errors import listed, refuse
from kwcdf_cli.files.formats.headings import is_rdb_format
from kwcdf_cli.files.formats.kinds import kind_of
from kwcdf_cli.files.formats.lines import Line, lines_of, text_of

_CARD = re.compile(r"3(?P<site>\d[\d ]{14})(?P<year>\d{4})(?P<month>[\d ]{2})[\d ]{2}")
_FLOW_ON_CARD, _CODES_ON_CARD = slice(24, 31), slice(31, 43)
_DATE = re.compile(r"(?P<year>\d{4})(?:-(?P<month>\d\d)(?:-\d\d)?)?")
_NUMBER = re.compile(r"\d+\.?\d*|")
_OCTOBER = 10


class Peak(NamedTuple):
    line: int
    site: str
    water_year: int
    cfs: float
    """NaN if only the stage is known."""
    codes: frozenset[str]


def _peak(path: Path, line: int, site: str, date: re.Match | None, flow: str, codes: str) -> Peak:
    if not date or not _NUMBER.fullmatch(flow.strip()):
        refuse(path, line, "this is no date and peak flow", "Give the file as it was downloaded.")
    year = int(date["year"]) + (int((date["month"] or "").strip() or 0) >= _OCTOBER)
    return Peak(line, site.strip(), year, float(flow.strip() or "nan"), frozenset(re.findall(r"[1-9A-Z]", codes)))


def _from_rdb(path: Path, lines: list[Line]) -> list[Peak]:
    header, peaks = lines[0][1].split("\t"), []
    for number, line in lines[1:]:
        cells = line.split("\t")
        if cells[0] != header[0] and not is_rdb_format(cells):
            row = dict.fromkeys(header, "") | dict(zip(header, (cell.strip('" ') for cell in cells), strict=False))
            date = _DATE.fullmatch(row["peak_dt"])
            peaks.append(_peak(path, number, row["site_no"], date, row["peak_va"], row["peak_cd"]))
    return peaks


def read_usgs_peaks(path: Path, station: str | None) -> list[Peak]:
    """Returns no peaks for a file of any other kind."""
    if kind_of(path) != "text":
        return []
    lines = [(n, line) for n, line in lines_of(path, text_of(path, None)) if not line.lstrip('"').startswith("#")]
    if lines and {"site_no", "peak_dt", "peak_va", "peak_cd"} <= set(lines[0][1].split("\t")):
        peaks = _from_rdb(path, lines)
    elif any("peak_cd" in line for _, line in lines[:1]):
        refuse(path, lines[0][0], "these USGS peaks are not divided by tabs", "Give the file as it was downloaded.")
    else:
        cards = [(n, line, card) for n, line in lines if (card := _CARD.match(line))]
        peaks = [_peak(path, n, own["site"], own, line[_FLOW_ON_CARD], line[_CODES_ON_CARD]) for n, line, own in cards]
    sites = list(dict.fromkeys(peak.site for peak in peaks))
    chosen = [site for site in sites if station is None or site.lstrip("0") == station.lstrip("0")]
    if sites and len(chosen) != 1:
        refuse(path, None, "which site?", f"Add 'station:' with one of {listed(sites)}.")
    return [peak for peak in peaks if peak.site in chosen]
