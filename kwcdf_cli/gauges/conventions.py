"""What agencies and tools call things. A new layout is most often one more word in one of these patterns."""

import re

from kwcdf_cli.units import Unit, find_unit


def _any_of(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


# Whole names of columns.
DATE_PARTS = {
    "year": _any_of(r"year|yr|yyyy|yy|jahr|ann[ée]e|a[ñn]o|anno|jaar|[åa]r"),
    "month": _any_of(r"month|mo|mon|mnth|mm|monat|mois|mes|mese|maand|m[åa]ned"),
    "day": _any_of(r"day|dy|dd|tag|jour|d[íi]a|giorno|dag"),
    "hour": _any_of(r"hours?|hr|hh|hhmm|time|stunde|zeit|uhrzeit|heure|hora|ora|uur"),
    "minute": _any_of(r"minutes?|min|mi|mn|minuto"),
}
ELAPSED = _any_of(r"(elapsed[_ ]?)?(t|time|zeit|temps|tiempo|elapsed|seconds|minutes|hours|days)([_\W].*)?")
ROW_NUMBER = _any_of(r"|index|row|no\.?|nr\.?|ordinate|unnamed: 0")
ZONE_COLUMN = _any_of(r"tz([_ ]cd)?|time[_ ]?zone|zeitzone")
STATION = _any_of(
    r"(code[_ ]|cd)?(site|station|stations|gauge|gage|location|monitoring[_ ]location|"
    r"messstellen?|pegel|estaci[óo]n|stazione)"
    r"([-_ ]?(no|nr|num|number|nummer|id|code|name|reference|hydro))?\.?"
)
STATION_IF_REPEATED = _any_of(r"id|name|code")
PARAMETER_CODE = _any_of(r"parameter_code|parm_cd")
UNIT_WORD = (
    r"(?:units?|unit[_ ]of[_ ]measure(?:ment)?|uom|"
    r"\w*einheit|unit[ée]|unidade?|unit[àa]|eenheid|enhe[td]|yksikk[öo]|jednostka)"
)
UNIT_COLUMN = _any_of(rf"(\w+[_ ])?{UNIT_WORD}([_ ](name|symbol|code|cd))?")

# Words within the name of a column.
LABEL = _any_of(
    r"^[xy]$|(^|[_\W])(id|cd|code|flags?|site|station|quality|qualifiers?|lat|lon|latitude|longitude|"
    r"status|grade|approval|symbol|tz)($|[_\W])"
)
DISCHARGE = _any_of(
    r"discharge|flow|abfluss|durchfluss|d[ée]bit|caudal|portata|afvoer|vaz[aã]o|vannf[øo]ring|^q($|[_\W])"
)
UNIT_ENDING = _any_of(
    r"(?:^|[_ ])(k?cfs|cms|cumecs?|mgd|lps|(?:m|ft)\^?3[_/ ]?(?:s|h|d|day)|l[_/]s|"
    r"[MG]L(?:[_/]d(?:ay)?)?|Mm3(?:[_/]d(?:ay)?)?|"
    r"(?:mm|in)[_/](?:hr?|d|day)|mm|cm|m|ft|s|min|minutes|h|hr|hours|days|seconds)$"
)

# In title lines. ZRXP runs each keyword into its value, and ends that with |*| or ;*;.
_ZRXP_VALUE = r"(?P<value>[^|;]+)[|;]\*"
_SET_OFF = r"\"?\s*[:;,=\t][\s:;,\"]*"
UNIT_STATEMENTS = (
    _any_of(rf"^[#\s\",;]*{UNIT_WORD}{_SET_OFF}(?P<value>[^;,\t\"]+)"),
    re.compile(rf"(?:^#|\*[|;])\s*CUNIT{_ZRXP_VALUE}"),
)
_ZONE = (
    r"(?P<value>(?:UTC|GMT)(?: ?[-+] ?\d[\d:.]*|0)?|[A-Z][a-z]+/[A-Za-z_]+|"
    r"[A-Z]{3,4}(?:/[A-Z]{3,4})?|[-+]\d\d:\d\d)(?!\w)"
)
ZONE_STATEMENTS = (
    re.compile(
        rf"(?i:time[_ ]?zone|\btz|zeitbezug|zeitzone|fuseau horaire|zona horaria|tidssone)"
        rf"(?:{_SET_OFF}| is | )\(?{_ZONE}"
    ),
    re.compile(
        rf"(?i:\b(?:times?|dates?|timestamps?|zeiten|zeitangaben)"
        rf"(?: are| is| sind)?(?: given| shown)?(?: in | \()){_ZONE}"
    ),
    re.compile(rf"(?:^#|\*[|;])\s*TZ{_ZONE}"),
)
MISSING_STATEMENTS = (
    _any_of(r"(?:missing|no[-_ ]?data|fehlwert)[a-z_ ]{0,30}?[\s:;,=\"]+(?P<value>-?\d+(?:\.\d+)?)[\s\",;.]*$"),
    re.compile(rf"(?:^#|\*[|;])\s*RINVAL{_ZRXP_VALUE}"),
)
STATION_STATEMENT = re.compile(rf"(?:^#|\*[|;])\s*SANR{_ZRXP_VALUE}")

# Numbers that are always gaps, and those that are asked about when they stand far from the rest.
MISSING = (-99, -999, -9999, -99999, -999999, -99.9, -999.9, -999.99, -9999.9, -777)
CODE = re.compile(r"-\d+(\.\d+)?|\d{3,}(\.\d+)?")  # What a title may declare. "Missing days: 2" declares none.
SUSPECT = re.compile(r"-[129]|-?(9{2,}[89]|8{3,}|7{3,})(\.9+)?|-9+\.9+|-32768|32767|-?1e\+[23]\d")

# USGS parameter codes, as in the column 123_00060_00003.
USGS_UNITS = {"00060": "cfs", "00061": "cfs", "72137": "cfs", "30208": "m3/s", "00065": "ft", "00045": "in"}
USGS_DISCHARGE = ("00060", "72137", "30208")
"""In order of preference."""
_USGS_COLUMN = re.compile(rf"(?:\w+?[_ ])?(000\d\d|{'|'.join(USGS_UNITS)})(?:[_ ]\d{{5}})?")


def usgs_code(name: str) -> str | None:
    return found[1] if (found := _USGS_COLUMN.fullmatch(name)) else None


def usgs_unit(code: str | None) -> Unit | None:
    return find_unit(USGS_UNITS[code]) if code in USGS_UNITS else None


def stated(patterns: tuple[re.Pattern[str], ...], lines: list[str]) -> list[str]:
    """The different values that some title lines state."""
    values = (found["value"].strip() for line in lines for pattern in patterns if (found := pattern.search(line)))
    return list(dict.fromkeys(values))
