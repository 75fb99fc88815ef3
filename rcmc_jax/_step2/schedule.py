"""Lay a sparse triangular matrix out in equal chunks for `sweep`. Host code."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array

# (rows, terms) of a chunk. Wide chunks spread XLA's cost per operation, but a level of a few
# entries still takes a whole one, so deep and thin schedules get small chunks.
_SHAPES = ((1, 1), (4, 4), (32, 8))
_FEWEST_CHUNKS = 64


class Schedule(NamedTuple):
    """The updates `x[target] += sum(weight * x[source])`, in order, a chunk at a time.

    No update reads what its own chunk writes. Padding points at the last state, with no weight.
    """

    target: Array  # (chunks, rows)
    source: Array  # (chunks, rows, terms)
    weight: Array  # (chunks, rows, terms)
    used: Array  # The chunks from here on are padding.


def make_schedule(
    targets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    level: np.ndarray,
    padding: int,
) -> Schedule:
    pass
