"""The factor of `option="last"`: the steady states alone, eliminated in a low-fill order.

The transient states are lumped into the sink, so that no steady state gathers a rate to each of
them. The rates that cross between the two kinds are kept as they are. Host code.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.sizes import power_of_two
from .._base.types import Array
from .._elimination.factor import Factor
from .._elimination.graph import Graph
from .._elimination.layout import make_factor
from .._elimination.low_fill import eliminate_states
from .._elimination.result import Elimination

_FEWEST_CROSSINGS = 1024


class Crossings(NamedTuple):
    """The rates between a steady and a transient state, either way, sorted by their ends.

    They are padded with zero rates at the padding state.
    """

    sources: Array
    targets: Array
    rates: Array


class LastFactor(NamedTuple):
    among_steady: Factor
    crossings: Crossings
    # The rate below which rates were dropped.
    smallest_rate: Array


def factor_steady(
    graph: Graph, steady: np.ndarray, smallest_rate: float
) -> tuple[LastFactor, Elimination]:
    """Factor a whole network's graph for these steady states. The result is in host arrays."""
    is_steady = _mask(steady, graph.size)
    elimination = eliminate_states(graph.lumped(is_steady), is_steady, smallest_rate)
    factor = make_factor(elimination)

    crossing = (is_steady[graph.sources] != is_steady[graph.targets]).nonzero()[0]
    crossing = crossing[np.lexsort((graph.targets[crossing], graph.sources[crossing]))]
    padding = 0, power_of_two(len(crossing), _FEWEST_CROSSINGS) - len(crossing)
    padding_state = len(factor.step) - 1

    def padded(ends: np.ndarray) -> np.ndarray:
        return np.pad(ends[crossing], padding, constant_values=padding_state).astype(np.int32)

    rates = np.pad(graph.rows.values[crossing], padding)
    crossings = Crossings(padded(graph.sources), padded(graph.targets), rates)
    return LastFactor(factor, crossings, np.array(smallest_rate, float)), elimination


def whole_factor(rates: sp.csr_array, steady: np.ndarray, smallest_rate: float) -> Factor:
    """Eliminate the steady states with every transient one kept apart, as superstates need."""
    graph = Graph.of(rates, smallest_rate)
    return make_factor(eliminate_states(graph, _mask(steady, graph.size), smallest_rate))


def _mask(states: np.ndarray, size: int) -> np.ndarray:
    mask = np.zeros(size, bool)
    mask[states] = True
    return mask
