"""Forward and backward substitution with a whole factor, sparse and dense. Traced code."""

from collections.abc import Callable

import jax.numpy as jnp

from .._base.arrays import Array
from .factor import DenseBlock, Factor
from .sweeps import dense_backward, dense_forward, rows_of, set_rows, sweep


def on_members(dense: DenseBlock, x: Array, function: Callable[[Array], Array]) -> Array:
    return set_rows(x, dense.members, function(rows_of(x, dense.members)))


def hand_on(factor: Factor, p: Array) -> Array:
    """Return y after every pivot. A pivot keeps the value that it had when it was eliminated."""
    y, dense = sweep(factor.forward, p), factor.dense
    return y if dense is None else on_members(dense, y, lambda y: dense_forward(dense.outflow, y))


def masses(factor: Factor) -> Array:
    """Return the masses after every pivot: on the transient states, the diagonal of U^-1."""
    mass, dense = sweep(factor.backward, jnp.ones_like(factor.escape), transpose=True), factor.dense
    if dense is None:
        return mass
    return on_members(dense, mass, lambda mass: dense_forward(dense.inflow, mass))


def take_back(factor: Factor, q: Array, steady: Array | None = None) -> Array:
    """Add `inflow @ q` to each pivot in reverse, or to those that are `steady`."""
    if (dense := factor.dense) is not None:
        gate = None if steady is None else rows_of(steady, dense.members)
        q = on_members(dense, q, lambda q: dense_backward(dense.inflow, q, gate))
    return sweep(factor.backward, q, steady)
