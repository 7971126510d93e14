"""Numba's types for the arguments of an entry point, read from the annotations of their records.

The caller fills a record by keyword and hands it over as a plain tuple, whose type Numba finds far sooner. The kernel
then makes the same record of it again.
"""

from typing import Annotated, Any, get_type_hints

from numba import types
from numpy import ndarray

# Contiguous arrays, by their number of axes.
Floats1 = Annotated[ndarray, types.float64[::1]]
Floats2 = Annotated[ndarray, types.float64[:, ::1]]
Floats3 = Annotated[ndarray, types.float64[:, :, ::1]]
Floats4 = Annotated[ndarray, types.float64[:, :, :, ::1]]
Integers1 = Annotated[ndarray, types.int64[::1]]
Integers2 = Annotated[ndarray, types.int64[:, ::1]]
Integers3 = Annotated[ndarray, types.int64[:, :, ::1]]
Flags2 = Annotated[ndarray, types.boolean[:, ::1]]
Flags3 = Annotated[ndarray, types.boolean[:, :, ::1]]
_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean}


def tuple_type(record: type) -> Any:
    """Returns the type of a named tuple that is passed as a plain one."""
    hints = get_type_hints(record, include_extras=True).values()
    return types.Tuple([_SCALARS.get(hint) or hint.__metadata__[0] for hint in hints])
