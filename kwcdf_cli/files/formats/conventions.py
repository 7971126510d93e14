"""What agencies and tools call things. A new layout is most often one more word in one of these patterns."""

import re

from kwcdf_cli.support.units import Unit, find_unit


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
WATER_YEAR = _any_of(r"\b(water[_ ]?years?|wy)\b")
ELAPSED = _any_of(r"(elapsed[_ ]?)?(t|time|timesteps?|zeit|temps|tiempo|elapsed|seconds|minutes|hours|days)([_\W].*)?")
DAY_OF_YEAR = _any_of(r"doy|jday|yday|day[_ ]?of[_ ]?year|julian([_ ]?day)?")
UNIX_TIME = _any_of(r"(unix|epoch|posix).*|time(stamp)?")
INTERVAL_START = _any_of(r"(.*[_ ])?(from|start|begin|von)([_\W].*|time|date)?")
INTERVAL_END = _any_of(r"(.*[_ ])?(to|end|until|bis)([_\W].*|time|date)?")
ROW_NUMBER = _any_of(r"|#|index|row|no\.?|nr\.?|ordinate|unnamed: 0|record( \(RN\))?")
ZONE_COLUMN = _any_of(r"tz([_ ]cd)?|time[_ ]?zone|zeitzone")
OFFSET_COLUMN = _any_of(r"(utc|gmt)[_ ]?offset([_ ](?P<unit>seconds|minutes|hours))?")
STATION = _any_of(
    r"(code[_ ]|cd)?(site|station|stations|gauge|gage|location|monitoring[_ ]location|"
    r"messstellen?|pegel|estaci[óo]n|stazione)"
    r"([-_ ]?(no|nr|num|number|nummer|id|code|name|reference|hydro))?\.?"
)
STATION_IF_REPEATED = _any_of(r"id|name|code|(reach|river|riv|link|seg|segment|feature|com)[_ ]?id|reach|link")
MEMBER = _any_of(r"(ens(emble)?[_ ]?)?(member|reali[sz]ation|trace)s?([_ ]?(id|no|number|index|name))?|ens(emble)?")
MEMBER_IF_REPEATED = _any_of(r"number|scenario|run")
ISSUE_TIME = _any_of(
    r"(forecast[_ ]?)?(reference|ref|issued?|issuance|init|initiali[sz]ation|basis|base|analysis|creation|run)"
    r"[_ ]?(time|date|datetime|at)([_ ].*)?|issued?|forecast[_ ]?(date|made|issued?)|(time|date)[_ ]of[_ ]issue|t0"
)
LEAD_TIME = _any_of(r"(lead([_ ]?time)?|(forecast[_ ]?)?(horizon|period|step))([_\W].*)?")
OTHER_TIME = _any_of(r"last[_ ]?modified|(created|updated|modified|retrieved|received)([_ ]?(at|on|time|date))?")
VARIABLE = _any_of(r"(parameter([_ ]?(code|id|name))?|parm_cd|variable([_ ]?name)?)(/.*)?")  # Perhaps in two languages.
STATISTIC = _any_of(r"statistic([_ ]?id)?|stat_cd")
UNIT_WORD = (
    r"(?:units?|unit[_ ]of[_ ]measure(?:ment)?|uom|"
    r"\w*einheit|unit[ée]|unidade?|unit[àa]|eenheid|enhe[td]|yksikk[öo]|jednostka)"
)
UNIT_COLUMN = _any_of(rf"(\w+[_ ])?{UNIT_WORD}([_ ](name|symbol|code|cd))?")

# Whole cells.
BLANK = _any_of(r"|-+|n/?a|#n/a|nan|null|none")
TRACE = _any_of(r"t|tr\.?|trace|< ?0[.,]\d+")
TOTAL_ROW = _any_of(r"(grand )?totals?|summ?e?")
STATISTIC_ROW = _any_of(
    rf"({TOTAL_ROW.pattern}|mean|average|avg|median|max(imum)?|min(imum)?|st(andar)?d\.? ?(dev\w*)?|sd|cv|variance|"
    r"skew\w*|count|n(?=:?$)|mittel(wert)?|moyenne|media|promedio|somme|suma)\b:?"
)
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()

# Words within the name of a column.
NAMES_A_TIME = _any_of(r"date|time|datum|zeit|fecha|yyyy|^t$|^(day|tag|jour|data)$")
NAMES_A_CLOCK = _any_of(r"utc|gmt|local")
RUNNING_TOTAL = _any_of(r"cumul|accum|running|(?<![a-z])cum(?![a-z])")
LABEL = _any_of(
    r"^[xy]$|(^|[_\W])(id|cd|code|flags?|site|station|quality|qualifiers?|lat|lon|latitude|longitude|"
    r"status|grade|approval|symbol|tz)($|[_\W])"
)
DISCHARGE = _any_of(
    r"discharge|flow|abfluss|durchfluss|d[ée]bit|caudal|portata|afvoer|vaz[aã]o|vannf[øo]ring|^q($|[_\W])"
)
RAIN = _any_of(
    r"(?<![a-z])rain|pre?cip|prcp|niederschlag|(?<![a-z])regen|pluie|lluvia|pioggia|neerslag|nedb[øo]r|\btips?\b|00045"
)
NOT_RAIN = _any_of(r"evap|verdunst|(^|[_\W])(pet|eto?|et0|etp)($|[_\W])|runoff|veloc|speed")
GAUGE_HEIGHT = _any_of(r"gau?ge[_ ]?(height|ht)|00065")
STAGE = _any_of(rf"{GAUGE_HEIGHT.pattern}|stage|level|pegel|wasserstand|hauteur|niveau|nivel")
HEIGHT = _any_of(rf"{STAGE.pattern}|elev|height|depth|head\b")
QUANTITY = _any_of(rf"{DISCHARGE.pattern}|{RAIN.pattern}|{HEIGHT.pattern}|stor|volume|capacity|area|length|peak|value")
_PERIOD = r"(?P<{0}>daily|24[- ]?h(?:our|r)?|hourly|monthly|tages|stunden|monats|journali\w+|diari[oa]|giornalier[oa])"
_MEAN = r"(?:mean|average|avg|mittel|moyen(?:ne)?|medi[oa])"
PLAIN_MEAN = _any_of(rf"^(?!.*(?<![a-z])ens).*(?<![a-z]){_MEAN}(?![a-z])")
_PERIODS = {"hourly": "hour", "stunden": "hour", "monthly": "month", "monats": "month"}  # Any other is a day.
_PERIOD_MEAN = _any_of(
    rf"{_PERIOD.format('before')}[ _-]?{_MEAN}|(?<![a-z]){_MEAN}[ _-](?:[^\W\d_]+[ _])?{_PERIOD.format('after')}|"
    rf"{_PERIOD.format('apart')}[ _][^\W\d_]+[ _(,]+{_MEAN}"
)
# What a forecast's table holds beside its members.
SUMMARY = _any_of(
    r"(?<![a-z])(mean|avg|average|median|med|min(imum)?|max(imum)?|std(ev|dev)?|sd|spread|var(iance)?|iqr|range|sum|"
    r"total|count|lower|upper|lead|leadtime|horizon|step|hours?|days?|obs(erved)?|measured)(?![a-z])"
)
PERCENTILE = _any_of(r"(?<![a-z])[pq]_?\d|\d ?(%|p\b|p_|th\b)|percentile|quantile|quartile|pctl")
CONTROL = _any_of(r"control|ctrl|(?<![a-z])(cf|c00|det)(?![a-z])|hres|high[_ ]?res|deterministic")
_PER = r"(?:[_/]|_per_)"
UNIT_ENDING = _any_of(
    rf"(?:^|[_ ])(k?cfs|cms|cumecs?|mgd|mld|lps|(?:m|ft)\^?3(?:{_PER}| )?(?:s|sec|h|d|day)|l{_PER}(?:s|sec)|"
    rf"[MG]L(?:{_PER}d(?:ay)?)?|Mm3(?:{_PER}d(?:ay)?)?|"
    r"ac(?:re)?[-_ ]?f(?:ee)?t|[kmt]?af|mcm|(?:sq|cu)[_ ]?(?:km|mi|ft|m)|"
    rf"(?:mm|in){_PER}(?:hr?|hour|d|day)|deg[CFK]|mm|cm|m|ft|feet|inch(?:es)?|met(?:er|re)s|"
    r"s|min|minutes|h|hr|hours|days|seconds)$"
)
# These could also number a forecast's members, so they count only after a word for a size.
SIZE_ENDING = _any_of(r"(?:stor|vol|capac|area|surf).*[_ ]((?:[hk]?m|dam|ft)\^?[23]|acres?|ac|ha)$")
_OF_HEIGHT = r"(m|ft|feet|met(?:er|re)s)"
_DATUM = r"(?:a\.? ?(?:m\.? ?)?s\.? ?l\.?|msl|a?od|ahd|n[ag]vd ?\d*|nap|ngf|(?:ü\.? ?)?nh?n|ü\.? ?[am]\.?|s\.?n\.?m\.?)"
ABOVE_A_DATUM = _any_of(rf"{_OF_HEIGHT}[ ,._+-]*(?:above .*|{_DATUM})|{_DATUM}[ ,_-]+{_OF_HEIGHT}")
US_UNIT = _any_of(r"(?<![a-z])(k?cfs|ac(re)?[-_ ]?f(ee|oo)?t|[kmt]?af|ft3?|feet|inch(es)?)(?![a-z])|\(in\)")
MULTIPLIER = _any_of(
    r"(?<![a-z])[x×*] ?(10|0\.0*1|1[,e])|10\^|(?<![a-z\d.])1e-?\d|['’]000|(?<![\d,.])000s?\b|\b10+'?s\b|/ ?10+\b|"
    r"(?<![a-z])(thousand|million|billion|tenth|hundredth|mio|tsd)s?(?![a-z])|(?<![a-z\d])10+[_ ]?(m3|ac|af)"
)
# In brackets. A short word there is taken for a unit, unless it is one of the usual remarks.
LIKE_A_UNIT = _any_of(
    r"^(?!(?-i:[A-Z][a-z]{4}))[^\W\d_][^\W\d]{0,5}[23]?\.?$|[a-z] ?/ ?[a-z]|[a-z]\^?-?[23]\b|[a-z]-1\b|"
    r"(?<![a-z])(m|mm|ft|feet|cubic|acres?|gal(lons?)?|lit(er|re)s?|met(er|re)s?|inch(es)?|cfs|cumecs?)(?![a-z])"
)
NO_UNIT = _any_of(
    r"in|out|obs|sim|est|raw|calc|model|gauged?|gaged?|mean|avg|median|min|max|peak|total|sum|net|gross|daily|hourly|"
    r"annual|up|down|upper|lower|left|right|north|south|east|west|old|new|log|ln|log10|[a-eg-z]|[ud]/s|utc|inst|smp|tot|"
    r".* (limit|threshold)"
)
# GIS tables run a unit of length into the name, as in LENGTHKM.
LENGTH_ENDING = _any_of(r"(?:_|length|len|width)(km|mi|miles|ft|feet)$")
SHARE_ENDINGS = {"%": _any_of(r"[_ ](pct|perc|percent)$"), "‰": _any_of(r"[_ ](per|pro)_?mille?$")}

# In title lines. ZRXP runs each keyword into its value, and ends that with |*| or ;*;.
_ZRXP_VALUE = r"(?P<value>[^|;]+)[|;]\*"
_SET_OFF = r"\"?\s*[:;,=\t][\s:;,\"]*"
UNIT_STATEMENTS = (
    _any_of(rf"^[#\s\",;]*(?:(?:value|data|measurement)[_ ])?{UNIT_WORD}{_SET_OFF}(?P<value>[^;,\t\"]+)"),
    re.compile(rf"(?:^#|\*[|;])\s*CUNIT{_ZRXP_VALUE}"),
)
ZONE_NAME = r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]*(?:-[A-Za-z_]+)*(?:[-+]?\d\d?)?){1,2}"  # Of the zone database.
ZONE_IN_WORDS = r"(?:[A-Z][a-z]+ ){1,4}Time"
_ZONE = (
    rf"(?P<value>{ZONE_NAME}|(?:UTC|GMT)(?: ?[-+] ?\d[\d:.]*|0)?|{ZONE_IN_WORDS}|[A-Z]{{3}}\d[A-Z]{{3}}|"
    r"[A-Z]{3,4}|[-+]\d\d:\d\d)(?!\w)"
)
_TIMES = r"(?i:\b(?:times?|dates?|timestamps?|zeiten|zeitangaben)(?: are| is| sind)?(?: given| shown)?)"
OFFSET_STATEMENT = re.compile(
    rf"(?i:\b{OFFSET_COLUMN.pattern}){_SET_OFF}\(?(?P<value>(?:UTC|GMT)? ?[-+]?\d+(?::\d\d|\.\d+)?)(?![\d.:])"
)
ZONE_WORDS = (
    re.compile(rf"(?i:time[_ ]?zone){_SET_OFF}(?P<value>[A-Z][\w-]+)[\s\",;.]*$"),
    re.compile(rf"(?i:\b(?:times?|dates?|timestamps?) (?:are|is) ){_ZONE}"),
    re.compile(rf"{_TIMES} \({_ZONE}"),
)
"""Looser statements, such as a single word. They count only if they name a zone that is known."""
ZONE_STATEMENTS = (
    re.compile(
        rf"(?i:time[_ ]?zone|\btz|zeitbezug|zeitzone|fuseau horaire|zona horaria|tidssone)"
        rf"(?:{_SET_OFF}| is | )\(?{_ZONE}"
    ),
    re.compile(rf"{_TIMES} in (?!ISO|YY|DD|MM|HH){_ZONE}"),
    re.compile(rf"(?:^#|\*[|;])\s*TZ{_ZONE}"),
)
MISSING_STATEMENTS = (
    _any_of(r"(?:missing|no[-_ ]?data|fehlwert)[a-z_ ]{0,30}?[\s:;,=\"]+(?P<value>-?\d+(?:\.\d+)?)[\s\",;.]*$"),
    re.compile(rf"(?:^#|\*[|;])\s*RINVAL{_ZRXP_VALUE}"),
)
LEGENDS = (
    r"[#\s\"]*{name}(?:\s*[=:]|\s\s|\t)(?P<value>.+)",
    r"(?i).*\b{name}s?(?: are| is)?(?P<value> in [^,;\"]+)",
    r"# //RATING_{name} .*PARAMETER=\"(?P<value>[^\"]+)",
)
"""Lines that describe the column of some name."""
HEC_TYPE = _any_of(r"\b(?:PER-AVER|PER-CUM|INST-VAL|INST-CUM)\b")
"""What HEC-DSS says that the numbers of a series are."""
WITH_ITS_VALUE = re.compile(r"(?:[:=\t]|[,;](?! ?(?:19|20)\d\d\b))[\s\",;]*-?[\d.,]+$")
"""The end of a line that gives one fact, as `Mean rain (mm): 800` does."""
TRACE_STATEMENT = _any_of(r"(?P<value>-\d+) (?:for|voor|=) ?(?:< ?0[.,]\d|trace)")
LAYOUT_STATEMENT = re.compile(r"(?:^#|\*[|;])\s*LAYOUT\((?P<value>[^)]+)\)")
STATION_STATEMENT = re.compile(rf"(?:^#|\*[|;])\s*SANR{_ZRXP_VALUE}")

# Numbers that are always gaps, and those that are asked about when they stand far from the rest.
MISSING = (-99, -999, -9999, -99999, -999999, -99.9, -999.9, -999.99, -9999.9, -777, 1e31)
CODE = re.compile(r"-\d+(\.\d+)?|\d{3,}(\.\d+)?")  # What a title may declare. "Missing days: 2" declares none.
SUSPECT = re.compile(r"-[129]|-1\.2345|-?(9{2,}[89]|8{3,}|7{3,})(\.9+)?|-9+\.9+|-32768|32767|-?1e\+[23]\d")

# USGS parameter codes, as in the column 123_00060_00003.
USGS_UNITS = {"00060": "cfs", "00061": "cfs", "72137": "cfs", "30208": "m3/s", "00045": "in", "00054": "acre-ft"}
USGS_UNITS |= dict.fromkeys(["00065", "62614", "62615", "62619", "62620", "63158", "63160"], "ft")
USGS_UNITS |= dict.fromkeys(["62616", "62617", "63159", "63161"], "m")
USGS_SERIES = re.compile(r"\d+_\d{5}(?:_(?P<statistic>\d{5}))?")
"""The name of a column in an RDB file, whatever its parameter."""
USGS_DISCHARGE = ("00060", "72137", "30208", "00061")
"""In order of preference."""
_IN_WORDS = r"(?:_[^_]+)?_(Mean|Maximum|Minimum|Median|Sum)"  # A statistic, as the dataretrieval package names it.
_USGS_COLUMN = re.compile(rf"(?:\w+?[_ ])??(000\d\d|{'|'.join(USGS_UNITS)})(?:[_ ](\d{{5}})|{_IN_WORDS})?")
USGS_MEAN = "00003"
"""The statistic code of a daily mean."""


def usgs_code(name: str) -> str | None:
    return found[1] if (found := _USGS_COLUMN.fullmatch(name)) else None


def usgs_statistic(name: str) -> str:
    if found := _USGS_COLUMN.fullmatch(name):
        return USGS_MEAN if found[3] == "Mean" else found[2] or ""
    return (found["statistic"] or "") if (found := USGS_SERIES.fullmatch(name)) else ""


def usgs_unit(code: str | None) -> Unit | None:
    return find_unit(USGS_UNITS[code]) if code in USGS_UNITS else None


def period_of_means(text: str) -> str:
    """Reads `hour`, `day` or `month` from words such as `mean daily discharge`.

    The result is blank if the text has none.
    """
    found = _PERIOD_MEAN.search(text)
    return _PERIODS.get(next(filter(None, found.groups())).lower(), "day") if found else ""


def stated(patterns: tuple[re.Pattern[str], ...], lines: list[str]) -> list[str]:
    """Lists the different values that some title lines state."""
    values = (found["value"].strip() for line in lines for pattern in patterns if (found := pattern.search(line)))
    return list(dict.fromkeys(values))
