"""Triangular solves that only add. Host code."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from .result import DenseFactor

_STRIP = 128


def _accumulate(coupling: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Add to each row l, in order and in place, `coupling[m, l]` times every row m < l."""
    lower = np.negative(coupling, order="C").T
    return blas.dtrsm(1.0, lower, rows.T, side=1, lower=1, trans_a=1, diag=1, overwrite_b=1).T


def extend_factor(
    factor: DenseFactor, escape: np.ndarray, leaving: sp.csr_array, entering: sp.csr_array
) -> None:
    """Fill the columns of the last members, from their rates out of and into each pivot."""
    count = factor.count
    stop = len(factor.members)
    start = stop - leaving.shape[1]
    if count == 0 or start == stop:
        return
    for result, coupling, rates in (
        (factor.outflow, factor.inflow, leaving),
        (factor.inflow, factor.outflow, entering),
    ):
        rows = rates.toarray(order="C")
        # In strips, so that no copy of the whole triangle is made.
        for first in range(0, count, _STRIP):
            strip = slice(first, min(first + _STRIP, count))
            if first:
                # BLAS sees each of our arrays as its transpose.
                earlier, weights = rows[:first].T, coupling[:first, strip].copy().T
                blas.dgemm(1.0, earlier, weights, 1.0, rows[strip].T, trans_b=1, overwrite_c=1)
            rows[strip] = _accumulate(coupling[strip, strip], rows[strip])
        np.divide(rows, escape[:, None], out=result[:count, start:stop])
