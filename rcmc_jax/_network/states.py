"""Sets of states, as callers name them. Host code."""

from collections.abc import Iterable

import jax
import numpy as np

from .._base.checks import concrete, indices
from .._base.errors import InputError
from .network import Network

# One state or several. An integer is an index, and a string is a label.
States = int | str | Iterable[int | str] | np.ndarray | jax.Array


def state_indices(network: Network, states: States, name: str) -> np.ndarray:
    """Return the sorted, distinct positions of at least one state."""
    given = concrete(states, name)
    if isinstance(given, np.ndarray | jax.Array):
        given = given.tolist()
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    positions = [network.index(x) if isinstance(x, str) else x for x in given]
    distinct = np.unique(indices(positions, name, network.num_states))
    if len(distinct) == 0:
        raise InputError(f"{name} is empty; give at least one state.")
    return distinct
