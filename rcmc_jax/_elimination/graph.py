"""Sparse rates that shrink as states are eliminated or lumped. Host code."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .sparse_kernels import Rows, gather_rows, multiply_rows, offsets


@dataclass(frozen=True)
class Graph:
    """The rates among some states, by source, and from each of them to all the other states."""

    # The caller's number of each state, ascending. Rows and columns are positions in this.
    states: np.ndarray
    rows: Rows
    exits: np.ndarray

    @classmethod
    def of(
        cls, rates: sp.csr_array, smallest_rate: float, exits: np.ndarray | None = None
    ) -> "Graph":
        """Take a matrix whose row v holds the rates out of v, and drop the smaller rates."""
        rows = Rows(rates.indptr.astype(np.int64), rates.indices.astype(np.int64), rates.data)
        size = rates.shape[0]
        exits = np.zeros(size) if exits is None else exits
        return cls(np.arange(size), rows.subset(rates.data >= smallest_rate), exits)

    @property
    def size(self) -> int:
        return len(self.states)

    @property
    def targets(self) -> np.ndarray:
        return self.rows.columns

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.rows.bounds[1:] - self.rows.bounds[:-1]

    @cached_property
    def sources(self) -> np.ndarray:
        return np.arange(self.size).repeat(self.lengths)

    @cached_property
    def escape(self) -> np.ndarray:
        escape = self.exits.copy()
        filled = self.lengths.nonzero()[0]
        escape[filled] += np.add.reduceat(self.rows.values, self.rows.bounds[filled])
        return escape

    def leaving(self, positions: np.ndarray) -> Rows:
        """Return the rows of some states."""
        bounds = offsets(self.lengths[positions])
        return Rows(bounds, *gather_rows(self.rows, positions, bounds[-1]))

    def entering(self, marked: np.ndarray) -> np.ndarray:
        """Return the indices of the rates into the states of a mask."""
        return marked.take(self.targets).nonzero()[0]

    def lumped(self, kept: np.ndarray) -> "Graph":
        """Keep the states of a mask. Rates to the others become exits."""
        positions = kept.nonzero()[0]
        rows = self.leaving(positions)
        inside = kept.take(rows.columns)
        lost = (~inside).nonzero()[0]
        losers = rows.bounds.searchsorted(lost, "right") - 1
        exits = self.exits[positions] + np.bincount(losers, rows.values[lost], len(positions))
        bounds, targets, rates = rows.subset(inside)
        return Graph(
            self.states[positions], Rows(bounds, (kept.cumsum() - 1)[targets], rates), exits
        )

    def eliminated(self, pivots: np.ndarray, smallest_rate: float) -> "Graph":
        """Reroute all paths through the states of a mask, no two of which may be neighbours.

        A detour below `smallest_rate` is dropped, but never one to the exit.
        """
        kept = (~pivots).nonzero()[0]
        removed = pivots.nonzero()[0]
        size = len(kept)
        place = np.zeros(self.size, np.int64)
        place[kept] = np.arange(size)

        # One product does it all: a kept state leads to itself, and a pivot to its outflow.
        lengths = self.lengths[removed]
        outflow = self.leaving(removed)
        route_lengths = np.where(pivots, self.lengths, 1)
        is_share = pivots.repeat(route_lengths)
        routes = Rows(offsets(route_lengths), place.repeat(route_lengths), np.ones(len(is_share)))
        routes.columns[is_share] = place[outflow.columns]
        routes.values[is_share] = outflow.values / self.escape[removed].repeat(lengths)

        steps = self.leaving(kept)
        into = pivots.take(steps.columns).nonzero()[0]
        entered = steps.columns[into]
        room = min(len(steps.values) + int(self.lengths[entered].sum()), size * size)
        rows = multiply_rows(steps, routes, size, room)

        detours = steps.values[into] * (self.exits[entered] / self.escape[entered])
        exits = self.exits[kept] + np.bincount(steps.owners()[into], detours, size)
        real = (rows.owners() != rows.columns) & (rows.values >= smallest_rate)
        return Graph(self.states[kept], rows.subset(real), exits)

    def dense(self, order: np.ndarray) -> np.ndarray:
        """Return the (m, m + 1) matrix of all the states, in this order, with the exits last."""
        place = np.empty(self.size, np.int64)
        place[order] = np.arange(self.size)
        matrix = np.zeros((self.size, self.size + 1))
        row_starts = (place * (self.size + 1)).repeat(self.lengths)
        matrix.reshape(-1)[row_starts + place[self.targets]] = self.rows.values
        matrix[place, -1] = self.exits
        return matrix
