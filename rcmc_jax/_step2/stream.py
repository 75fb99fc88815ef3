"""A concrete trajectory, a block of rows at a time. Host code that drives `next_rows`.

It gives what `yields_at` gives, several times as fast: y and mass carry over from block to block,
and the backward sweep skips the pivots that are not steady yet or that no wanted state depends on.
"""

from collections.abc import Iterator
from itertools import pairwise

import jax
import numpy as np
import scipy.sparse as sp

from .._arrays import padded_size, power_of_two, to_device
from .factor import NEVER, Factor, Schedule
from .formula import forward_pass
from .layout import make_schedules, scheduled_entries
from .stream_kernel import Gains, Stream, next_rows

_ROWS, _GAINS_PER_CHUNK = 32, 128
# The backward sweep is scheduled anew this many times, as more pivots become steady.
_ERAS = 8


def stream_rows(
    factor: Factor, p: np.ndarray, steps: np.ndarray, states: np.ndarray | None
) -> Iterator[np.ndarray]:
    """Yield blocks of the rows q^(j) for ascending `steps`.

    The columns are `states`, or all padded states. `p` is padded, and is one vector.
    """
    stream, backward, level, totals, columns = _prepare(factor, p, states)
    gain_steps = np.asarray(stream.gains.step).ravel()
    blocks = [steps[start : start + _ROWS] for start in range(0, len(steps), _ROWS)]
    eras = min(_ERAS, 1 + len(blocks) // 16)
    cuts = np.linspace(0, len(blocks), eras + 1).astype(int)
    pivot_steps = np.asarray(stream.step)[backward.row]
    matrices = [(_entries(backward, pivot_steps < blocks[cut - 1][-1]), level) for cut in cuts[1:]]
    schedules = to_device(make_schedules(matrices, factor.backward.source.shape[1:]))

    def launch(schedule: Schedule, totals: jax.Array, block: np.ndarray, since: int) -> tuple:
        first, stop = gain_steps.searchsorted(np.array([since, block[-1]], np.int32))
        bounds = np.array(
            [since, first // _GAINS_PER_CHUNK, -(-stop // _GAINS_PER_CHUNK)], np.int32
        )
        padded = np.full(_ROWS, block[-1], np.int32)
        padded[: len(block)] = block
        with jax.core.eval_context():
            return next_rows(stream, schedule, totals, padded, bounds)

    # One block is always under way while the caller takes the one before it.
    since, pending = 0, None
    for schedule, (first, stop) in zip(schedules, pairwise(cuts), strict=True):
        for block in blocks[first:stop]:
            rows, totals = launch(schedule, totals, block, since)
            if pending is not None:
                yield np.asarray(pending)[:, columns]
            since, pending = block[-1], rows
    yield np.asarray(pending)[: len(blocks[-1]), columns]


def _prepare(
    factor: Factor, p: np.ndarray, states: np.ndarray | None
) -> tuple[Stream, sp.coo_array, np.ndarray, jax.Array, np.ndarray | slice]:
    """Renumber the states that matter, and sort the gains by step."""
    size, step = len(p), np.asarray(factor.step)
    with jax.core.eval_context():
        y, mass = map(np.asarray, forward_pass(factor, p))
    forward, backward = (scheduled_entries(part, size)[0] for part in factor[:2])
    kept = np.arange(size) if states is None else _dependencies(factor, backward, states)
    new_size = padded_size(len(kept))
    number = np.full(size, new_size - 1, np.int32)
    number[kept[:-1]] = np.arange(len(kept) - 1)
    kept = np.append(kept, np.full(new_size - len(kept), size - 1))

    rows = np.append(2 * number[forward.row], 2 * number[backward.col] + 1)
    steps = np.append(step[forward.col], step[backward.row])
    amounts = np.append(forward.data * y[forward.col], backward.data * mass[backward.row])
    order = ((rows < 2 * new_size - 2) & (amounts > 0)).nonzero()[0]
    order = order[np.argsort(steps[order])]
    capacity = power_of_two(len(order), 256 * _GAINS_PER_CHUNK)

    def chunked(values: np.ndarray, padding: int) -> np.ndarray:
        padded = np.pad(values[order], (0, capacity - len(order)), constant_values=padding)
        return padded.reshape(-1, _GAINS_PER_CHUNK)

    gains = Gains(*to_device([chunked(rows, 0), chunked(steps, NEVER), chunked(amounts, 0)]))
    dense, dense_totals = factor.dense, None
    if dense is not None:
        members = np.asarray(dense.members)
        dense, dense_totals = dense._replace(members=number[members]), np.c_[y, mass][members]
    stream = Stream(gains, *to_device([step[kept], dense, dense_totals]))

    backward = _entries(backward, number[backward.row] < new_size - 1)
    ends = number[backward.row], number[backward.col]
    backward = sp.coo_array((backward.data, ends), (new_size, new_size))
    level = np.asarray(factor.level)[kept]
    totals = to_device(np.c_[p[kept], np.ones(new_size)])
    return (
        stream,
        backward,
        level.max() - level,
        totals,
        slice(None) if states is None else number[states],
    )


def _dependencies(factor: Factor, backward: sp.coo_array, states: np.ndarray) -> np.ndarray:
    """Return the states that the yields of `states` are made from, and the padding state."""
    from scipy.sparse import csgraph

    size = backward.shape[0]
    roots = states if factor.dense is None else np.append(states, np.asarray(factor.dense.members))
    ends = np.append(backward.row, np.full(len(roots), size - 1)), np.append(backward.col, roots)
    graph = sp.csr_array((np.ones(len(ends[0])), ends), (size, size))
    return np.sort(csgraph.breadth_first_order(graph, size - 1, return_predecessors=False))


def _entries(matrix: sp.coo_array, kept: np.ndarray) -> sp.coo_array:
    return sp.coo_array((matrix.data[kept], (matrix.row[kept], matrix.col[kept])), matrix.shape)
