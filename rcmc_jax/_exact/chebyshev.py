"""exp(tK) as a Chebyshev series in the resolvent R. Traced code, but for the coefficients.

With tau = t / g, exp(tK) = f(R) for f(r) = exp(-tau (1 / r - 1)). Under detailed balance the
spectrum of R lies in [0, 1] however stiff K is, and f is smooth there.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._arrays import Array as AnyArray
from .._precision import EPSILON
from .._step2.factor import Factor
from .._step2.formula import hand_on, take_back
from .._step2.sweeps import along_states

# These terms reach rounding error for every tau within a factor sqrt(SPAN) of the best one.
TERMS, BEST_TAU, SPAN = 56, 23.0, 20.0
_NODES, _TAIL = 256, 4


class Resolvent(NamedTuple):
    factor: Factor
    # 1 / (g d_s) for each state s.
    retention: AnyArray

    def apply(self, x: Array) -> Array:
        y = hand_on(self.factor, x)
        return take_back(self.factor, y * along_states(self.retention, y))


def coefficients(taus: np.ndarray) -> np.ndarray:
    """Return the (terms, taus) coefficients of f in the polynomials T_m(2r - 1)."""
    odd = 2 * np.arange(_NODES) + 1
    # 1 / r - 1 = tan^2(angle / 2), which does not cancel near r = 1.
    values = np.exp(-np.outer(np.tan(odd * np.pi / (4 * _NODES)) ** 2, taus))
    turns = np.outer(np.arange(TERMS), odd) % (4 * _NODES)
    result = np.cos(turns * np.pi / (2 * _NODES)) @ values * (2 / _NODES)
    result[0] /= 2
    return result


@jax.jit
def series(resolvent: Resolvent, p: Array, weights: Array) -> tuple[Array, Array]:
    """Return the (taus, states, ...) sums for p, and an estimate of each 1-norm error."""

    def step(carry: tuple[Array, ...], weight: Array) -> tuple[tuple[Array, ...], Array]:
        previous, current, total, doubling = carry
        total = total + along_states(weight, total) * current[None]
        following = doubling * (2 * resolvent.apply(current) - current) - previous
        return (current, following, total, jnp.full((), 2.0)), jnp.abs(current).sum(axis=0)

    start = (
        jnp.zeros_like(p),
        p,
        jnp.broadcast_to(0 * p, (weights.shape[1], *p.shape)),
        jnp.ones(()),
    )
    (_, _, total, _), norms = lax.scan(step, start, weights)
    return total, lax.stop_gradient(_error(weights, norms))


@jax.jit
def worst_error(resolvent: Resolvent, signs: Array, weights: Array) -> Array:
    """Estimate the largest error over all p of unit mass, for each tau.

    With random signs s, entry v of T_m(2R - 1)^T s samples the norm of column v of T_m(2R - 1).
    """
    transposed = jax.linear_transpose(resolvent.apply, signs)

    def step(carry: tuple[Array, ...], _: None) -> tuple[tuple[Array, ...], Array]:
        previous, current, doubling = carry
        following = doubling * (2 * transposed(current)[0] - current) - previous
        return (current, following, jnp.full((), 2.0)), jnp.abs(current).max()

    _, norms = lax.scan(step, (jnp.zeros_like(signs), signs, jnp.ones(())), length=TERMS)
    # A sample sees a column's 2-norm, and its 1-norm is larger.
    return _error(weights, 2 * norms)


def _error(weights: Array, norms: Array) -> Array:
    """Add the truncation, judged by the last terms, to the rounding that the recurrence amplifies.

    The vectors stay small while K is near normal. Long downhill chains and one-way cycles make
    them grow by many decades, and the error with them.
    """
    order = jnp.arange(TERMS, dtype=float)[:, None]
    truncation = jnp.where(order >= TERMS - _TAIL, 4 * jnp.abs(weights), 0.0)
    rounding = EPSILON * (0.1 + 0.5 * (order + 1) ** 2 * jnp.abs(weights))
    return jnp.tensordot(truncation + rounding, lax.cummax(norms, axis=0), (0, 0))
