"""Dense elimination in a given order, built to be differentiated. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._base.indexing import chunk_of
from .._base.numerics import geometric_series, ratio
from .._base.types import Array
from .result import PANEL


class Vectors(NamedTuple):
    """A row, or an entry, for each pivot."""

    outflow: jax.Array
    inflow: jax.Array
    escape: jax.Array


def frozen_elimination(rates: Array, count: Array) -> tuple[Vectors, Array]:
    """Eliminate the first `count` states.

    `rates[0, s, u]` is the rate from s to u, and `rates[1, s, v]` the rate from v to s. Only
    entries above the diagonal are read. The rows come in whole panels. The second result holds
    each panel's `Triangle.series` for the outflow and the inflow.
    """
    _, rows, size = rates.shape

    def eliminate_panel(rates: Array, start: Array) -> tuple[Array, tuple[Vectors, Array]]:
        panel = lax.dynamic_slice_in_dim(rates, start, PANEL, axis=1)
        among = lax.dynamic_slice_in_dim(panel, start, PANEL, axis=2)
        beyond = jnp.where(jnp.arange(size)[None, None] >= start + PANEL, panel, 0.0)
        is_pivot = start + jnp.arange(PANEL) < count.astype(start.dtype)
        core, escape = _eliminate_core(among, beyond[0].sum(axis=1), is_pivot)

        # A pivot's outflow gathers those of the earlier ones that it flows into, and conversely.
        series = geometric_series(core)
        beyond = jnp.where(is_pivot[None, :, None], series[::-1].mT @ beyond, 0.0)
        vectors = ratio(beyond, jnp.broadcast_to(escape[:, None], beyond.shape))
        outflow, arrivals = vectors[0], beyond[1]
        detours = jnp.stack([arrivals[:, :rows].T @ outflow, outflow[:, :rows].T @ arrivals])
        vectors = lax.dynamic_update_slice_in_dim(vectors, core, start, axis=2)
        return rates + detours, (Vectors(vectors[0], vectors[1], escape), series)

    _, results = lax.scan(eliminate_panel, rates, jnp.arange(0, rows, PANEL))
    by_panel, series = results
    return Vectors(*(x.reshape(rows, *x.shape[2:]) for x in by_panel)), series


def _eliminate_core(among: Array, outside: Array, is_pivot: Array) -> tuple[jax.Array, jax.Array]:
    """Eliminate a panel on its own. Return its outflows and inflows, stacked, and escape rates."""
    source = jnp.arange(PANEL)[:, None]
    target = jnp.arange(PANEL + 1)[None, :]
    rates = jnp.column_stack([jnp.triu(among[0], 1) + jnp.triu(among[1], 1).T, outside])

    def eliminate(rates: jax.Array, s: jax.Array) -> tuple[jax.Array, Vectors]:
        leaving = chunk_of(rates, s)
        entering = chunk_of(rates, s, axis=1)
        leaving = jnp.where((target[0] > s) & is_pivot[s], leaving, 0.0)
        arrivals = jnp.where((source[:, 0] > s) & is_pivot[s], entering, 0.0)
        escape = jnp.where(is_pivot[s], leaving.sum(), 1.0)
        outflow = ratio(leaving, escape)
        vectors = Vectors(outflow[:-1], ratio(arrivals, escape), escape)
        return rates + arrivals[:, None] * outflow[None, :], vectors

    _, vectors = lax.scan(eliminate, rates, jnp.arange(PANEL))
    return jnp.stack([vectors.outflow, vectors.inflow]), vectors.escape
