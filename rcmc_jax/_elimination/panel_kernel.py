"""The jitted heart of dense elimination: Greedy on one small window of states. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._base.indexing import chunk_of
from .._base.types import Array
from .ranking import UNRANKED, rank

# Rows of the kernel's matrix. One shape serves every network, so it compiles once.
WINDOW = 63
# One table goes in and one comes out, since each transfer costs as much as ten pivots. A row holds
# a state's rates to the window, and then these. Ranks have 51 bits, so a double holds them exactly.
TO_OUTSIDE = WINDOW
ESCAPE = WINDOW + 1
LOWEST_RANK = WINDOW + 2
# In the result, the last column is the step at which the state was eliminated, or else WINDOW.
STEP = LOWEST_RANK


class _Loop(NamedTuple):
    rates: Array
    escape: Array
    steps: Array
    taken: Array
    # The next pivot, whether to take it, and its vectors over the states that would remain.
    s: Array
    goes_on: Array
    outflow: Array
    arrivals: Array


@jax.jit
def eliminate_window(table: Array) -> Array:
    """Eliminate the fastest state, again and again, until it is below its lowest rank.

    A pivot's row and column keep the rates that they had when it was chosen.
    """
    needed = table[:, LOWEST_RANK].astype(jnp.int64)
    source = jnp.arange(WINDOW)[:, None]
    target = jnp.arange(WINDOW + 1)[None, :]

    def step(loop: _Loop) -> _Loop:
        detours = loop.arrivals[:, None] * loop.outflow[None, :]
        rates = jnp.where(source == target, 0.0, loop.rates + detours)
        steps = jnp.where(target[0] == loop.s, loop.taken, loop.steps)
        remains = steps == WINDOW
        lowered = jnp.minimum(loop.escape, rates @ remains.astype(float))
        escape = jnp.where(remains[:-1] & (loop.taken >= 0), lowered, loop.escape)

        # Sliced here, a step before they are used, so that the update runs in place.
        ranks = jnp.where(remains[:-1], rank(escape), UNRANKED)
        s = jnp.argmax(ranks)
        goes_on = chunk_of(ranks >= needed, s)
        outflow = jnp.where(remains, chunk_of(rates, s) / chunk_of(escape, s), 0.0)
        arrivals = jnp.where(remains[:-1], chunk_of(rates, s, axis=1), 0.0)
        return _Loop(rates, escape, steps, loop.taken + 1, s, goes_on, outflow, arrivals)

    # The first step eliminates nothing, and only chooses. That halves the code to compile.
    start = _Loop(
        rates=table[:, :ESCAPE],
        escape=table[:, ESCAPE],
        steps=np.full(WINDOW + 1, WINDOW),
        taken=np.array(-1),
        s=np.array(-1),
        goes_on=np.array(True),
        outflow=np.zeros(WINDOW + 1),
        arrivals=np.zeros(WINDOW),
    )
    end = lax.while_loop(lambda loop: loop.goes_on, step, start)
    return jnp.column_stack([end.rates, end.escape, end.steps[:-1].astype(float)])
