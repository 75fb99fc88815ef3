"""Dense elimination in a given order, built to be differentiated. Traced code."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from .._arrays import Array
from .._numerics import ratio
from .elimination import PANEL


def frozen_elimination(leaving: Array, entering: Array, count: Array) -> tuple[Array, Array, Array]:
    """Eliminate the first `count` states, and return their outflows, inflows and escape rates.

    `leaving[s, u]` is the rate from s to u, and `entering[s, v]` the rate from v to s. Only entries
    above the diagonal are read. The rows come in whole panels.
    """
    rows, size = leaving.shape

    def eliminate_one(panel: Any, row: Any) -> tuple[Any, Any]:
        (leaving, entering), (local, s) = panel, row
        later = (jnp.arange(size) > s) & (s < count.astype(s.dtype))
        departures, arrivals = (jnp.where(later, x[local], 0.0) for x in panel)
        escape = jnp.where(later.any(), departures.sum(), 1.0)
        outflow, inflow = ratio(departures, escape), ratio(arrivals, escape)
        panel = _add_detours(leaving, entering, outflow[None], arrivals[None], s - local)
        return panel, (outflow, inflow, arrivals, escape)

    def eliminate_panel(rates: Any, start: Array) -> tuple[Any, Any]:
        panel = tuple(lax.dynamic_slice_in_dim(x, start, PANEL) for x in rates)
        local = jnp.arange(PANEL)
        _, (outflow, inflow, arrivals, escape) = lax.scan(
            eliminate_one, panel, (local, start + local)
        )
        return _add_detours(rates[0], rates[1], outflow, arrivals, 0), (outflow, inflow, escape)

    _, result = lax.scan(eliminate_panel, (leaving, entering), jnp.arange(0, rows, PANEL))
    return result[0].reshape(rows, size), result[1].reshape(rows, size), result[2].reshape(rows)


def _add_detours(
    leaving: Array, entering: Array, outflow: Array, arrivals: Array, start: Array | int
) -> tuple[Array, Array]:
    """Update the rows of the states from `start` on, for the pivots with these vectors."""
    to_rows, from_rows = (
        lax.dynamic_slice_in_dim(x, start, len(leaving), axis=1).T for x in (outflow, arrivals)
    )
    return leaving + from_rows @ outflow, entering + to_rows @ arrivals
