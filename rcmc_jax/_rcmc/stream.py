"""A concrete trajectory, a block of rows at a time. Host code that drives `next_rows`.

It gives what `yields_at` gives, several times as fast: y and mass carry over from block to block,
and the backward sweep skips the pivots that are not steady yet or that no wanted state depends on.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import scipy.sparse as sp

from .._base.arrays import device_of, padded_size, power_of_two, shareable_zeros, to_device
from .._base.progress import report_share
from .._elimination.factor import NEVER, Factor
from .._elimination.layout import make_schedules, scheduled_entries
from .formula import forward_pass
from .stream_kernel import Block, Gains, Invariants, next_rows

_ROWS = 64
_GAINS_PER_CHUNK = 128
_FEW_FROM = 4096
# The steps are cut into eras, each with its own backward schedule. They run independently.
_MOST_ERAS = 8
_STEPS_PER_ERA = 512


class TrajectoryStream:
    """The rows q^(j) of one padded p, for `steps`, on `states` or else the first `width`."""

    def __init__(
        self,
        factor: Factor,
        p: np.ndarray,
        steps: np.ndarray,
        states: np.ndarray | None,
        width: int,
    ) -> None:
        size = len(p)
        step = np.asarray(factor.step)
        forward, backward = (
            scheduled_entries(part, size)[0] for part in (factor.forward, factor.backward)
        )
        # States are renumbered so that only those that matter take up space.
        kept = np.arange(size - 1) if states is None else _dependencies(factor, backward, states)
        padding = padded_size(len(kept) + 1) - 1
        number = np.full(size, padding, np.int32)
        number[kept] = np.arange(len(kept))
        kept = np.append(kept, np.full(padding + 1 - len(kept), size - 1))

        with jax.core.eval_context():
            y, mass = map(np.asarray, forward_pass(factor, p))
        gains = _sorted_gains(
            np.append(2 * number[forward.row], 2 * number[backward.col] + 1),
            np.append(step[forward.col], step[backward.row]),
            np.append(forward.data * y[forward.col], backward.data * mass[backward.row]),
            padding,
        )
        self._gains = gains
        self._always_touched = np.zeros(len(kept), bool)
        dense = factor.dense
        dense_totals = None
        if dense is not None:
            members = np.asarray(dense.members)
            dense = dense._replace(members=number[members])
            dense_totals = np.c_[y, mass][members]
            self._always_touched[dense.members] = True
        self._invariants = to_device(Invariants(gains, step[kept], dense, dense_totals))
        self._start = to_device(np.c_[p[kept], np.ones(len(kept))], device_of(factor))
        self._columns = slice(width) if states is None else number[states]
        self._steps = steps
        self.shape = (len(steps), width if states is None else len(states))

        count = min(_MOST_ERAS, 1 + len(steps) // _STEPS_PER_ERA)
        self._eras = np.array_split(np.argsort(steps, kind="stable"), count)
        rows, columns = number[backward.row], number[backward.col]
        first_needed = np.where(rows < padding, step[backward.row], NEVER)
        level = np.asarray(factor.level)[kept]
        matrices = []
        for era in self._eras:
            at = (first_needed < steps[era[-1]]).nonzero()[0]
            matrix = sp.coo_array((backward.data[at], (rows[at], columns[at])), (len(kept),) * 2)
            matrices.append((matrix, level.max() - level))
        self._schedules = to_device(make_schedules(matrices, factor.backward.source.shape[1:]))

    def __iter__(self) -> Iterator[np.ndarray]:
        """Yield blocks of rows, by ascending step."""
        done = 0
        for era in range(len(self._eras)):
            for rows, block in self._blocks(era):
                yield block
                done += len(rows)
                report_share(done / len(self._steps))

    def collect(self) -> np.ndarray:
        """Return all rows, in the order of `steps`."""
        # NumPy asks for huge pages and XLA does not, which makes this four times as fast to fill.
        result = shareable_zeros(*self.shape)

        def fill(era: int) -> None:
            for rows, block in self._blocks(era):
                result[rows] = block

        with ThreadPoolExecutor(min(os.cpu_count() or 1, len(self._eras))) as pool:
            list(pool.map(fill, reversed(range(len(self._eras)))))
        return result

    def _blocks(self, era: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        totals = self._start
        since = 0
        for start in range(0, len(self._eras[era]), _ROWS):
            rows = self._eras[era][start : start + _ROWS]
            block = self._plan_block(self._steps[rows], since)
            # A new thread has neither the caller's 64-bit scope nor its trace.
            with jax.core.eval_context(), jax.enable_x64(True):
                q, totals = next_rows(self._invariants, self._schedules[era], totals, block)
            since = block.steps[-1]
            yield rows, np.asarray(q)[: len(rows), self._columns]

    def _plan_block(self, wanted: np.ndarray, since: int) -> Block:
        steps = np.full(_ROWS, wanted[-1], np.int32)
        steps[: len(wanted)] = wanted
        first, stop = self._gains.step.ravel().searchsorted(np.array([since, steps[-1]], np.int32))
        changes = self._always_touched.copy()
        changes[self._gains.row.ravel()[first:stop] // 2] = True
        states = changes.nonzero()[0]
        size = len(changes)
        # Two sizes, and so two compilations: most blocks touch few states.
        few = size >= _FEW_FROM and len(states) <= size // 4
        touched = np.full(size // 4 if few else size, size - 1, np.int32)
        touched[: len(states)] = states
        chunks = first // _GAINS_PER_CHUNK, -(-stop // _GAINS_PER_CHUNK)
        return Block(steps, touched, *np.array([since, *chunks], np.int32))


def _sorted_gains(rows: np.ndarray, steps: np.ndarray, amounts: np.ndarray, padding: int) -> Gains:
    order = ((rows < 2 * padding) & (amounts > 0)).nonzero()[0]
    # NumPy sorts 16-bit integers by radix, in linear time.
    narrow = np.min_scalar_type(steps.max(initial=0))
    order = order[np.argsort(steps[order].astype(narrow), kind="stable")]
    capacity = power_of_two(len(order), 256 * _GAINS_PER_CHUNK)

    def chunked(values: np.ndarray, filler: int) -> np.ndarray:
        padded = np.pad(values[order], (0, capacity - len(order)), constant_values=filler)
        return padded.reshape(-1, _GAINS_PER_CHUNK)

    return Gains(chunked(rows, 0), chunked(steps, NEVER), chunked(amounts, 0))


def _dependencies(factor: Factor, backward: sp.coo_array, states: np.ndarray) -> np.ndarray:
    """Return the states that the yields of `states` are made from."""
    from scipy.sparse import csgraph

    # The padding state serves as the one root of the search.
    root = backward.shape[0] - 1
    wanted = states if factor.dense is None else np.append(states, np.asarray(factor.dense.members))
    ends = np.append(backward.row, np.full(len(wanted), root)), np.append(backward.col, wanted)
    graph = sp.csr_array((np.ones(len(ends[0])), ends), backward.shape)
    return np.sort(csgraph.breadth_first_order(graph, root, return_predecessors=False))[:-1]
