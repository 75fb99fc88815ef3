"""Algorithm 2 of the paper: pivoted Gaussian elimination of a PSD matrix. Traced code."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from .fast_greedy import Cholesky, Progress, Rules


class _Loop(NamedTuple):
    progress: Progress
    schur: jax.Array


@jax.jit(static_argnames="capacity")
def gaussian_elimination(matrix: jax.Array, rules: Rules, capacity: int) -> Cholesky:
    """Factor a symmetric PSD matrix, with room for `capacity` pivots."""

    def eliminate(loop: _Loop) -> _Loop:
        column = loop.progress.column_of(loop.schur[loop.progress.s])
        schur = loop.schur - column[:, None] * column[None, :]
        return _Loop(loop.progress.advance(column, jnp.diagonal(schur), rules), schur)

    start = _Loop(Progress.start(matrix, rules, capacity, capacity), matrix)
    return lax.while_loop(lambda loop: loop.progress.goes_on, eliminate, start).progress.factor
