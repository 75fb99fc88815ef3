"""`propagate`: check the arguments, and put the stepper's parts together."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base.alarms import warn_if
from .._base.arrays import (
    Array,
    ArrayLike,
    device_of,
    is_traced,
    namespace,
    on_host,
    pad_states,
    padded_size,
    to_device,
)
from .._base.checks import (
    concrete,
    initial_vectors,
    positive_count,
    positive_scalar,
    real_array,
    require,
)
from .._base.errors import InputError
from .._base.memory import require_memory
from .._elimination.sweeps import add_rows
from .._network.balance import components
from .._network.classes import adjacency
from .._network.network import Network, known_edges, require_network
from . import traced
from .chebyshev import Part
from .stepper import Stepper

TOLERANCE = 1e-10


class Propagation(NamedTuple):
    x: jax.Array
    error: jax.Array
    # The most that any time took.
    substeps: int


def propagate(
    net: Network,
    p: ArrayLike,
    times: ArrayLike,
    tolerance: float = TOLERANCE,
    *,
    return_error: bool = False,
    substeps: int = 1,
) -> Any:
    """Return x(t) = exp(tK) p, the exact solution of the master equation.

    It runs under `jit`, `vmap`, `grad` and `jvp`, in p and in the network's numbers.

    Parameters
    ----------
    net : Network
        Its rates, energies and temperature may be traced, but not its edges. It needs no detailed
        balance.
    p : (..., n) array
    times : (T,) array, or one number
        Concrete and non-negative, in any order.
    tolerance : float
        The largest estimated 1-norm error, as a share of the total yield.
    return_error : bool
        Also return that estimate, with the shape (..., T).
    substeps : int
        The equal steps in which each time is reached. Long downhill chains and one-way cycles need
        several. For a concrete network more are added as needed; traced code cannot add any.

    Returns
    -------
    (..., T, n) array
        Non-negative, with the mass of each connected component kept.

    Raises
    ------
    AccuracyError
        If the tolerance cannot be met. In traced code that is a warning when the computation runs.
        Where only p is traced, the substeps are chosen for the worst p.
    """
    x, error, _ = propagation(net, p, times, tolerance, substeps)
    return (x, error) if return_error else x


def propagation(
    net: Network, p: ArrayLike, times: ArrayLike, tolerance: float = TOLERANCE, substeps: int = 1
) -> Propagation:
    require_network(net)
    size = net.num_states
    sources, targets = known_edges(net)
    p = initial_vectors(p, size)
    substeps = positive_count(substeps, "substeps")
    tolerance = positive_scalar(concrete(tolerance, "tolerance"), "tolerance")
    times = _checked_times(times)
    shape = (*p.shape[:-1], times.size, size)
    require_memory(40.0 * math.prod(shape), f"A solution of shape {shape}", "Ask for fewer times.")

    is_varied = is_traced(net.rates)
    xp = np if on_host(p) and not is_varied else jnp
    # The sink and the padding state follow the network's own.
    start = xp.moveaxis(xp.asarray(pad_states(p, padded_size(size + 2))), -1, 0)
    total = start.sum(axis=0)
    total = total + (total == 0).astype(float)
    parts = [Part(start[None], 0 * total[None])]
    if is_varied:
        distinct, place = np.unique(traced.effective_times(times.ravel()), return_inverse=True)
        if distinct.any():
            parts.append(traced.solutions(net, start, total, distinct[distinct > 0], substeps))
    else:
        stepper = Stepper(net, start, total, tolerance, substeps)
        distinct, place = np.unique(stepper.effective_times(times.ravel()), return_inverse=True)
        parts += stepper.solutions(distinct[distinct > 0])
        present = np.asarray(net.rates) > 0
        substeps = stepper.most_substeps
        sources, targets = sources[present], targets[present]
    x, error = (xp.concatenate(arrays) for arrays in zip(*parts, strict=True))

    component = components(adjacency(size, sources, targets))
    rows = place.reshape(times.shape) + int((distinct > 0).all())
    finish = _finished if xp is np else _finished_in_jax
    x, error = finish(x, error, start, rows, component)
    if xp is np:
        x, error = to_device((x, error), device_of(p, net))
    if is_traced(error):
        remedy = f" Raise substeps, which is {substeps}, or the tolerance." if is_varied else ""
        warn_if(~(error <= tolerance), f"propagate's error estimate exceeds {tolerance:g}.{remedy}")
    return Propagation(x, error, substeps)


def _checked_times(times: ArrayLike) -> np.ndarray:
    array = real_array(concrete(times, "times"), "times")
    if array.ndim > 1:
        raise InputError(f"times must have one axis, but has the shape {array.shape}.")
    require(array >= 0, array, "times", "a time must not be negative or NaN")
    return array


def _finished(x: Array, error: Array, start: Array, rows: Array, component: Array) -> Part:
    """Turn (distinct times, padded states, ...) into the caller's (..., times, states)."""
    xp, size = namespace(x), len(component)
    x = _restored(xp.moveaxis(x[:, :size], 1, 0), start[:size, None], component)
    x = xp.moveaxis(x, (0, 1), (-1, -2))
    error = xp.moveaxis(error, 0, -1)
    return Part(x[..., rows, :], error[..., rows])


# One compilation, and not one for each operation.
_finished_in_jax = jax.jit(_finished)


def _restored(x: Array, p: Array, component: Array) -> Array:
    """Clip negative yields, and give each component its mass back. States are the first axis."""
    xp = namespace(x)

    def mass(values: Array) -> Array:
        if xp is jnp:
            return add_rows(0 * values, component, values)
        order = np.argsort(component, kind="stable")
        return np.add.reduceat(values[order], np.unique(component[order], return_index=True)[1])

    clipped = xp.maximum(x, 0.0)
    found = mass(clipped)
    fixed = clipped * (mass(p) / xp.where(found > 0, found, 1.0))[component]
    if xp is np:
        return fixed
    # The correction is as small as the error, and takes no part in derivatives.
    return jax.lax.stop_gradient(fixed) + (x - jax.lax.stop_gradient(x))
