"""The one order in which every method ranks states: by escape rate, then by lower index.

Rates are compared after rounding to 40 bits (1e-12 relative). Otherwise a tie would be decided by
each method's own rounding errors, and the methods would disagree on symmetric networks.
Host or traced code.
"""

from typing import TypeVar

import jax
import numpy as np

from .._base.precision import TINY

Either = TypeVar("Either", np.ndarray, jax.Array)

_IGNORED_BITS = 12
# The rank of a state that cannot be chosen. Every rate's rank is at least zero.
UNRANKED = -1


def rank(escape: Either) -> Either:
    """Map non-negative rates, in NumPy or JAX, to integers in the same order."""
    return (escape.view(np.int64) + (1 << _IGNORED_BITS - 1)) >> _IGNORED_BITS


def scalar_rank(escape: float) -> int:
    return (int(np.float64(escape).view(np.int64)) + (1 << _IGNORED_BITS - 1)) >> _IGNORED_BITS


def lowest_rank(t_max: float) -> int:
    """Return the rank below which Step 1 stops. With t_max = inf, that is a zero pivot."""
    return scalar_rank(max(1 / t_max, TINY))


def outranks(ranks: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell where Greedy would take the state `first` before the state `second`."""
    return ranks[first] + (first < second) > ranks[second]
