"""Greedy on a dense matrix, a panel of pivots at a time.

The highest-ranked states form a window, and all others one compressed state. Greedy runs on that
small matrix for as long as its pivots outrank everything outside, and one matrix product applies
the whole panel. A large window is itself eliminated in panels, and a small one by a jitted kernel.
The product goes to BLAS, which adds in place; XLA's extra passes made it three times as slow.

Matrices are (m, m + 1): row v holds the rates out of v, and the last column the rate to all the
states that are not in the matrix.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import blas

from .panel_kernel import WINDOW, eliminate_window
from .ranking import UNRANKED, rank
from .triangular import accumulate

# A matrix is compacted when only this share of its rows remains.
_COMPACT_BELOW = 0.8
_NESTED_FROM, _WINDOWS_PER_MATRIX, _LARGEST_WINDOW = 700, 7, 512


class Pivots(NamedTuple):
    """Pivots in order, with a row of `outflow` and `inflow` each, over the matrix's states."""

    states: np.ndarray
    escape: np.ndarray
    outflow: np.ndarray
    inflow: np.ndarray


def blocked_greedy(rates: np.ndarray, escape: np.ndarray, needed: np.ndarray) -> Pivots:
    """Eliminate until the best state v ranks below `needed[v]`. Overwrites `rates`."""
    size = len(escape)
    if size <= WINDOW:
        return _run_kernel(rates, escape, needed)
    result = Pivots(np.zeros(size, int), np.zeros(size), *np.zeros((2, size, size)))
    states, remains, count = np.arange(size), np.ones(size + 1), 0
    while True:
        ranks = np.where(remains[:-1], rank(escape), UNRANKED)
        order = np.argsort(-ranks, kind="stable")[: size - count]
        if count == size or ranks[order[0]] < needed[order[0]]:
            return Pivots(*(array[:count] for array in result))

        places, panel = _choose_panel(rates, escape, needed, remains, order, ranks)
        outflow, arrivals = _panel_vectors(rates, remains, places, panel)
        rows = slice(count, count + len(places))
        result.states[rows], result.escape[rows] = states[places], panel.escape
        result.outflow[rows, states] = outflow[:, :-1]
        result.inflow[rows, states] = arrivals / panel.escape[:, None]
        count, remains[places] = rows.stop, 0.0
        if count == size:
            return result

        if size - count < _COMPACT_BELOW * len(states):
            kept = remains.nonzero()[0]
            rates = _submatrix(rates, kept[:-1], kept)
            outflow, remains, kept = outflow.take(kept, 1), remains[kept], kept[:-1]
            arrivals = arrivals.take(kept, 1)
            states, escape, needed = states[kept], escape[kept], needed[kept]
        blas.dgemm(1.0, outflow.T, arrivals.T, 1.0, rates.T, trans_b=True, overwrite_c=True)
        np.fill_diagonal(rates, 0.0)
        escape = np.minimum(escape, _row_sums(rates, remains))


def _choose_panel(
    rates: np.ndarray,
    escape: np.ndarray,
    needed: np.ndarray,
    remains: np.ndarray,
    order: np.ndarray,
    ranks: np.ndarray,
) -> tuple[np.ndarray, Pivots]:
    """Return the rows of the next pivots, and their vectors among themselves."""
    nested = len(order) >= _NESTED_FROM
    width = min(len(order) // _WINDOWS_PER_MATRIX, _LARGEST_WINDOW) if nested else WINDOW
    window = np.sort(order[:width])
    needed = needed[window]
    if len(order) > width:
        rival = order[width]
        needed = np.maximum(needed, ranks[rival] + (window > rival))
    rows, outside = rates[window], remains.copy()
    outside[window] = 0.0
    small = rows.take(np.append(window, 0), 1)
    small[:, -1] = _row_sums(rows, outside)
    panel = blocked_greedy(small, escape[window], needed)
    outflow, inflow = panel.outflow.take(panel.states, 1), panel.inflow.take(panel.states, 1)
    return window[panel.states], panel._replace(outflow=outflow, inflow=inflow)


def _panel_vectors(
    rates: np.ndarray, remains: np.ndarray, places: np.ndarray, panel: Pivots
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pivot's outflow, and the rates into it, over the whole matrix."""
    outflow = accumulate(panel.inflow, rates[places] * remains)
    outflow /= panel.escape[:, None]
    arrivals = np.multiply(rates.take(places, 1).T, remains[:-1], order="C")
    arrivals = accumulate(panel.outflow, arrivals)
    outflow[:, places], arrivals[:, places] = panel.outflow, panel.inflow * panel.escape[:, None]
    return outflow, arrivals


def _row_sums(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # NumPy has a BLAS of its own, whose threads would compete with SciPy's.
    return blas.dgemv(1.0, rates.T, weights, trans=True)


def _submatrix(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Move a submatrix to the front of the matrix's own memory: new pages are slow to touch."""
    result = matrix.reshape(-1)[: len(rows) * len(columns)].reshape(len(rows), len(columns))
    for start in range(0, len(rows), 32):
        block = matrix[rows[start : start + 32]]
        block.take(columns, 1, out=result[start : start + 32], mode="clip")
    return result


def _run_kernel(rates: np.ndarray, escape: np.ndarray, needed: np.ndarray) -> Pivots:
    size = len(escape)
    table = np.zeros((WINDOW, WINDOW + 3))
    table[:size, :size], table[:size, WINDOW] = rates[:, :-1], rates[:, -1]
    # Ranks have 51 bits, so a double holds them exactly.
    table[:size, WINDOW + 1], table[:size, WINDOW + 2] = escape, needed
    with jax.core.eval_context():
        result = np.asarray(eliminate_window(table))
    result = result[: np.count_nonzero(result[:, -2])]
    inflow = result[:, WINDOW + 1 : WINDOW + 1 + size]
    return Pivots(result[:, -1].astype(int), result[:, -2], result[:, :size], inflow)
