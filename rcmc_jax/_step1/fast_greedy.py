"""FastGreedy: Algorithm 3 of the paper, pivoted Doolittle. Traced code.

Its diagonal is found by subtraction, so it loses every digit on stiff input.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .._arrays import Array, round_up
from .ranking import rank

# Inner products read the factor in strips of this many columns, and only the filled strips.
_STRIP = 32


class Rules(NamedTuple):
    """How a Cholesky method picks pivots, and when it stops."""

    # The pivot is the state of the largest d / pi, while its rank is at least `lowest_rank`.
    pi: Array
    lowest_rank: Array
    # At most this many pivots are taken.
    limit: Array
    # A diagonal at or below its floor counts as zero.
    floor: Array
    # The last state of a component is never a pivot: its diagonal is zero, whatever was computed.
    # A label of n means that the rule does not apply.
    component: Array


class Cholesky(NamedTuple):
    """A partial factor, of which `count` pivots and rows are used."""

    count: Array
    pivots: Array
    # Row l is column l of the paper's C.
    columns: Array
    # For a pivot, d when it was chosen; for any other state, its latest d.
    diagonal: Array


def gains(diagonal: Array, chosen: Array, rules: Rules) -> Array:
    """Return d / pi, or zero for a state that cannot be chosen."""
    size = len(diagonal)
    left = jnp.zeros(size + 1, int).at[rules.component].add((~chosen).astype(int)).at[size].set(2)
    allowed = ~chosen & (diagonal > rules.floor) & (left[rules.component] > 1)
    return jnp.where(allowed, diagonal / rules.pi, 0.0)


def best_state(diagonal: Array, chosen: Array, count: Array, rules: Rules) -> tuple[Array, Array]:
    """Return the next pivot, and whether to take it."""
    ranks = rank(gains(diagonal, chosen, rules))
    return jnp.argmax(ranks), (ranks.max() >= rules.lowest_rank) & (count < rules.limit)


@jax.jit(static_argnames="capacity")
def fast_greedy(matrix: Array, rules: Rules, capacity: int) -> Cholesky:
    """Factor a symmetric PSD matrix, with room for `capacity` pivots."""
    size = len(matrix)

    def eliminate(carry: tuple) -> tuple:
        (j, pivots, columns, diagonal), chosen, s, _ = carry

        def add_strip(strip: Array, total: Array) -> Array:
            rows = lax.dynamic_slice_in_dim(columns, strip * _STRIP, _STRIP)
            return total + rows[:, s] @ rows

        products = lax.fori_loop(0, (j + _STRIP - 1) // _STRIP, add_strip, jnp.zeros(size))
        root, chosen = jnp.sqrt(diagonal[s]), chosen.at[s].set(True)
        column = jnp.where(chosen, 0.0, (matrix[s] - products) / root)
        diagonal = diagonal - column**2
        factor = Cholesky(
            j + 1, pivots.at[j].set(s), columns.at[j].set(column.at[s].set(root)), diagonal
        )
        return factor, chosen, *best_state(diagonal, chosen, j + 1, rules)

    count, chosen, diagonal = jnp.zeros((), int), jnp.zeros(size, bool), jnp.diagonal(matrix)
    columns = jnp.zeros((round_up(capacity, _STRIP), size))
    start = Cholesky(count, jnp.full(capacity, -1), columns, diagonal), chosen
    return lax.while_loop(
        lambda c: c[3], eliminate, (*start, *best_state(diagonal, chosen, count, rules))
    )[0]
