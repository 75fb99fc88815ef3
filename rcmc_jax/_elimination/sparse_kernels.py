"""Gather and sum the rows of a CSR matrix, by SciPy's own kernels where they can be trusted.

The public operators check and copy the whole matrix on every call, and need its rows to be stored
in order. The kernels behind them are private and check no bounds. So they are tried once on a small
case, and public operators take over if they are gone or give another answer. Host code.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class Rows(NamedTuple):
    """Row i is `bounds[i]:bounds[i + 1]` of the other two. Indices are int64."""

    bounds: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    def owners(self) -> np.ndarray:
        """Return the row of each entry, if the rows are stored in order."""
        return np.arange(len(self.bounds) - 1).repeat(self.bounds[1:] - self.bounds[:-1])

    def subset(self, wanted: np.ndarray) -> "Rows":
        """Keep the entries of a mask, if the rows are stored in order."""
        kept = wanted.nonzero()[0]
        return Rows(kept.searchsorted(self.bounds), self.columns[kept], self.values[kept])


def offsets(lengths: np.ndarray) -> np.ndarray:
    result = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(out=result[1:])
    return result


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return the ranges of these starts and lengths, one after another."""
    bounds = offsets(lengths)
    return np.arange(bounds[-1]) + (starts - bounds[:-1]).repeat(lengths)


def gather_rows(matrix: Rows, rows: np.ndarray, entries: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns and the values of `rows`, which have this many entries in all."""
    return _kernels().gather(matrix, rows, entries)


def multiply_rows(left: Rows, right: Rows, width: int, room: int) -> Rows:
    """Return `left @ right`, unsorted and without zeros. It has at most `room` entries."""
    return _kernels().multiply(left, right, width, room)


class _Kernels(NamedTuple):
    gather: Callable[[Rows, np.ndarray, int], tuple[np.ndarray, np.ndarray]]
    multiply: Callable[[Rows, Rows, int, int], Rows]


def _public_gather(matrix: Rows, rows: np.ndarray, entries: int) -> tuple[np.ndarray, np.ndarray]:
    starts = matrix.bounds[rows]
    positions = ranges(starts, matrix.bounds[rows + 1] - starts)
    return matrix.columns[positions], matrix.values[positions]


def _public_multiply(left: Rows, right: Rows, width: int, room: int) -> Rows:
    used, terms = np.unique(left.columns, return_inverse=True)
    bounds = offsets(right.bounds[used + 1] - right.bounds[used])
    columns, values = _public_gather(right, used, bounds[-1])
    weights = sp.csr_array((left.values, terms, left.bounds), (len(left.bounds) - 1, len(used)))
    product = weights @ sp.csr_array((values, columns, bounds), (len(used), width))
    product.eliminate_zeros()
    return Rows(product.indptr.astype(np.int64), product.indices.astype(np.int64), product.data)


def _private_kernels() -> _Kernels:
    from scipy.sparse._sparsetools import csr_matmat, csr_row_index

    def gather(matrix: Rows, rows: np.ndarray, entries: int) -> tuple[np.ndarray, np.ndarray]:
        columns = np.empty(entries, np.int64)
        values = np.empty(entries)
        csr_row_index(len(rows), rows, *matrix, columns, values)
        return columns, values

    def multiply(left: Rows, right: Rows, width: int, room: int) -> Rows:
        bounds = np.empty_like(left.bounds)
        columns = np.empty(room, np.int64)
        values = np.empty(room)
        csr_matmat(len(bounds) - 1, width, *left, *right, bounds, columns, values)
        return Rows(bounds, columns[: bounds[-1]], values[: bounds[-1]])

    return _Kernels(gather, multiply)


def _passes_trial(kernels: _Kernels) -> bool:
    """Try what we rely on: rows stored out of order, repeated columns, and a zero weight."""
    # Rows 0, 2 and 4 are {2: 5}, {0: 2, 2: 3} and {1: 7}. The odd rows are never read.
    matrix = Rows(np.array([2, 3, 0, 2, 3, 4]), np.array([0, 2, 2, 1]), np.array([2.0, 3, 5, 7]))
    columns, values = kernels.gather(matrix, np.array([0, 2]), 3)
    left = Rows(np.array([0, 0, 3]), np.array([2, 0, 4]), np.array([10.0, 1, 0]))
    product = kernels.multiply(left, matrix, 3, 16)
    return (
        (columns.tolist(), values.tolist()) == ([2, 0, 2], [5, 2, 3])
        and product.bounds.tolist() == [0, 0, 2]
        and sorted(zip(product.columns, product.values, strict=True)) == [(0, 20), (2, 35)]
    )


@cache
def _kernels() -> _Kernels:
    try:
        if _passes_trial(kernels := _private_kernels()):
            return kernels
    except Exception:
        # Whatever a changed kernel raises, it is not the one that we know.
        pass
    return _Kernels(_public_gather, _public_multiply)
