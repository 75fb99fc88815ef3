"""Greedy on a dense matrix, a panel of pivots at a time.

The highest-ranked states form a window, and all others one compressed state. Greedy runs on that
small matrix for as long as its pivots outrank everything outside, and one matrix product applies
the whole panel. A large window is itself eliminated in panels, and a small one by a jitted kernel.
The product goes to BLAS, which adds in place; in XLA it takes several more passes over the matrix.

Matrices are (m, m + 1): row v holds the rates out of v, and the last column the rate to all the
states that are not in the matrix.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import blas

from ..._elimination.triangular import accumulate
from ..._paper.ranking import UNRANKED, rank
from .panel_kernel import WINDOW, Chosen, Window, eliminate_window

# A matrix is compacted when only this share of its rows remains.
_COMPACT_BELOW = 0.9
_NESTED_FROM, _WINDOWS_PER_MATRIX, _LARGEST_WINDOW = 1200, 12, 384


class Panel(NamedTuple):
    """Consecutive pivots, with a row of `outflow` and `inflow` each, over the states `columns`."""

    pivots: np.ndarray
    escape: np.ndarray
    columns: np.ndarray
    outflow: np.ndarray
    inflow: np.ndarray


def blocked_greedy(rates: np.ndarray, escape: np.ndarray, needed: np.ndarray) -> list[Panel]:
    """Eliminate until the best state v ranks below `needed[v]`. Overwrites `rates`."""
    size = len(escape)
    if size <= WINDOW:
        return [_run_kernel(rates, escape, needed)]
    panels: list[Panel] = []
    states, remains, left = np.arange(size), np.ones(size + 1), size
    while True:
        ranks = np.where(remains[:-1], rank(escape), UNRANKED)
        order = np.argsort(-ranks, kind="stable")[:left]
        if ranks[order[0]] < needed[order[0]]:
            return panels
        small = _choose_panel(rates, escape, needed, remains, order)
        outflow, inflow = _panel_vectors(rates, remains, small)
        panels.append(Panel(states[small.pivots], small.escape, states, outflow, inflow))
        left, remains[small.pivots] = left - len(small.pivots), 0.0
        if left == 0:
            return panels

        if left < _COMPACT_BELOW * len(states):
            columns = remains.nonzero()[0]
            rows, remains = columns[:-1], remains[columns]
            rates = _submatrix(rates, rows, columns)
            outflow, inflow = outflow.take(columns, 1), inflow.take(rows, 1)
            states, escape, needed = states[rows], escape[rows], needed[rows]
        arrivals = inflow * small.escape[:, None]
        blas.dgemm(1.0, outflow.T, arrivals.T, 1.0, rates.T, trans_b=True, overwrite_c=True)
        np.fill_diagonal(rates, 0.0)
        escape = np.minimum(escape, _row_sums(rates, remains))


def write_panels(
    panels: list[Panel], order: np.ndarray, outflow: np.ndarray, inflow: np.ndarray
) -> None:
    """Fill the upper triangles of two matrices, whose columns are `order`: the pivots, then any."""
    start = 0
    for panel in panels:
        rows, later = slice(start, start + len(panel.pivots)), slice(start, len(order))
        columns = panel.columns.searchsorted(order[later])
        outflow[rows, later] = panel.outflow.take(columns, 1, mode="wrap")
        inflow[rows, later] = panel.inflow.take(columns, 1, mode="wrap")
        start = rows.stop


def _choose_panel(
    rates: np.ndarray,
    escape: np.ndarray,
    needed: np.ndarray,
    remains: np.ndarray,
    order: np.ndarray,
) -> Panel:
    """Return the next pivots, with their vectors among themselves alone."""
    nested = len(order) >= _NESTED_FROM
    width = min(len(order) // _WINDOWS_PER_MATRIX, _LARGEST_WINDOW) if nested else WINDOW
    window = np.sort(order[:width])
    needed = needed[window]
    if len(order) > width:
        rival = order[width]
        needed = np.maximum(needed, rank(escape[rival]) + (window > rival))
    rows, outside = rates[window], remains.copy()
    outside[window] = 0.0
    small = rows.take(np.append(window, 0), 1)
    small[:, -1] = _row_sums(rows, outside)

    panels = blocked_greedy(small, escape[window], needed)
    pivots = np.concatenate([panel.pivots for panel in panels])
    outflow, inflow = np.zeros((2, len(pivots), len(pivots)))
    write_panels(panels, pivots, outflow, inflow)
    escape = np.concatenate([panel.escape for panel in panels])
    return Panel(window[pivots], escape, window[pivots], outflow, inflow)


def _panel_vectors(
    rates: np.ndarray, remains: np.ndarray, small: Panel
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pivot's outflow and inflow over the whole matrix."""
    outflow = accumulate(small.inflow, rates[small.pivots])
    inflow = accumulate(small.outflow, np.ascontiguousarray(rates.take(small.pivots, 1).T))
    # The rows and columns of earlier pivots still hold their last rates.
    gone = (remains == 0).nonzero()[0]
    for vectors, among_pivots in ((outflow, small.outflow), (inflow, small.inflow)):
        vectors[:, gone] = 0.0
        vectors /= small.escape[:, None]
        vectors[:, small.pivots] = among_pivots
    return outflow, inflow


def _row_sums(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # NumPy has a BLAS of its own, whose threads would compete with SciPy's.
    return blas.dgemv(1.0, rates.T, weights, trans=True)


def _submatrix(matrix: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Move a submatrix to the front of the matrix's own memory: new pages are slow to touch."""
    result = matrix.reshape(-1)[: len(rows) * len(columns)].reshape(len(rows), len(columns))
    for start in range(0, len(rows), 32):
        block = matrix[rows[start : start + 32]]
        block.take(columns, 1, out=result[start : start + 32], mode="wrap")
    return result


def _run_kernel(rates: np.ndarray, escape: np.ndarray, needed: np.ndarray) -> Panel:
    size = len(escape)
    # A padding row needs a rank that it does not have.
    window = Window(np.zeros((WINDOW, WINDOW + 1)), np.zeros(WINDOW), np.ones(WINDOW, np.int64))
    window.rates[:size, :size], window.rates[:size, WINDOW] = rates[:, :-1], rates[:, -1]
    window.escape[:size], window.needed[:size] = escape, needed
    with jax.core.eval_context():
        chosen = Chosen(*map(np.asarray, eliminate_window(window)))
    count = np.count_nonzero(chosen.escape)
    outflow, inflow = chosen.outflow[:count, :size], chosen.inflow[:count, :size]
    return Panel(chosen.pivots[:count], chosen.escape[:count], np.arange(size), outflow, inflow)
