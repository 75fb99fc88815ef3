"""Dense elimination, a panel of pivots at a time. Host code.

A panel is first eliminated on its own, with all other states lumped into one: by a jitted kernel,
or in smaller panels if it is large. Then one matrix product applies it to the rest. That product
goes to BLAS, which adds in place; in XLA it takes several more passes over the matrix.

Matrices are (m, m + 1): row v holds the rates out of v, and the last column the rate to all the
states that are not in the matrix.
"""

from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import blas, lapack

from . import panel_kernel as kernel
from .panel_kernel import WINDOW
from .result import RangeError

_NESTED_FROM = 1200
_PANELS_PER_MATRIX = 8
_LARGEST_PANEL = 378
# A matrix is compacted when only this share of its rows remains. Wide panels waste more on it.
_COMPACT_BELOW = 0.7
_COMPACT_BELOW_IF_WIDE = 0.9
_STRIP = 4096
_ABOVE_DIAGONAL = np.triu(np.ones((WINDOW, WINDOW)), 1)


class Core(NamedTuple):
    """Consecutive pivots, with their vectors among themselves: strictly upper triangles."""

    pivots: np.ndarray
    escape: np.ndarray
    outflow: np.ndarray
    inflow: np.ndarray


class Panel(NamedTuple):
    """A core, and its vectors over the other `columns`. `outflow` also has the last column."""

    core: Core
    columns: np.ndarray
    outflow: np.ndarray
    arrivals: np.ndarray


class DenseRates:
    """A matrix in the course of its elimination, which overwrites it.

    `states` names its present rows. Those that are gone stay until the next compaction: `remains`
    is zero for their columns and one for the others, and `left` counts the other rows.
    """

    def __init__(self, rates: np.ndarray) -> None:
        self.rates = rates
        self.left = len(rates)
        self.states = np.arange(len(rates))
        self.remains = np.ones(len(rates) + 1)

    def panel_width(self) -> int:
        if self.left < _NESTED_FROM:
            return WINDOW
        return min(self.left // _PANELS_PER_MATRIX, _LARGEST_PANEL)

    def escape(self) -> np.ndarray:
        return _row_sums(self.rates, self.remains)

    def lumped(self, rows: np.ndarray) -> np.ndarray:
        """Return the matrix of these rows alone."""
        rates = self.rates.take(rows, 0, mode="clip")
        outside = self.remains.copy()
        outside[rows] = 0.0
        columns = np.zeros(len(rows) + 1, int)
        columns[:-1] = rows
        small = rates.take(columns, 1, mode="clip")
        small[:, -1] = _row_sums(rates, outside)
        return small

    def eliminate(self, core: Core) -> Panel:
        """Apply a core whose pivots are present rows. In the result, they are named by `states`."""
        self.remains[core.pivots] = 0.0
        self.left -= len(core.pivots)
        named = core._replace(pivots=self.states[core.pivots])
        # The rows and columns of pivots still hold their last rates.
        leaving = self.rates.take(core.pivots, 0, mode="clip")
        entering = self.rates.take(core.pivots, 1, mode="clip")
        if (kept := self._compact(len(core.pivots))) is None:
            leaving *= self.remains
            entering *= self.remains[:-1, None]
        else:
            leaving = leaving.take(kept, 1, mode="clip")
            entering = entering.take(kept[:-1], 0, mode="clip")

        # BLAS sees each of our arrays as its transpose.
        in_place = {"lower": 1, "diag": 1, "overwrite_b": 1}
        outflow = blas.dtrmm(1.0, _series(core.inflow), leaving.T, side=1, trans_a=1, **in_place).T
        outflow /= core.escape[:, None]
        if self.left:
            entering = blas.dtrmm(1.0, _series(core.outflow), entering.T, **in_place).T
            # In strips, so that Ctrl-C is heard in between.
            for start in range(0, len(self.rates), _STRIP):
                rows = slice(start, start + _STRIP)
                blas.dgemm(1.0, outflow.T, entering[rows].T, 1.0, self.rates[rows].T, overwrite_c=1)
            # A detour back to its own source is no rate.
            self.rates.reshape(-1)[:: len(self.rates) + 2] = 0.0
        return Panel(named, self.states, outflow, entering.T)

    def _compact(self, width: int) -> np.ndarray | None:
        """Drop the rows that are gone, if that pays, and return the columns that were kept."""
        size = len(self.states)
        is_tail = not self.remains[: size - self.left].any()
        worthwhile = _COMPACT_BELOW if width <= WINDOW else _COMPACT_BELOW_IF_WIDE
        if self.left > (_COMPACT_BELOW_IF_WIDE if is_tail else worthwhile) * size:
            return None
        columns = self.remains.nonzero()[0]
        rows = columns[:-1]
        # To the front of the matrix's own memory, since new pages are slow to touch.
        result = self.rates.reshape(-1)[: len(rows) * len(columns)].reshape(-1, len(columns))
        for start in range(0, len(rows), WINDOW):
            strip = rows[start : start + WINDOW]
            if is_tail:
                result[start : start + WINDOW] = self.rates[strip[0] : strip[-1] + 1, rows[0] :]
            else:
                self.rates[strip].take(columns, 1, out=result[start : start + WINDOW], mode="clip")
        self.rates = result
        self.states = self.states[rows]
        self.remains = self.remains[columns]
        return columns


def eliminate_first(matrix: DenseRates, count: int) -> list[Panel]:
    """Eliminate the first `count` states, in any order. Each needs a way out."""
    panels = []
    while len(rows := ((matrix.states < count) & (matrix.remains[:-1] > 0)).nonzero()[0]):
        rows = rows[: matrix.panel_width()]
        small = matrix.lumped(rows)
        if len(rows) <= WINDOW:
            core = kernel_core(small, small.sum(axis=1), np.ones(len(rows)))
        else:
            core = core_of(eliminate_first(DenseRates(small), len(rows)))
        if len(core.pivots) < len(rows):
            raise RangeError
        panels.append(matrix.eliminate(core._replace(pivots=rows[core.pivots])))
    return panels


def kernel_core(rates: np.ndarray, escape: np.ndarray, needed: np.ndarray) -> Core:
    """Run Greedy on at most `WINDOW` states, until the best state v ranks below `needed[v]`."""
    size = len(escape)
    table = np.zeros((WINDOW, WINDOW + 3))
    table[:size, :size] = rates[:, :-1]
    table[:size, kernel.TO_OUTSIDE] = rates[:, -1]
    table[:size, kernel.ESCAPE] = escape
    table[:size, kernel.LOWEST_RANK] = needed
    # A padding row has the rank zero, and is never chosen.
    table[size:, kernel.LOWEST_RANK] = 1
    with jax.core.eval_context():
        table = np.asarray(kernel.eliminate_window(table))
    steps = table[:, kernel.STEP]
    count = np.count_nonzero(steps < WINDOW)
    pivots = steps.argsort()[:count]
    above = _ABOVE_DIAGONAL[:count, :count]
    rows = table.take(pivots, 0, mode="clip")
    among = rows.take(pivots, 1, mode="clip")
    escape = rows[:, kernel.ESCAPE]
    return Core(pivots, escape, among * above / escape[:, None], among.T * above / escape[:, None])


def core_of(panels: list[Panel]) -> Core:
    """Join consecutive panels."""
    pivots = np.concatenate([np.zeros(0, int), *(panel.core.pivots for panel in panels)])
    escape = np.concatenate([np.zeros(0), *(panel.core.escape for panel in panels)])
    outflow, inflow = np.zeros((2, len(pivots), len(pivots)))
    write_panels(panels, pivots, outflow, inflow)
    return Core(pivots, escape, outflow, inflow)


def write_panels(
    panels: list[Panel], order: np.ndarray, outflow: np.ndarray, inflow: np.ndarray
) -> None:
    """Fill the upper triangles of two matrices, whose columns are `order`.

    That lists the pivots, then any other states, and at the very end perhaps the last column.
    """
    start = 0
    for core, columns, panel_outflow, arrivals in panels:
        rows = slice(start, start + len(core.pivots))
        outflow[rows, rows] = core.outflow
        inflow[rows, rows] = core.inflow
        start = rows.stop
        at = columns.searchsorted(order[rows.stop :])
        outflow[rows, start : start + len(at)] = panel_outflow.take(at, 1, mode="clip")
        at = at[at < len(columns)]
        inflow[rows, start : start + len(at)] = arrivals.T[at].T / core.escape[:, None]


def _series(upper: np.ndarray) -> np.ndarray:
    """Return the transpose of (I - N)^-1, for BLAS. With N >= 0, inverting only ever adds."""
    return lapack.dtrtri(np.negative(upper, order="C").T, lower=1, unitdiag=1, overwrite_c=1)[0]


def _row_sums(rates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # NumPy has a BLAS of its own, whose threads would compete with SciPy's.
    return blas.dgemv(1.0, rates.T, weights, trans=True)
