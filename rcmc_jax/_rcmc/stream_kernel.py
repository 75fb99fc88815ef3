"""One block of rows of a trajectory, continued from the block before it. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._base.arrays import ONE_THREAD, Array
from .._elimination.factor import DenseBlock, Schedule
from .._elimination.result import PANEL
from .._elimination.substitution import on_members
from .._elimination.sweeps import (
    add_rows,
    chunk_of,
    dense_backward_panel,
    rows_of,
    run_chunks,
    set_rows,
)


class Gains(NamedTuple):
    """What the sparse pivots add to y and to mass, sorted by step, in chunks.

    Row 2v is y[v], and row 2v + 1 is mass[v].
    """

    row: Array
    step: Array
    amount: Array


class Invariants(NamedTuple):
    """All that stays the same from block to block."""

    gains: Gains
    step: Array
    dense: DenseBlock | None
    # (members, 2): the final y and mass of the dense block's members.
    dense_totals: Array


class Block(NamedTuple):
    steps: Array
    # The states whose y or mass changes, padded with the padding state.
    touched: Array
    # The step of the incoming totals.
    since: Array
    # The range of chunks of gains to add.
    first_chunk: Array
    stop_chunk: Array


@jax.jit(compiler_options=ONE_THREAD)
def next_rows(
    fixed: Invariants, backward: Schedule, totals: Array, block: Block
) -> tuple[Array, Array]:
    """Return q at ascending steps, as rows, and the (states, 2) totals at the last of them.

    Only the touched states get a y and a mass for every step; the others keep theirs.
    """
    steps, touched, since, first_chunk, stop_chunk = block
    local = jnp.full(len(totals), len(touched), jnp.int32)
    local = local.at[touched].set(jnp.arange(len(touched), dtype=jnp.int32))

    def gate(step: Array) -> Array:
        return (since <= step)[:, None] & (step[:, None] < steps[None, :])

    def gain(index: Array, table: Array) -> Array:
        row, step, amount = (chunk_of(array, index) for array in fixed.gains)
        return add_rows(
            table, 2 * local[row // 2] + row % 2, jnp.where(gate(step), amount[:, None], 0.0)
        )

    table = jnp.broadcast_to(totals[touched].reshape(-1, 1), (2 * len(touched), len(steps)))
    table = lax.fori_loop(first_chunk, stop_chunk, gain, table).reshape(len(touched), 2, -1)
    steady = fixed.step[:, None] < steps[None, :]

    if (dense := fixed.dense) is not None:
        pivot_steps = fixed.step[dense.members].reshape(-1, PANEL)
        first = jnp.sum(pivot_steps[:, -1] < since)
        stop = jnp.sum(pivot_steps[:, 0] < steps[-1])

        def gain_panel(index: Array, gained: Array) -> Array:
            held = lax.dynamic_slice_in_dim(fixed.dense_totals, index * PANEL, PANEL)
            opened = gate(pivot_steps[index])
            parts = [
                triangle.panels[index].T @ jnp.where(opened, held[:, i, None], 0.0)
                for i, triangle in enumerate((dense.outflow, dense.inflow))
            ]
            return gained + jnp.stack(parts, axis=1)

        gained = lax.fori_loop(
            first, stop, gain_panel, jnp.zeros((len(dense.members), *table.shape[1:]))
        )
        table = add_rows(table, local[dense.members], gained)

    q = jnp.where(steady, 0.0, totals[:, :1] / totals[:, 1:])
    q = set_rows(q, touched, jnp.where(steady[touched], 0.0, table[:, 0] / table[:, 1]))
    if dense is not None:

        def take_back(index: Array, q: Array) -> Array:
            index = stop - 1 - index
            rows, series = dense.inflow.panels[index], dense.inflow.series[index]
            return dense_backward_panel(
                index * PANEL, rows, series, q, rows_of(steady, dense.members)
            )

        q = on_members(dense, q, lambda rows: lax.fori_loop(0, stop, take_back, rows))
    return run_chunks(backward, q, steady, transpose=False).T, set_rows(
        totals, touched, table[:, :, -1]
    )
