"""Where each number of a frozen elimination lies, in one vector z. Host or traced code."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import namespace
from .._base.types import Array
from .factor import Factor


class Slots(NamedTuple):
    """Where each kind of number starts in z. The rates of the forward schedule come first."""

    backward: int
    escape: int
    dense_leaving: int
    dense_entering: int
    one: int
    nowhere: int

    @classmethod
    def of(cls, factor: Factor) -> "Slots":
        dense = 0 if factor.dense is None else factor.dense.outflow.panels.size
        sizes = factor.forward.weight.size, factor.backward.weight.size, len(factor.step)
        return cls(*np.cumsum([*sizes, dense, dense, 1]).tolist())


class Index(NamedTuple):
    """Finds the slot of a rate."""

    # The `pair_keys` of the sparse rates, sorted, and their slots.
    keys: Array
    slots: Array
    # The column of each state in the dense block, or -1.
    member: Array


def find_slots(factor: Factor, index: Index, sources: Array, targets: Array) -> Array:
    """Return the slot of each rate. A dropped one goes nowhere."""
    # Known edges are looked up once, and not each time that the computation runs.
    xp = namespace(factor, index, sources, targets)
    index = Index(*map(xp.asarray, index))
    sources, targets = xp.asarray(sources), xp.asarray(targets)
    slots = Slots.of(factor)
    place, is_listed = search(index.keys, pair_keys(sources, targets, len(factor.step)))
    found = xp.where(is_listed, index.slots[place], slots.nowhere)
    if factor.dense is None:
        return found
    source, target = index.member[sources], index.member[targets]
    row, column = xp.minimum(source, target), xp.maximum(source, target)
    start = xp.where(source < target, slots.dense_leaving, slots.dense_entering)
    pivot_count = xp.asarray(factor.dense.pivot_count).astype(np.int64)
    inside = (row >= 0) & (row < pivot_count) & (row != column)
    return xp.where(inside, start + row * len(factor.dense.members) + column, found)


def pair_keys(sources: Array, targets: Array, size: int) -> Array:
    """Give each pair of states one integer, in the order of the sources and then the targets."""
    xp = namespace(sources, targets)
    return xp.asarray(sources).astype(np.int64) * size + xp.asarray(targets).astype(np.int64)


def search(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Return a position among the sorted keys for each wanted one, and whether it is there."""
    xp = namespace(keys, wanted)
    keys = xp.asarray(keys)
    place = xp.minimum(xp.searchsorted(keys, wanted), len(keys) - 1)
    return place, keys[place] == wanted
