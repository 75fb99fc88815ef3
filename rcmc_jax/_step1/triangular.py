"""Triangular solves that only add."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from .elimination import DenseFactor


def accumulate(coupling: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Add to each row l, in order and in place, `coupling[m, l]` times every row m < l."""
    lower = np.negative(coupling, order="C").T
    return blas.dtrsm(1.0, lower, rows.T, side=1, lower=1, trans_a=1, diag=1, overwrite_b=1).T


def extend_factor(
    factor: DenseFactor, escape: np.ndarray, leaving: sp.csr_array, entering: sp.csr_array
) -> None:
    """Fill the columns of the last members, from their rates out of and into each pivot."""
    count, stop = factor.count, len(factor.members)
    start = stop - leaving.shape[1]
    if count == 0 or start == stop:
        return
    for result, coupling, rates in (
        (factor.outflow, factor.inflow, leaving),
        (factor.inflow, factor.outflow, entering),
    ):
        solved = accumulate(coupling[:count, :count], rates.toarray())
        np.divide(solved, escape[:, None], out=result[:count, start:stop])
