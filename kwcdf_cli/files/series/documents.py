"""JSON and XML documents of series, each as a long sheet: a row for each value, with columns that label it.

These are the two JSON formats of the USGS, and the Published Interface (PI) of Delft-FEWS.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from kwcdf_cli.errors import refuse
from kwcdf_cli.files.formats import zones
from kwcdf_cli.files.formats.timestamps import match_stamp
from kwcdf_cli.files.series.layout import TimedSheet
from kwcdf_cli.support.seconds import DAY, HOUR, MINUTE

MAX_CHARACTERS = 50_000_000  # A parsed document takes up to twenty times its size in memory.
_HEADER = ["time", "value", "unit", "station", "parameter", "statistic", "member", "issued", "timezone", "station_name"]
_TIME_KEYS = re.compile(r"(?i)(valid_?)?(date)?_?time(stamp)?|date")
_UNRELIABLE = ("6", "7", "8")  # Delft-FEWS itself takes a value with one of these flags as missing.
_FEWS_STEPS = {"second": 1, "minute": MINUTE, "hour": HOUR, "day": DAY, "week": 7 * DAY}
_SAVE_AS_CSV = "Download the series again, or export it as CSV."


def is_document(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*"|\[\s*\{|<\?xml|<!|<html|<(\w+:)?TimeSeries|<[^<>]*xmlns)', text))


def _text(value: Any) -> str:
    return "" if value is None or isinstance(value, dict | list) else str(value).strip()


def _unless_missing(value: Any, code: Any) -> str:
    try:
        return "" if float(value) == float(code) else _text(value)
    except (TypeError, ValueError):
        return _text(value)


def _waterml_rows(document: dict[str, Any]) -> Iterator[list[str]]:
    """Reads WaterML as JSON, from the USGS services of instantaneous and of daily values."""
    for series in document.get("value", document)["timeSeries"]:
        variable, site = series["variable"], series.get("sourceInfo", {})
        options = variable.get("options", {}).get("option", [])
        statistic = next((option.get("optionCode") for option in options if option.get("name") == "Statistic"), "")
        station, unit = site.get("siteCode", [{}])[0].get("value"), variable.get("unit", {}).get("unitCode")
        sensors = [sensor for sensor in series["values"] if sensor["value"]]
        for number, sensor in enumerate(sensors, start=1):
            # As in an RDB file, each sensor at a site has a column of its own.
            code = variable["variableCode"][0]["value"]
            code = f"{(sensor.get('method') or [{}])[0].get('methodID', number)}_{code}" if len(sensors) > 1 else code
            labels = [_text(label) for label in (unit, station, code, statistic, "", "", "", site.get("siteName"))]
            for reading in sensor["value"]:
                yield [
                    _text(reading["dateTime"]),
                    _unless_missing(reading["value"], variable.get("noDataValue")),
                    *labels,
                ]


def _record_sheet(path: Path, records: list[dict[str, Any]]) -> TimedSheet:
    """Makes a sheet from a list of records with the same keys, such as the features that the USGS Water Data API
    sends."""
    header = list(dict.fromkeys(key for record in records for key in record))
    rows = [(0, [_text(record.get(key)) for key in header]) for record in records]
    dated = [i for i, text in enumerate(rows[0][1]) if not text.isdigit() and match_stamp(text)] if rows else []
    if not dated:
        refuse(path, None, "this JSON holds no dated values", "Check the site and the period that were asked for.")
    column = next((i for i in dated if _TIME_KEYS.fullmatch(header[i])), dated[0])
    return TimedSheet(path, "\t", [], header, rows, column, dated=True)


def _json_sheet(path: Path, text: str) -> TimedSheet:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        refuse(path, getattr(error, "lineno", None), "this JSON is damaged or cut short", _SAVE_AS_CSV)
    try:
        if isinstance(document, list):
            return _record_sheet(path, document)
        if "features" not in document:
            return _long_sheet(path, list(_waterml_rows(document)))
        return _record_sheet(path, [feature["properties"] for feature in document["features"]])
    except (LookupError, TypeError, AttributeError):
        refuse(path, None, "this JSON is neither WaterML nor a list of dated features", _SAVE_AS_CSV)


def _fews_zone(root: Any) -> str:
    """An offset is in hours. A file that states no zone is in GMT."""
    if named := root.findtext("{*}daylightSavingObservingTimeZone"):
        return zones.with_summer_time(str(named).strip())
    return zones.offset_text(str(round(60 * float(root.findtext("{*}timeZone") or 0))), "minutes")


def _fews_intervals(root: Any) -> dict[str, float]:
    """Returns each parameter's time step, if that is fixed and all its series agree on it."""
    steps: dict[str, set[float]] = {}
    for header in root.iterfind("{*}series/{*}header"):
        step: dict[str, str] = next((own.attrib for own in header.iterfind("{*}timeStep")), {})
        seconds = _FEWS_STEPS.get(step.get("unit", ""), 0) * float(step.get("multiplier", 1))
        steps.setdefault(_text(header.findtext("{*}parameterId")), set()).add(seconds / float(step.get("divider", 1)))
    return {name: own.pop() for name, own in steps.items() if len(own) == 1 and 0 not in own}


def _fews_rows(root: Any) -> Iterator[list[str]]:
    def moment(element: Any) -> str:
        return "" if element is None else f"{element.attrib['date']} {element.get('time', '00:00:00')}"

    zone, ensembles = _fews_zone(root), {own.text for own in root.iterfind("{*}series/{*}header/{*}ensembleId")}
    for series in root.iterfind("{*}series"):
        header = {field.tag.rpartition("}")[2]: _text(field.text) for field in series.find("{*}header")}
        qualifiers = [_text(field.text) for field in series.iterfind("{*}header/{*}qualifierId")]
        qualifiers += [header["ensembleId"]] if len(ensembles) > 1 and "ensembleId" in header else []
        labels = [
            header.get("units", ""),
            header.get("locationId", ""),
            "_".join([header.get("parameterId", ""), *qualifiers]),
            f"FEWS {header['type']}" if header.get("type") in ("mean", "accumulative") else "",
            header.get("ensembleMemberIndex") or header.get("ensembleMemberId", ""),
            moment(series.find("{*}header/{*}forecastDate")),
            zone,
            header.get("stationName", ""),
        ]
        for event in series.iterfind("{*}event"):
            value = (
                "" if event.get("flag") in _UNRELIABLE else _unless_missing(event.get("value"), header.get("missVal"))
            )
            yield [moment(event), value, *labels]


def _xml_sheet(path: Path, text: str) -> TimedSheet:
    from xml.etree import ElementTree

    # Entities can only be declared in a document type. They could expand without limit, or name other files.
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        refuse(path, None, "this XML or HTML declares a document type, which is not read", "Remove the DOCTYPE.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        refuse(path, error.position[0], "this XML is damaged or cut short", _SAVE_AS_CSV)
    try:
        if root.tag.rpartition("}")[2] == "TimeSeries":
            return replace(_long_sheet(path, list(_fews_rows(root))), intervals=_fews_intervals(root))
    except (LookupError, TypeError, ValueError, ArithmeticError):
        pass
    refuse(path, None, "this XML is not a Delft-FEWS PI time series", _SAVE_AS_CSV)


def _long_sheet(path: Path, rows: list[list[str]]) -> TimedSheet:
    if not rows:
        refuse(path, None, "the file holds no values", "Check the site and the period that were asked for.")
    return TimedSheet(path, "\t", [], list(_HEADER), [(0, cells) for cells in rows], 0, dated=True)


def document_sheet(path: Path, text: str) -> TimedSheet:
    if len(text) > MAX_CHARACTERS:
        refuse(path, None, f"JSON or XML of more than {MAX_CHARACTERS:,} characters", "Download a shorter period.")
    return _xml_sheet(path, text) if text.lstrip().startswith("<") else _json_sheet(path, text)
