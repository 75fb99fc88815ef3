"""StablyComputeDiagonal: Algorithm 5 of the paper, with its segment trees. Host code.

All transient states but u are compressed into one, written *. Then d_u = <C_*, C_u> - L_*u, in
which nothing cancels.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .lazy_fast_greedy import LazyFactor
from .segment_tree import SegmentTree


class _SteadyNeighbour(NamedTuple):
    """A pivot s next to a state u."""

    # Its index among the pivots, and its tree.
    place: int
    tree: SegmentTree
    # The leaf of s in the tree of u, and the leaf of u in the tree of s.
    leaf_of_s: int
    leaf_of_u: int


class StableDiagonal:
    """d_u for StableLazyFastGreedy."""

    def __init__(self, factor: LazyFactor) -> None:
        self.factor = factor
        self.m_diag = 0
        weights = sp.csr_array(-factor.matrix)
        weights.setdiag(0.0)
        weights.eliminate_zeros()
        weights.sort_indices()
        bounds = weights.indptr[1:-1]
        self.neighbours = np.split(weights.indices, bounds)
        # The tree of v holds -L[w, v] over v's non-zeros, with zero where w is steady.
        self.trees = [SegmentTree(column.tolist()) for column in np.split(weights.data, bounds)]
        # The sum of each pivot's tree. It is -L_*s for every u that is no neighbour of s.
        self.totals = np.zeros(factor.capacity)
        # C_* for each state that was updated since the last pivot.
        self.compressed_rows: dict[int, np.ndarray] = {}

    def update(self, u: int, row: np.ndarray, known: int, old: float) -> float:
        j = len(row)
        tree = self.trees[u]
        compressed = -self.totals[:j]
        for s in self._steady_neighbours(u):
            all_but_u = s.tree.sum(0, s.leaf_of_u) + s.tree.sum(s.leaf_of_u + 1, s.tree.size)
            compressed[s.place] = -all_but_u
            if s.place >= known:
                tree.update(s.leaf_of_s, 0.0)

        start, wanted = self.shortcut(row)
        compressed = self.compressed_rows[u] = self.factor.solve(start, compressed, wanted)
        self.m_diag += int(wanted.sum()) + j
        return float((compressed * row).sum()) + tree.sum(0, tree.size)

    def shortcut(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what is known of C_* without inner products, and the entries that need one."""
        return np.zeros(len(row)), np.arange(len(row))

    def choose(self, s: int) -> None:
        self.compressed_rows.clear()
        for earlier in self._steady_neighbours(s):
            earlier.tree.update(earlier.leaf_of_u, 0.0)
            self.totals[earlier.place] = earlier.tree.sum(0, earlier.tree.size)
        self.totals[self.factor.place[s]] = self.trees[s].sum(0, self.trees[s].size)

    def _steady_neighbours(self, u: int) -> Iterator[_SteadyNeighbour]:
        places = self.factor.place[self.neighbours[u]]
        for leaf in (places >= 0).nonzero()[0].tolist():
            s = self.neighbours[u][leaf]
            leaf_of_u = int(self.neighbours[s].searchsorted(u))
            yield _SteadyNeighbour(places[leaf], self.trees[s], leaf, leaf_of_u)
