"""The sparse part of a frozen elimination, as a straight-line program. Host code.

Every number of the elimination has a slot in one vector z, and every operation is
`z[target] += z[a] / z[c] * z[b]`: a detour `K[u, s] / d_s * K[s, v]`, or a term of d_s.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, padded_size, power_of_two
from .._base.memory import require_memory
from .factor import NEVER, Factor
from .layout import chunk_places, scheduled_entries
from .result import FILL_REMEDY, Elimination
from .sparse_kernels import offsets

_BYTES_PER_OPERATION = 160
_DETOURS_AT_ONCE = 2**20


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

    # `source * states + target` of the sparse rates, sorted, and their slots.
    keys: Array
    slots: Array
    # The column of each state in the dense block, or -1.
    member: Array


class Plan(NamedTuple):
    lookup: Index
    target: Array  # (chunks, width)
    source: Array  # (chunks, width, 3): a, b and c
    used: Array


class _Operations(NamedTuple):
    """`z[target] += z[a] / z[c] * z[b]`, to be done by ascending stage."""

    stage: np.ndarray
    target: np.ndarray
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray

    def subset(self, index: np.ndarray) -> "_Operations":
        return _Operations(*(column[index].astype(np.int32, copy=False) for column in self))


def plan_shape(elimination: Elimination | None = None) -> tuple[int, int]:
    """Return (chunks, width) that are sure to hold the plan for an elimination's sparse part."""
    operations = levels = 0
    if elimination is not None:
        operations = int(elimination.stats.get("products", 0)) + len(elimination.outflow.values)
        levels = int(elimination.level.max())
    width = 256 if operations > 256 * levels or levels < 256 else 8
    return power_of_two(operations // width + 2 * levels + 1, 64), width


def find_slots(
    factor: Factor, index: Index, sources: Array, targets: Array, xp: ModuleType
) -> Array:
    """Return the slot of each rate, with `xp` NumPy or jax.numpy. A dropped one goes nowhere."""
    slots = Slots.of(factor)
    keys = sources.astype(np.int64) * len(factor.step) + targets.astype(np.int64)
    at = xp.minimum(xp.searchsorted(index.keys, keys), len(index.keys) - 1)
    found = xp.where(index.keys[at] == keys, index.slots[at], slots.nowhere)
    if factor.dense is None:
        return found
    source, target = index.member[sources], index.member[targets]
    row, column = xp.minimum(source, target), xp.maximum(source, target)
    start = xp.where(source < target, slots.dense_leaving, slots.dense_entering)
    inside = (row >= 0) & (row < xp.asarray(factor.dense.count).astype(np.int64)) & (row != column)
    return xp.where(inside, start + row * len(factor.dense.members) + column, found)


def make_plan(factor: Factor, width: int, chunks: int | None = None) -> Plan:
    """Plan the elimination for a factor in host arrays, by default in as few chunks as it takes."""
    size = len(factor.step)
    slots = Slots.of(factor)
    leaving, leaving_slots = scheduled_entries(factor.forward, size)
    entering, entering_slots = scheduled_entries(factor.backward, size)
    entering_slots += slots.backward
    index = _make_index(
        factor,
        np.append(leaving.col, entering.col).astype(np.int64) * size
        + np.append(leaving.row, entering.row),
        np.append(leaving_slots, entering_slots),
    )

    # Each pivot's outflow, with the targets that become steady first. A source that stays
    # transient needs only those.
    transient = factor.step == NEVER
    order = np.lexsort((transient[leaving.row], leaving.col))
    targets = leaving.row[order]
    target_slots = leaving_slots[order]
    lengths = np.bincount(leaving.col, minlength=size)
    steady_lengths = np.bincount(leaving.col[~transient[leaving.row]], minlength=size)
    counts = np.where(transient[entering.col], steady_lengths[entering.row], lengths[entering.row])
    total = int(counts.sum())
    require_memory(_BYTES_PER_OPERATION * total, f"A plan of {total:,} operations", FILL_REMEDY)

    # Escape rates are summed a stage before they divide.
    one = np.full(leaving.nnz, slots.one)
    sums = _Operations(
        2 * factor.level[leaving.col], slots.escape + leaving.col, leaving_slots, one, one
    )
    parts = [sums.subset(np.arange(leaving.nnz))]
    starts, bounds = offsets(lengths), offsets(counts)
    cuts = bounds.searchsorted(np.arange(_DETOURS_AT_ONCE, total, _DETOURS_AT_ONCE))
    for group in np.split(np.arange(entering.nnz), cuts):
        entry = group.repeat(counts[group])
        pivot = entering.row[entry]
        at = (
            starts[pivot]
            + np.arange(len(entry))
            - offsets(counts[group])[:-1].repeat(counts[group])
        )
        target = find_slots(factor, index, entering.col[entry], targets[at], np)
        detours = _Operations(
            stage=2 * factor.level[pivot] + 1,
            target=target,
            a=target_slots[at],
            b=entering_slots[entry],
            c=slots.escape + pivot,
        )
        parts.append(detours.subset(target != slots.nowhere))
    operations = _Operations(*map(np.concatenate, zip(*parts, strict=True)))
    return _in_chunks(operations, index, slots, width, chunks)


def _make_index(factor: Factor, keys: np.ndarray, key_slots: np.ndarray) -> Index:
    order, slots = np.argsort(keys), Slots.of(factor)
    padding = (0, slots.escape - len(keys))
    member = np.full(len(factor.step), -1)
    if factor.dense is not None:
        member[factor.dense.members] = np.arange(len(factor.dense.members))
    keys = np.pad(keys[order], padding, constant_values=np.iinfo(np.int64).max)
    return Index(keys, np.pad(key_slots[order], padding), member)


def _in_chunks(
    operations: _Operations, index: Index, slots: Slots, width: int, chunks: int | None
) -> Plan:
    operations = operations.subset(np.argsort(operations.stage, kind="stable"))
    places, used = chunk_places(operations.stage, np.ones(len(operations.stage), np.int64), width)
    chunks = chunks or padded_size(used, 8)
    target = np.full(chunks * width, slots.nowhere, np.int32)
    source = np.full((chunks * width, 3), slots.one, np.int32)
    target[places] = operations.target
    source[places] = np.column_stack([operations.a, operations.b, operations.c])
    return Plan(index, target.reshape(-1, width), source.reshape(-1, width, 3), np.int32(used))
