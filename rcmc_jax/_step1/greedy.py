"""Greedy: Algorithm 1 of the paper, with diagonals from column sums. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._arrays import Array
from .ranking import rank


class Pivots(NamedTuple):
    """The result of a jitted method. Arrays have n entries or rows, of which `count` are used."""

    count: Array
    states: Array
    escape: Array
    outflow: Array
    inflow: Array


@jax.jit
def greedy(rates: Array, lowest_rank: Array) -> Pivots:
    """Run Greedy on a dense matrix with a zero diagonal, whose row v holds the rates out of v."""
    size = len(rates)
    source, target = jnp.arange(size)[:, None], jnp.arange(size)[None, :]

    def choose(rates: Array) -> tuple:
        # Slicing a step ahead of the update lets XLA do that update in place.
        escape = rates @ jnp.ones(size)
        s = jnp.argmax(rank(escape))
        return rates, s, escape[s], rates[s] / escape[s], rates[:, s]

    def unfinished(carry: tuple) -> Array:
        _, _, _, escape, _, _ = carry
        return rank(escape) >= lowest_rank

    def eliminate(carry: tuple) -> tuple:
        pivots, rates, s, escape, outflow, arrivals = carry
        j = pivots.count
        pivots = Pivots(
            j + 1,
            pivots.states.at[j].set(s),
            pivots.escape.at[j].set(escape),
            pivots.outflow.at[j].set(outflow),
            pivots.inflow.at[j].set(arrivals / escape),
        )
        gone = (source == target) | (source == s) | (target == s)
        return pivots, *choose(jnp.where(gone, 0.0, rates + arrivals[:, None] * outflow[None, :]))

    vectors = jnp.zeros_like(rates)
    none = Pivots(jnp.zeros((), int), jnp.full(size, -1), jnp.ones(size), vectors, vectors)
    start: tuple = (none, *choose(rates))
    return lax.while_loop(unfinished, eliminate, start)[0]
