"""Spans of time, in seconds."""

MINUTE, HOUR, DAY = 60, 3600, 86400
YEAR = 365.25 * DAY
