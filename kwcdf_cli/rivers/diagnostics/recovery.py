"""Whether a soil that cannot dry is asked to take a second storm."""

import numpy as np

from kwcdf_cli.rivers.hydrographs.curve import Q, T
from kwcdf_cli.rivers.hydrographs.feeds import ALONG, AT_HEAD, Feeds
from kwcdf_cli.rivers.network import Network
from kwcdf_cli.rivers.routing.cuts import needed_for

_DAY = 86400.0
_TIME_TO_DRY = 2 * _DAY
_DRIZZLE = 0.01  # Of a feed's largest rate: anything less wets no soil again.


def _longest_dry_spell(line: np.ndarray) -> tuple[float, float]:
    """Its length and its end, between two wet times. The line is straight between rows."""
    is_wet = line[:, Q] > _DRIZZLE * line[:, Q].max()
    pieces = np.flatnonzero(is_wet[:-1] | is_wet[1:])
    starts, ends = line[pieces[:-1] + 1, T], line[pieces[1:], T]
    return max(zip((ends - starts).tolist(), ends.tolist(), strict=True), default=(0.0, 0.0))


def second_storm_warning(network: Network, feeds: Feeds) -> list[str]:
    """`feeds` are those of one realisation."""
    never_dry = np.flatnonzero(network.channels_that(lambda own: own.soil and own.evaporation is None))
    if not len(never_dry):
        return []
    wetting = needed_for(network, never_dry)[feeds.reach] & np.isin(feeds.enters, [AT_HEAD, ALONG])
    spells = [_longest_dry_spell(feeds.line(feed)) for feed in np.flatnonzero(wetting).tolist()]
    length, end = max(spells, default=(0.0, 0.0))
    return [
        f"Water comes again on day {end / _DAY + 1:.0f}, after {length / _DAY:.0f} dry days, but a soil with no "
        "'evaporation' stays as wet as the last storm left it. So too little soaks in, and later floods are too large. "
        "Add 'evaporation: 3 mm/day', or a series, beside 'infiltration'."
    ] * (length >= _TIME_TO_DRY)
