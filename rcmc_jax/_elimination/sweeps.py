"""Triangular sweeps over a factor. Traced code.

Vectors are (states, ...): with states first, a batch is contiguous and is swept all at once.
A `gate` broadcasts against x, and where it is false a state receives no update.
A vector may lack the padding states: reads from them have no weight, and writes are dropped.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import custom_batching, lax

from .._base.arrays import Array
from .._base.batching import one_at_a_time
from .factor import Schedule, Triangle
from .result import PANEL


def along_states(vector: Array, like: Array) -> Array:
    """Give `vector` trailing axes, so that it broadcasts against `like`."""
    return vector.reshape(vector.shape + (1,) * (like.ndim - vector.ndim))


def rows_of(x: Array, index: Array) -> Array:
    return x.at[index].get(mode="clip", wrap_negative_indices=False)


def _scatter_options(x: Array) -> dict[str, Any]:
    # On a mesh with explicit axes, JAX wants to be told that a scatter keeps the sharding.
    sharding = jax.typeof(x).sharding
    kept = {"out_sharding": sharding} if any(sharding.spec) else {}
    return {"mode": "drop", "wrap_negative_indices": False, **kept}


def add_rows(x: Array, index: Array, rows: Array) -> Array:
    return x.at[index].add(rows, **_scatter_options(x))


def set_rows(x: Array, index: Array, rows: Array) -> Array:
    return x.at[index].set(rows, **_scatter_options(x))


def chunk_of(array: Array, index: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(
        array, index, axis, keepdims=False, allow_negative_indices=False
    )


def _pull(chunk: Schedule, x: Array, gate: Array | None, total: Array) -> Array:
    """Add W x to `total`."""

    def term(index: int) -> Array:
        rows = rows_of(x, chunk.source[..., index])
        return along_states(chunk.weight[..., index], rows) * rows

    # Unrolled, the terms fuse into one pass; XLA's reduction takes several times as long.
    update = sum(map(term, range(1, chunk.source.shape[-1])), term(0))
    if gate is not None:
        update = jnp.where(rows_of(gate, chunk.target), update, 0.0)
    return add_rows(total, chunk.target, update)


def _push(chunk: Schedule, x: Array, gate: Array | None, total: Array) -> Array:
    """Add W^T x to `total`."""
    rows = rows_of(x, chunk.target)
    if gate is not None:
        rows = jnp.where(rows_of(gate, chunk.target), rows, 0.0)
    rows = jnp.expand_dims(rows, chunk.target.ndim)
    return add_rows(total, chunk.source, along_states(chunk.weight, rows) * rows)


def multiply(schedule: Schedule, x: Array, transpose: bool = False) -> Array:
    """Return W x, or W^T x, for the matrix W of a schedule."""
    # Unlike zeros_like, 0 * x keeps an explicit sharding.
    return (_push if transpose else _pull)(schedule, x, None, 0 * x)


def flow(sources: Array, targets: Array, rates: Array, x: Array) -> Array:
    """Return what flows into each state, at these rates, from the amounts x."""
    rows = rows_of(x, sources)
    return add_rows(0 * x, targets, along_states(rates, rows) * rows)


def run_chunks(schedule: Schedule, x: Array, gate: Array | None, transpose: bool) -> Array:
    """Do what `sweep` does, without its rules for vmap and derivatives."""

    def step(index: Array, x: Array) -> Array:
        index = schedule.used - 1 - index if transpose else index
        target, source, weight = (chunk_of(array, index) for array in schedule[:3])
        return (_push if transpose else _pull)(Schedule(target, source, weight, 1), x, gate, x)

    return lax.fori_loop(jnp.zeros_like(schedule.used), schedule.used, step, x)


def _batching_as_columns(transpose: bool) -> Callable[..., Array]:
    solve = custom_batching.custom_vmap(partial(run_chunks, transpose=transpose))

    @solve.def_vmap
    def _(size: int, batched: list[Any], schedule: Schedule, x: Array, gate: Array | None) -> Any:
        if any(batched[0]) or batched[2]:
            return one_at_a_time(solve, batched, schedule, x, gate), True
        gate = None if gate is None else jnp.expand_dims(gate, 1)
        return jnp.moveaxis(solve(schedule, jnp.moveaxis(x, 0, 1), gate), 1, 0), True

    return solve


_SOLVERS = {transpose: _batching_as_columns(transpose) for transpose in (False, True)}


@jax.jit(static_argnames="transpose")
def sweep(
    schedule: Schedule, x: Array, gate: Array | None = None, transpose: bool = False
) -> Array:
    """Apply the updates in order, which solves (I - W) result = x.

    As a linear solve, its derivative is one more sweep, and no intermediate vector is kept.
    """
    product = _push if transpose else _pull
    return lax.custom_linear_solve(
        lambda z: z - product(schedule, z, gate, 0 * z),
        x,
        lambda _, z: _SOLVERS[transpose](schedule, z, gate),
        lambda _, z: _SOLVERS[not transpose](schedule, z, gate),
    )


def dense_forward(triangle: Triangle, x: Array) -> Array:
    """For each row l in order, add `x[l]` times the row to x."""

    def step(x: Array, panel: tuple[Array, Array, Array]) -> tuple[Array, None]:
        start, rows, series = panel
        final = jnp.tensordot(series, lax.dynamic_slice_in_dim(x, start, PANEL), (0, 0))
        return x + jnp.tensordot(rows, final, (0, 0)), None

    return lax.scan(step, x, (PANEL * jnp.arange(len(triangle.panels)), *triangle))[0]


def dense_backward_panel(
    start: Array, rows: Array, series: Array, x: Array, gate: Array | None
) -> Array:
    update = jnp.tensordot(rows, x, 1)
    if gate is not None:
        update = jnp.where(lax.dynamic_slice_in_dim(gate, start, PANEL), update, 0.0)
    final = lax.dynamic_slice_in_dim(x, start, PANEL) + jnp.tensordot(series, update, 1)
    return lax.dynamic_update_slice_in_dim(x, final, start, 0)


def dense_backward(triangle: Triangle, x: Array, gate: Array | None = None) -> Array:
    """For each row l in reverse, add the row times x to `x[l]`. The open gates must be a prefix."""
    panels = (PANEL * jnp.arange(len(triangle.panels)), *triangle)
    return lax.scan(
        lambda x, p: (dense_backward_panel(*p, x, gate), None), x, panels, reverse=True
    )[0]
