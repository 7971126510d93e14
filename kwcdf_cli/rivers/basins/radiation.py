"""The sun's year, and potential evaporation from it and the air's temperature (Oudin and others 2005)."""

from datetime import datetime

import numpy as np

from kwcdf_cli.support.seconds import DAY

COLDEST = -5.0  # Degrees C. Nothing evaporates below this.
_SOLAR_CONSTANT = 0.082 * 24 * 60  # MJ/m2 a day.
_PER_DEGREE = 1e-3 / 2.45 / 100 / DAY  # In m/s, for each MJ/m2 a day. It takes 2.45 MJ to evaporate a kilogram.


def midsummer(latitude: float, start: datetime) -> float:
    """Returns the time of a summer solstice, in seconds after the start."""
    return (datetime(start.year, 6 if latitude >= 0 else 12, 21, 12, tzinfo=start.tzinfo) - start).total_seconds()


def evaporation_per_degree(latitude: float, start: datetime, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """The times at which days begin, and each one's rate for a degree above COLDEST. The radiation at the top of the
    atmosphere is that of FAO-56 (Allen and others 1998, equations 21 to 25)."""
    days = np.datetime64(start.date()) + np.arange(int(horizon / DAY) + 2)
    season = 2 * np.pi * ((days - days.astype("datetime64[Y]")).astype(int) + 1) / 365
    nearness, declination, north = 1 + 0.033 * np.cos(season), 0.409 * np.sin(season - 1.39), np.radians(latitude)
    sunset = np.arccos(np.clip(-np.tan(north) * np.tan(declination), -1, 1))
    height = sunset * np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.sin(sunset)
    since_midnight = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    return DAY * np.arange(len(days)) - since_midnight, _PER_DEGREE * _SOLAR_CONSTANT / np.pi * nearness * height
