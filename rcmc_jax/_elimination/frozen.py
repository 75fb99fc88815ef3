"""Dense elimination in a given order, built to be differentiated. Traced code."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from .._base.arrays import Array
from .._base.numerics import ratio
from .result import PANEL


class Vectors(NamedTuple):
    """A row, or an entry, for each pivot."""

    outflow: Array
    inflow: Array
    escape: Array


class _Rates(NamedTuple):
    leaving: Array
    entering: Array


def frozen_elimination(leaving: Array, entering: Array, count: Array) -> Vectors:
    """Eliminate the first `count` states.

    `leaving[s, u]` is the rate from s to u, and `entering[s, v]` the rate from v to s. Only entries
    above the diagonal are read. The rows come in whole panels.
    """
    rows, size = leaving.shape

    def eliminate_panel(rates: _Rates, start: Array) -> tuple[_Rates, Vectors]:
        def eliminate_one(panel: _Rates, row: Array) -> tuple[_Rates, tuple[Vectors, Array]]:
            s = start + row
            later = (jnp.arange(size) > s) & (s < count.astype(s.dtype))
            departures, arrivals = (jnp.where(later, x[row], 0.0) for x in panel)
            escape = jnp.where(later.any(), departures.sum(), 1.0)
            vectors = Vectors(ratio(departures, escape), ratio(arrivals, escape), escape)
            panel = _add_detours(panel, vectors.outflow[None], arrivals[None], start)
            return panel, (vectors, arrivals)

        panel = _Rates(*(lax.dynamic_slice_in_dim(x, start, PANEL) for x in rates))
        _, results = lax.scan(eliminate_one, panel, jnp.arange(PANEL))
        vectors, arrivals = results
        return _add_detours(rates, vectors.outflow, arrivals, 0), vectors

    _, panels = lax.scan(eliminate_panel, _Rates(leaving, entering), jnp.arange(0, rows, PANEL))
    return Vectors(*(x.reshape(rows, *x.shape[2:]) for x in panels))


def _add_detours(rates: _Rates, outflow: Array, arrivals: Array, start: Array | int) -> _Rates:
    """Update the rows of the states from `start` on, for the pivots with these vectors."""
    to_rows, from_rows = (
        lax.dynamic_slice_in_dim(x, start, len(rates.leaving), axis=1).T
        for x in (outflow, arrivals)
    )
    return _Rates(rates.leaving + from_rows @ outflow, rates.entering + to_rows @ arrivals)
