"""exp(tK) as a Chebyshev series in the resolvent R. Traced code, but for the coefficients.

With tau = t / g, exp(tK) = f(R) for f(r) = exp(-tau (1 / r - 1)). Under detailed balance the
spectrum of R lies in [0, 1] however stiff K is, and f is smooth there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._base.arrays import Array
from .._base.precision import EPSILON
from .._elimination.factor import Factor
from .._elimination.substitution import hand_on, take_back
from .._elimination.sweeps import along_states

# The series converges fastest at BEST_TAU. With more terms it also reaches rounding error for
# every tau within a factor sqrt(SPAN) of that.
BEST_TAU, SPAN = 23.0, 20.0
_TERMS_AT_BEST, _TERMS_OVER_SPAN = 40, 56
_NODES, _TAIL = 256, 2
# Several times are padded to a multiple of this, so that the series compiles for few shapes.
_TIMES_AT_ONCE = 16


class Resolvent(NamedTuple):
    factor: Factor
    # 1 / (g d_s) for each state s.
    retention: Array

    def apply(self, x: Array) -> Array:
        y = hand_on(self.factor, x)
        return take_back(self.factor, y * along_states(self.retention, y))


class _Recurrence(NamedTuple):
    """T_(m-1) p and T_m p, and the sums so far."""

    previous: Array
    current: Array
    total: Array
    # T_1 = x T_0, but T_(m+1) = 2 x T_m - T_(m-1) from then on.
    doubling: Array


def coefficients(taus: np.ndarray) -> np.ndarray:
    """Return the (terms, padded taus) coefficients of f in the polynomials T_m(2r - 1)."""
    terms = _TERMS_AT_BEST
    if len(taus) > 1:
        terms, taus = _TERMS_OVER_SPAN, np.pad(taus, (0, -len(taus) % _TIMES_AT_ONCE), "edge")
    odd = 2 * np.arange(_NODES) + 1
    # 1 / r - 1 = tan^2(angle / 2), which does not cancel near r = 1.
    values = np.exp(-np.outer(np.tan(odd * np.pi / (4 * _NODES)) ** 2, taus))
    turns = np.outer(np.arange(terms), odd) % (4 * _NODES)
    result = np.cos(turns * np.pi / (2 * _NODES)) @ values * (2 / _NODES)
    result[0] /= 2
    return result


@jax.jit(static_argnames="transpose")
def series(
    resolvent: Resolvent, p: Array, weights: Array, transpose: bool = False
) -> tuple[Array, Array]:
    """Return the (taus, states, ...) sums for p, and an estimate of each 1-norm error.

    With `transpose`, it is the series of K^T, and the error is in the maximum norm.
    """

    def step(terms: _Recurrence, weight: Array) -> tuple[_Recurrence, Array]:
        current = terms.current
        total = terms.total + along_states(weight, terms.total) * current[None]
        if transpose:
            (image,) = jax.linear_transpose(resolvent.apply, current)(current)
            norm = jnp.abs(current).max(axis=0)
        else:
            image, norm = resolvent.apply(current), jnp.abs(current).sum(axis=0)
        following = terms.doubling * (2 * image - current) - terms.previous
        return _Recurrence(current, following, total, jnp.full((), 2.0)), norm

    nothing = jnp.broadcast_to(0 * p, (weights.shape[1], *p.shape))
    terms, norms = lax.scan(step, _Recurrence(0 * p, p, nothing, jnp.ones(())), weights)
    return terms.total, lax.stop_gradient(_error(weights, norms))


def _error(weights: Array, norms: Array) -> Array:
    """Add the truncation, judged by the last terms, to the rounding that the recurrence amplifies.

    The vectors stay small while K is near normal. Long downhill chains and one-way cycles make
    them grow by many decades, and the error with them.
    """
    order = jnp.arange(len(weights), dtype=float)[:, None]
    truncation = jnp.where(order >= len(weights) - _TAIL, 2 * jnp.abs(weights), 0.0)
    rounding = EPSILON * (0.1 + (order + 1) * jnp.abs(weights))
    # Restoring signs and masses at the end can double the error.
    return 2 * jnp.tensordot(truncation + rounding, lax.cummax(norms, axis=0), (0, 0))
