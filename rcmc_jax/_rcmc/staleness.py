"""How far frozen pivots are from Greedy's. Host code."""

from typing import NamedTuple

import numpy as np

_SAME_YIELDS = 1e-10


class Staleness(NamedTuple):
    """How a refactored contraction differs from a fresh one of the same network."""

    # Whether the pivots or their order differ, or the last yields by more than 1e-10.
    stale: bool
    # The number of steps at which the pivots differ.
    reordered: int
    # The number of states that are steady in only one of the two.
    reclassified: int
    # The 1-norm difference of the last yields, over the total yield.
    yield_error: float


def compare(
    frozen: np.ndarray, fresh: np.ndarray, yield_change: np.ndarray, total: float
) -> Staleness:
    """Compare two lists of pivots, whose last yields differ by `yield_change`."""
    shared = min(len(frozen), len(fresh))
    agreeing = int((frozen[:shared] == fresh[:shared]).sum())
    reordered = max(len(frozen), len(fresh)) - agreeing
    error = float(np.abs(yield_change).sum()) / total if total else 0.0
    return Staleness(
        stale=reordered > 0 or not error <= _SAME_YIELDS,
        reordered=reordered,
        reclassified=len(np.setxor1d(frozen, fresh)),
        yield_error=error,
    )
