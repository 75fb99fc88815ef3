"""Greedy: Algorithm 1 of the paper, with diagonals from column sums. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._elimination.ranking import rank


class Pivots(NamedTuple):
    """A jitted method's result. Arrays have n entries or rows, of which the first are `used`."""

    used: jax.Array
    states: jax.Array
    escape: jax.Array
    outflow: jax.Array
    inflow: jax.Array


class _Loop(NamedTuple):
    """The rates among the transient states, and the state that would be the next pivot."""

    pivots: Pivots
    rates: jax.Array
    s: jax.Array
    escape: jax.Array
    outflow: jax.Array
    arrivals: jax.Array


@jax.jit
def greedy(rates: jax.Array, lowest_rank: jax.Array) -> Pivots:
    """Run Greedy on a dense matrix with a zero diagonal, whose row v holds the rates out of v."""
    size = len(rates)
    source = jnp.arange(size)[:, None]
    target = jnp.arange(size)[None, :]

    def choose(pivots: Pivots, rates: jax.Array) -> _Loop:
        # Slicing a step ahead of the update lets XLA do that update in place.
        escape = rates @ jnp.ones(size)
        s = jnp.argmax(rank(escape))
        return _Loop(pivots, rates, s, escape[s], rates[s] / escape[s], rates[:, s])

    def eliminate(loop: _Loop) -> _Loop:
        pivots = loop.pivots
        j = pivots.used
        s = loop.s
        pivots = Pivots(
            used=j + 1,
            states=pivots.states.at[j].set(s),
            escape=pivots.escape.at[j].set(loop.escape),
            outflow=pivots.outflow.at[j].set(loop.outflow),
            inflow=pivots.inflow.at[j].set(loop.arrivals / loop.escape),
        )
        detours = loop.arrivals[:, None] * loop.outflow[None, :]
        gone = (source == target) | (source == s) | (target == s)
        return choose(pivots, jnp.where(gone, 0.0, loop.rates + detours))

    vectors = jnp.zeros_like(rates)
    none = Pivots(jnp.zeros((), int), jnp.full(size, -1), jnp.ones(size), vectors, vectors)
    start = choose(none, rates)
    return lax.while_loop(lambda loop: rank(loop.escape) >= lowest_rank, eliminate, start).pivots
