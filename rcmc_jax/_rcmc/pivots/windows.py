"""Greedy's pivots without Greedy's fill. Host code.

A steady state need not be eliminated at once. It stays in the graph as a *junction* until it has
few neighbours, and the escape rates of the other states are then only upper bounds. A *window*
holds the live states of the highest bounds, with all junctions, and every other state is lumped
into the exit. Greedy runs on it for as long as its pivots outrank the best bound outside. A large
window is itself taken in windows, and a small one is made dense.
"""

from typing import NamedTuple

import numpy as np

from ..._base.progress import report_share
from ..._elimination.dense import DenseRates, eliminate_first
from ..._elimination.graph import Graph
from ..._elimination.low_fill_order import PER_PRODUCT, dense_pivot_cost, next_round
from ..._elimination.ranking import lowest_rank, outranks, rank
from ..._elimination.result import RangeError
from ..._elimination.room import require_dense_room, require_room
from .blocked import blocked_greedy

# A dense window has about this many live states, or a few more than the last had junctions.
_DENSE_WIDTH = 500
_WINDOWS_PER_GRAPH = 6
# Costs in the microseconds of `low_fill_order`: what it saves to find a pivot without a window,
# and to remove a junction before the windows are cut.
_EARLY_PIVOT = 60.0
_EARLY_JUNCTION = 15.0
_FEW_PRODUCTS = 36
_FEW_PIVOTS = 20
# Out of Greedy's order, an inflow can reach the ratio of the fastest escape rate to the slowest.
_WIDEST_RANGE = 1e250


class Pivots(NamedTuple):
    """Greedy's pivots in order, the escape rate of each, and the number of dense windows."""

    steady: np.ndarray
    escape: np.ndarray
    windows: int


class _Rival(NamedTuple):
    """The best state outside a window."""

    rank: int
    state: int

    def needed(self, states: np.ndarray) -> np.ndarray:
        """Return the lowest rank at which each state beats it."""
        return self.rank + (states > self.state)


def find_pivots(graph: Graph, t_max: float, smallest_rate: float) -> Pivots:
    """Raises `RangeError` if the pivots span so much that only Greedy's own order is safe."""
    rival = _Rival(lowest_rank(t_max), graph.size)
    search = _Search(graph, rival, smallest_rate)
    search.run(graph, rival)
    steady = search.steady.nonzero()[0]
    # Escape rates only fall, so Greedy's order is that of the ranks.
    steady = steady[np.argsort(-rank(search.escape[steady]), kind="stable")]
    return Pivots(steady, search.escape[steady], search.windows)


class _Search:
    def __init__(self, graph: Graph, rival: _Rival, smallest_rate: float) -> None:
        # For a steady state, its escape rate as a pivot. For any other, an upper bound.
        self.escape = graph.escape.copy()
        self.steady = np.zeros(graph.size, bool)
        self.smallest_rate = smallest_rate
        self.safe_rate = self.escape.max() / _WIDEST_RANGE
        self.width = _DENSE_WIDTH
        self.windows = 0
        self.found = 0
        self.most = np.count_nonzero(rank(self.escape) >= rival.rank)

    def run(self, graph: Graph, rival: _Rival) -> None:
        """Find every pivot in the graph that outranks the rival."""
        while True:
            graph = self._thinned(graph, rival)
            junctions = self.steady[graph.states]
            live = (~junctions).nonzero()[0]
            if len(live) == 0:
                return
            if self._is_small(len(live)):
                return self._run_dense(graph, junctions, rival)
            ranks = rank(self.escape[graph.states[live]])
            order = np.argsort(-ranks, kind="stable")
            parts = min(max(round(len(live) / self.width), 2), _WINDOWS_PER_GRAPH)
            width = len(live) // parts
            window = junctions.copy()
            best_outside = order[width]
            window[live[order[:width]]] = True
            inner_rival = _Rival(ranks[best_outside], graph.states[live[best_outside]])
            self.run(graph.lumped(window), inner_rival)

    def _is_small(self, live: int) -> bool:
        return live <= 1.3 * self.width

    def _thinned(self, graph: Graph, rival: _Rival) -> Graph:
        """Lump the states that cannot beat the rival, and eliminate junctions while that pays."""
        looks_for_pivots = True
        while True:
            states = graph.states
            junctions = self.steady[states]
            bounds = self.escape[states]
            self.escape[states] = np.minimum(bounds, graph.escape, where=~junctions, out=bounds)
            ranks = rank(bounds)
            live = ~junctions & (ranks >= rival.needed(states))
            count = int(np.count_nonzero(live))
            kept = live | junctions
            if count == 0:
                return graph.lumped(live)
            # A few states that have fallen behind are not worth a pass over the graph.
            if np.count_nonzero(kept) < 0.95 * graph.size:
                graph = graph.lumped(kept)
                continue

            found = 0
            if looks_for_pivots:
                # Next to a junction, an escape rate is only a bound, so junctions beat everything.
                pivots = _local_maxima(graph, live, np.where(junctions, ranks.max() + 2, ranks))
                self._accept(states[pivots])
                junctions = junctions | pivots
                found = int(np.count_nonzero(pivots))
                looks_for_pivots = found >= _FEW_PIVOTS
            saving, most_products = self._worth_of_a_junction(graph.size, count)
            step = next_round(graph, junctions, most_products)
            pays = found * _EARLY_PIVOT + step.size * saving >= step.cost(graph)
            if not (pays and step.size and found < count):
                return graph if kept.all() else graph.lumped(kept)
            require_room(len(graph.targets) + step.products)
            graph = graph.eliminated(step.pivots, self.smallest_rate)

    def _worth_of_a_junction(self, size: int, live: int) -> tuple[float, float]:
        """Return what it saves to eliminate one now, and the most products that it may take."""
        if self._is_small(live):
            return dense_pivot_cost(size), dense_pivot_cost(size) / PER_PRODUCT
        # Each window would repeat the work, but would be spared the fill to the other live states.
        most_products = max(_FEW_PRODUCTS, 3 * self.width**2 / live)
        return _EARLY_JUNCTION + most_products * PER_PRODUCT, most_products

    def _run_dense(self, graph: Graph, junctions: np.ndarray, rival: _Rival) -> None:
        require_dense_room(graph.size, graph.size)
        order = np.argsort(~junctions, kind="stable")
        count = int(np.count_nonzero(junctions))
        matrix = DenseRates(graph.dense(order))
        states = graph.states[order]
        before = self.found
        eliminate_first(matrix, count)
        escape = self.escape[states]
        for panel in blocked_greedy(matrix, escape, rival.needed(states)):
            self.escape[states] = escape
            self._accept(states[panel.core.pivots])
        self.escape[states] = escape
        self.windows += 1
        # Where many states tie, each pivot lowers them all, and only a wider window gets ahead.
        is_stuck = 10 * (self.found - before) < graph.size - count
        if is_stuck:
            self.width *= 2
        else:
            self.width = max(_DENSE_WIDTH, 4 * count // 3, self.width // 2)

    def _accept(self, pivots: np.ndarray) -> None:
        if (self.escape[pivots] < self.safe_rate).any():
            raise RangeError
        self.steady[pivots] = True
        self.found += len(pivots)
        report_share(self.found / self.most)


def _local_maxima(graph: Graph, live: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """Mark the live states that outrank all their neighbours: Greedy takes them as they are."""
    maxima = live.copy()

    def strike(states: np.ndarray, neighbours: np.ndarray) -> None:
        beaten = ~outranks(ranks, states, neighbours)
        maxima[states[beaten.nonzero()[0]]] = False

    positions = live.nonzero()[0]
    strike(positions.repeat(graph.lengths[positions]), graph.leaving(positions).columns)
    entering = graph.entering(maxima)
    strike(graph.targets[entering], graph.sources[entering])
    return maxima
