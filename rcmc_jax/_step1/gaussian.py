"""Algorithm 2 of the paper: pivoted Gaussian elimination of a PSD matrix. Traced code."""

import jax
import jax.numpy as jnp
from jax import lax

from .._arrays import Array
from .fast_greedy import Cholesky, Rules, best_state


@jax.jit(static_argnames="capacity")
def gaussian_elimination(matrix: Array, rules: Rules, capacity: int) -> Cholesky:
    """Factor a symmetric PSD matrix, with room for `capacity` pivots."""
    size = len(matrix)

    def eliminate(carry: tuple) -> tuple:
        (j, pivots, columns, diagonal), schur, chosen, s, _ = carry
        root, chosen = jnp.sqrt(diagonal[s]), chosen.at[s].set(True)
        column = jnp.where(chosen, 0.0, schur[s] / root)
        schur = schur - column[:, None] * column[None, :]
        diagonal = jnp.diagonal(schur)
        factor = Cholesky(
            j + 1, pivots.at[j].set(s), columns.at[j].set(column.at[s].set(root)), diagonal
        )
        return factor, schur, chosen, *best_state(diagonal, chosen, j + 1, rules)

    count, chosen, diagonal = jnp.zeros((), int), jnp.zeros(size, bool), jnp.diagonal(matrix)
    factor = Cholesky(count, jnp.full(capacity, -1), jnp.zeros((capacity, size)), diagonal)
    start = factor, matrix, chosen, *best_state(diagonal, chosen, count, rules)
    return lax.while_loop(lambda carry: carry[4], eliminate, start)[0]
