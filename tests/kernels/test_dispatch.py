"""A kernel must be called with the code that was compiled for its arguments' types, since it checks nothing itself."""

import numpy as np
from numba._dispatcher import compute_fingerprint

from geofractal.kernels.slots import SlotLayout


def test_numba_tells_apart_tuples_that_differ_only_in_their_first_array():
    """numba 0.60 lost the start of a long fingerprint, and so sometimes read a C array with the code for a Fortran one."""
    table = np.ones((5, 9), np.int64)
    by_rows, by_columns = (
        compute_fingerprint(SlotLayout(z, 16, 40, 80)) for z in (table, np.asfortranarray(table))
    )
    assert by_rows != by_columns
    assert by_rows.startswith(b"SlotLayout")
