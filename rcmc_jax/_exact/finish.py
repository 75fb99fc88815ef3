"""Give a solution its signs and masses back, and the caller's layout. Host or traced code."""

import jax
import numpy as np

from .._base.arrays import constant, is_traced, namespace
from .._base.indexing import add_rows
from .._base.types import Array
from .series import Part


def finished(whole: Part, start: Array, rows: Array, component: Array) -> Part:
    """Turn (distinct times, padded states, ...) into the caller's (..., times, states)."""
    xp = namespace(whole.x)
    size = len(component)
    by_state = xp.moveaxis(whole.x[:, :size], 1, 0)
    x = xp.moveaxis(_restored(by_state, start[:size, None], component), (0, 1), (-1, -2))
    error = xp.moveaxis(whole.error, 0, -1)
    return Part(x[..., rows, :], error[..., rows])


# One compilation, and not one for each operation.
finished_in_jax = jax.jit(finished)


def _restored(x: Array, p: Array, component: Array) -> Array:
    """Clip negative yields, and give each component its mass back. States are the first axis."""
    xp = namespace(x)
    clipped = xp.maximum(x, 0.0)
    found = _masses(clipped, component)
    fixed = clipped * (_masses(p, component) / xp.where(found > 0, found, 1.0))[component]
    if xp is np:
        return fixed
    # The correction is as small as the error, and takes no part in derivatives.
    return constant(fixed) + (x - constant(x))


def _masses(x: Array, component: Array) -> Array:
    """Return the sum of the rows of each component."""
    if is_traced(x):
        return add_rows(0 * x, component, x)
    order = np.argsort(component, kind="stable")
    _, starts = np.unique(component[order], return_index=True)
    return np.add.reduceat(x[order], starts)
