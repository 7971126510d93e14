"""How much sharper the river's crests are than the model's.

A fit cannot know whether each flood comes early or late, so it settles on lower and wider crests than the river has.
"""

import numpy as np
import scipy

from kwcdf_cli.inputs.error_law import ErrorLaw
from kwcdf_cli.model_error.predicting.shifts import offsets

_HIGHEST_SHARE = 0.1  # Of all the crests, those of the floods.
_DOUBTED = 4  # So many crests count as having shown no difference.
_PER_EXCESS = 2.0  # The timing part uses about half of any leeway at a crest.
_MOST = 2.0


def overshoot(law: ErrorLaw, t: np.ndarray, read: np.ndarray, modelled: np.ndarray, spread: np.ndarray) -> float:
    """Finds `ErrorLaw.overshoot`. The arrays are by reading and on the law's scale, and the last is the deviation of
    the sized parts."""
    reach = offsets(law).max()
    starts, ends = np.searchsorted(t, t - reach), np.searchsorted(t, t + reach, "right")
    # To choose crests by either series alone would favour that one.
    both = read + modelled
    crests = np.flatnonzero(both == scipy.ndimage.maximum_filter1d(both, 2 * round(reach / law.step) + 1))
    floods = crests[np.argsort(-both[crests])][: int(np.ceil(_HIGHEST_SHARE * len(crests)))]
    excess = [(read[starts[i] : ends[i]].max() - modelled[starts[i] : ends[i]].max()) / spread[i] for i in floods]
    return float(np.clip(_PER_EXCESS * np.sum(excess) / (len(excess) + _DOUBTED), 0, _MOST))
