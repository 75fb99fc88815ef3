"""The jitted heart of the blocked elimination: Greedy on one small window of states."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..._base.arrays import Array
from ..._paper.ranking import rank

# Rows of the kernel's matrix. One shape serves every network, so it compiles once.
WINDOW = 63


class Window(NamedTuple):
    # (WINDOW, WINDOW + 1): the rates within the window, and last to all the other states.
    rates: Array
    escape: Array
    # The lowest rank at which each state may be chosen.
    needed: Array


class Chosen(NamedTuple):
    """A row for each pivot. A zero escape rate ends the list."""

    outflow: Array
    inflow: Array
    escape: Array
    pivots: Array


class _Loop(NamedTuple):
    chosen: Chosen
    count: Array
    rates: Array
    escape: Array
    # The next pivot, with its vectors.
    s: Array
    outflow: Array
    arrivals: Array


@jax.jit
def eliminate_window(window: Window) -> Chosen:
    """Run Greedy on a window, for as long as its pivots outrank every state outside."""
    source, target = jnp.arange(WINDOW)[:, None], jnp.arange(WINDOW + 1)[None, :]

    def prepare(chosen: Chosen, count: Array, rates: Array, escape: Array) -> _Loop:
        # Sliced here, a step before they are used, so that the update runs in place.
        s = jnp.argmax(rank(escape))
        return _Loop(chosen, count, rates, escape, s, rates[s] / escape[s], rates[:, s])

    def unfinished(loop: _Loop) -> Array:
        return rank(loop.escape[loop.s]) >= window.needed[loop.s]

    def step(loop: _Loop) -> _Loop:
        s, d = loop.s, loop.escape[loop.s]
        row = Chosen(loop.outflow, loop.arrivals / d, d, s)
        chosen = jax.tree.map(lambda rows, new: rows.at[loop.count].set(new), loop.chosen, row)
        gone = (source == target) | (source == s) | (target == s)
        rates = jnp.where(gone, 0.0, loop.rates + loop.arrivals[:, None] * loop.outflow[None, :])
        escape = jnp.minimum(loop.escape, rates @ jnp.ones(WINDOW + 1))
        return prepare(chosen, loop.count + 1, rates, escape)

    vectors = jnp.zeros((WINDOW, WINDOW + 1)), jnp.zeros((WINDOW, WINDOW))
    none = Chosen(*vectors, jnp.zeros(WINDOW), jnp.zeros(WINDOW, np.int64))
    start = prepare(none, jnp.array(0), window.rates, window.escape)
    return lax.while_loop(unfinished, step, start).chosen
