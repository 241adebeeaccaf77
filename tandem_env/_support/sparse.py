"""Constraint matrices for SciPy's solvers."""

from typing import Any

import numpy as np


def matrix_of(*blocks: tuple[Any, Any, Any]) -> Any:
    """A sparse matrix from blocks of (rows, columns, values), each of which may be one number."""
    from scipy.sparse import csc_array

    rows, columns, values = map(
        np.concatenate, zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    )
    return csc_array((values.astype(float), (rows.astype(np.int32), columns.astype(np.int32))))
