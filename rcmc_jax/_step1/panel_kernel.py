"""The jitted heart of the blocked elimination: Greedy on one small window of states."""

import jax
import jax.numpy as jnp
from jax import lax

from .._arrays import Array
from .ranking import rank

# Rows of the kernel's matrix. One shape serves every network, so it compiles once.
WINDOW = 63


@jax.jit
def eliminate_window(table: Array) -> Array:
    """Run Greedy on a window, for as long as its pivots outrank every state outside.

    One array goes in and one comes out, since each transfer costs as much as several pivots.
    Row v of `table` holds the rates from v to the window, its rate to all other states, its escape
    rate, and the lowest rank at which it may be chosen. Row l of the result holds the outflow and
    the inflow of pivot l (both with the extra state), its escape rate and its row. A zero escape
    rate ends the list.
    """
    needed = table[:, WINDOW + 2].astype(jnp.int64)
    source, target = jnp.arange(WINDOW)[:, None], jnp.arange(WINDOW + 1)[None, :]

    def prepare(rates: Array, escape: Array) -> tuple[Array, Array, Array, Array, Array]:
        # Sliced here, a step before they are used, so that the update runs in place.
        s = jnp.argmax(rank(escape))
        return rates, escape, s, rates[s] / escape[s], rates[:, s]

    def unfinished(carry: tuple) -> Array:
        _, _, _, escape, s, _, _ = carry
        return rank(escape[s]) >= needed[s]

    def step(carry: tuple) -> tuple:
        count, result, rates, escape, s, outflow, arrivals = carry
        tail = jnp.stack([0.0, escape[s], s])
        result = result.at[count].set(jnp.concatenate([outflow, arrivals / escape[s], tail]))
        gone = (source == target) | (source == s) | (target == s)
        rates = jnp.where(gone, 0.0, rates + arrivals[:, None] * outflow[None, :])
        return count + 1, result, *prepare(rates, jnp.minimum(escape, rates @ jnp.ones(WINDOW + 1)))

    result = jnp.zeros((WINDOW, 2 * WINDOW + 4))
    start = (jnp.array(0), result, *prepare(table[:, : WINDOW + 1], table[:, WINDOW + 1]))
    return lax.while_loop(unfinished, step, start)[1]
