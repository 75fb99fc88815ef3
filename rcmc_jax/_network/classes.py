"""Which states can reach which. Host code on a list of edges."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, constant, is_traced
from .balance import components

Result = TypeVar("Result")


class Classes(NamedTuple):
    """The sets of states that can all reach each other."""

    label: np.ndarray
    # For each state, whether its class is never left.
    is_closed: np.ndarray


def adjacency(size: int, sources: np.ndarray, targets: np.ndarray) -> sp.csr_array:
    return sp.csr_array((np.ones(len(sources)), (sources, targets)), (size, size))


def communicating_classes(size: int, sources: np.ndarray, targets: np.ndarray) -> Classes:
    label = components(adjacency(size, sources, targets), "strong")
    is_left = np.zeros(size, bool)
    is_left[label[sources[label[sources] != label[targets]]]] = True
    return Classes(label, ~is_left[label])


def can_reach(goals: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Mark the states from which a path leads into the mask `goals`."""
    from scipy.sparse import csgraph

    size = len(goals)
    starts = goals.nonzero()[0]
    reached = np.zeros(size + 1, bool)
    if len(starts):
        # One more state, next to every goal, lets a single search start from them all.
        ends = np.append(targets, np.full(len(starts), size)), np.append(sources, starts)
        graph = adjacency(size + 1, *ends)
        reached[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]


def of_present_edges(
    function: Callable[[np.ndarray, np.ndarray, np.ndarray], Result],
    sources: np.ndarray,
    targets: np.ndarray,
    rates: Array,
) -> Result:
    """Call a host function on the sources, targets and values of the rates that are not zero.

    Traced rates may be zero too, so for them it is called when the computation runs. The shapes of
    its result must not depend on its arguments.
    """

    def call(rates: Array) -> Result:
        rates = np.asarray(rates)
        present = (rates > 0) & (rates < np.inf)
        return function(sources[present], targets[present], rates[present])

    if not is_traced(rates):
        return call(rates)
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(np.shape(x), x.dtype), call(np.zeros(len(sources)))
    )
    return jax.pure_callback(call, shapes, constant(rates), vmap_method="sequential")


def count_closed_classes(
    size: int, sources: np.ndarray, targets: np.ndarray, rates: Array
) -> Array:
    def count(sources: np.ndarray, targets: np.ndarray, _: np.ndarray) -> np.ndarray:
        classes = communicating_classes(size, sources, targets)
        return np.array(len(np.unique(classes.label[classes.is_closed])), np.int32)

    return of_present_edges(count, sources, targets, rates)
