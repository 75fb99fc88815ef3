"""The jitted heart of dense elimination: Greedy on one small window of states. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._base.arrays import Array
from .ranking import rank

# Rows of the kernel's matrix. One shape serves every network, so it compiles once.
WINDOW = 63
# One table goes in and one comes out, since each transfer costs as much as ten pivots. A row holds
# a state's rates to the window, and then these. Ranks have 51 bits, so a double holds them exactly.
TO_OUTSIDE, ESCAPE, LOWEST_RANK = WINDOW, WINDOW + 1, WINDOW + 2
# In the result, the last column is the step at which the state was eliminated, or else WINDOW.
STEP = LOWEST_RANK


class _Loop(NamedTuple):
    rates: Array
    escape: Array
    steps: Array
    count: Array
    # The next pivot, and its vectors over the states that would remain.
    s: Array
    outflow: Array
    arrivals: Array


@jax.jit
def eliminate_window(table: Array) -> Array:
    """Eliminate the fastest state, again and again, until it is below its lowest rank.

    A pivot's row and column keep the rates that they had when it was chosen.
    """
    needed = table[:, LOWEST_RANK].astype(jnp.int64)
    source, target = jnp.arange(WINDOW)[:, None], jnp.arange(WINDOW + 1)[None, :]

    def prepare(rates: Array, escape: Array, steps: Array, count: Array) -> _Loop:
        # Sliced here, a step before they are used, so that the update runs in place.
        remains = steps == WINDOW
        s = jnp.argmax(jnp.where(remains[:-1], rank(escape), -1))
        outflow = jnp.where(remains, rates[s] / escape[s], 0.0)
        return _Loop(
            rates, escape, steps, count, s, outflow, jnp.where(remains[:-1], rates[:, s], 0.0)
        )

    def unfinished(loop: _Loop) -> Array:
        return (loop.count < WINDOW) & (rank(loop.escape[loop.s]) >= needed[loop.s])

    def step(loop: _Loop) -> _Loop:
        detours = loop.arrivals[:, None] * loop.outflow[None, :]
        rates = jnp.where(source == target, 0.0, loop.rates + detours)
        steps = jnp.where(target[0] == loop.s, loop.count, loop.steps)
        remains = steps == WINDOW
        lowered = jnp.minimum(loop.escape, rates @ remains.astype(float))
        return prepare(rates, jnp.where(remains[:-1], lowered, loop.escape), steps, loop.count + 1)

    steps = jnp.full(WINDOW + 1, WINDOW)
    start = prepare(table[:, :ESCAPE], table[:, ESCAPE], steps, jnp.array(0))
    end = lax.while_loop(unfinished, step, start)
    return jnp.column_stack([end.rates, end.escape, end.steps[:-1].astype(float)])
