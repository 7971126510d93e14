"""Whether a soil that cannot dry is asked to take a second storm."""

import numpy as np

from kwcdf_cli.numerics.settings import GRID_TOLERANCE
from kwcdf_cli.rivers.diagnostics.balance import all_feeds
from kwcdf_cli.rivers.hydrographs.curve import Q, T
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.routing.cuts import needed_for
from kwcdf_cli.support.seconds import DAY
from kwcdf_cli.symbols.coefficients import Values

_TIME_TO_DRY = 2 * DAY
_DRIZZLE = 0.01  # Of a feed's largest rate: anything less wets no soil again.


def _longest_dry_spell(line: np.ndarray) -> tuple[float, float]:
    """Its length and its end, between two wet times. The line is straight between rows."""
    is_wet = line[:, Q] > _DRIZZLE * line[:, Q].max()
    pieces = np.flatnonzero(is_wet[:-1] | is_wet[1:])
    starts, ends = line[pieces[:-1] + 1, T], line[pieces[1:], T]
    return max(zip((ends - starts).tolist(), ends.tolist(), strict=True), default=(0.0, 0.0))


def second_storm(network: Network, values: Values, horizon: float) -> tuple[float, float] | None:
    """Finds the day on which water comes back to a soil with no evaporation in one realisation, and the dry days
    before."""
    never_dry = np.flatnonzero(network.channels_that(lambda own: own.soil and own.evaporation is None))
    if not len(never_dry) or horizon < _TIME_TO_DRY:
        return None
    feeds = all_feeds(network, values, horizon, GRID_TOLERANCE)
    wetting = needed_for(network, never_dry)[feeds.reach] & np.isin(feeds.enters, [AT_HEAD, ALONG])
    spells = [_longest_dry_spell(feeds.line(feed)) for feed in np.flatnonzero(wetting).tolist()]
    length, end = max(spells, default=(0.0, 0.0))
    return (end / DAY + 1, length / DAY) if length >= _TIME_TO_DRY else None
