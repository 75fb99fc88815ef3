"""Connected components and detailed balance. Host code, in logarithms."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.errors import warn
from .._base.precision import TINY

# Rates printed with three digits move ln(flux ratio) by up to this much for each edge of a cycle.
_ROUNDING_PER_EDGE = 0.005
_CLEAR_VIOLATION = 0.05


class Balance(NamedTuple):
    """How well detailed balance holds."""

    # ln pi, up to a constant in each set of states that is joined by two-way rates.
    log_stationary: np.ndarray
    # The largest |ln(forward flux / backward flux)| over two-way rates, and a pair that has it.
    mismatch: float
    worst_pair: tuple[int, int] | None
    # The number of rates with no reverse, and one of them as (source, target).
    one_way: int
    one_way_pair: tuple[int, int] | None
    # A pair whose imbalance neither rounding nor a cut-off explains.
    violated_pair: tuple[int, int] | None


def components(rates: sp.csr_array, connection: str = "weak") -> np.ndarray:
    """Label each state with its connected component."""
    from scipy.sparse import csgraph  # Slow to import, and most runs never need it.

    return csgraph.connected_components(rates, connection=connection)[1]


def measure_balance(rates: sp.csr_array, log_stationary: np.ndarray | None = None) -> Balance:
    """Measure balance against the given pi, or against one derived along a spanning forest."""
    entries = rates.tocoo()
    sources = entries.row
    targets = entries.col
    log_rates = np.log(entries.data)
    reverse = rates[targets, sources] if rates.nnz else np.zeros(0)
    paired = reverse > 0
    log_ratios = log_rates[paired] - np.log(reverse[paired])
    pairs = sources[paired], targets[paired]
    derived, depth, group = _walk_forest(*pairs, log_ratios, rates.shape[0])
    log_pi = derived if log_stationary is None else log_stationary

    mismatch = np.zeros(rates.nnz)
    mismatch[paired] = np.abs(log_ratios + log_pi[pairs[0]] - log_pi[pairs[1]])
    excess = mismatch - _CLEAR_VIOLATION - _ROUNDING_PER_EDGE * (depth[sources] + depth[targets])
    if not paired.all():
        # A one-way step is the limit of a very slow reverse, unless it lies on a cycle that
        # implies a reverse as fast as rates that the matrix does hold.
        cycle = components(rates, "strong")
        # Between two trees the fall in pi is unknown, but a cycle can regain only what they span.
        fall = np.where(
            group[sources] == group[targets], log_pi[targets] - log_pi[sources], np.ptp(log_pi)
        )
        missing = log_rates - fall > max(log_rates.min() - 1, np.log(TINY) + 1)
        excess[~paired & (cycle[sources] == cycle[targets]) & missing] = np.inf

    def worst(scores: np.ndarray) -> tuple[int, int] | None:
        if not (scores > 0).any():
            return None
        return int(sources[scores.argmax()]), int(targets[scores.argmax()])

    one_way = int((~paired).sum())
    largest = float(mismatch.max(initial=0.0))
    return Balance(log_pi, largest, worst(mismatch), one_way, worst(~paired), worst(excess))


def warn_if_unbalanced(rates: sp.csr_array, labels: "range | tuple[str, ...]") -> None:
    if pair := measure_balance(rates).violated_pair:
        warn(
            f"Detailed balance is clearly violated, on a cycle through states {labels[pair[0]]} "
            f"and {labels[pair[1]]}. RCMC runs, but its error analysis assumes balance; "
            "propagate gives the exact solution to compare with."
        )


def _walk_forest(
    sources: np.ndarray, targets: np.ndarray, log_ratios: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ln pi, the depth in a breadth-first forest, and the tree, for each state."""
    from scipy.sparse import csgraph

    group = components(sp.csr_array((np.ones(len(sources)), (sources, targets)), (size, size)))
    # One more state, next to a root of each tree, lets a single search reach them all.
    roots = np.unique(group, return_index=True)[1]
    ends = np.append(sources, np.full(len(roots), size)), np.append(targets, roots)
    graph = sp.csr_array((np.ones(len(ends[0])), ends), (size + 1, size + 1))
    parent = csgraph.breadth_first_order(graph, size)[1]
    parent[size] = size
    in_tree = parent[targets] == sources
    log_pi, depth = np.zeros(size + 1), np.zeros(size + 1)
    log_pi[targets[in_tree]] = log_ratios[in_tree]
    depth[targets[in_tree]] = 1
    while (parent != size).any():
        log_pi = log_pi + log_pi[parent]
        depth = depth + depth[parent]
        parent = parent[parent]
    return log_pi[:size], depth[:size], group
