"""`propagate`: check the arguments, and put the stepper's parts together."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from .._base.alarms import warn_if
from .._base.arrays import (
    Array,
    ArrayLike,
    device_of,
    is_traced,
    on_host,
    pad_states,
    padded_size,
    to_device,
)
from .._base.checks import concrete, initial_vectors, positive_scalar, real_array, require
from .._base.errors import AccuracyError, InputError, TracedError
from .._base.memory import require_memory
from .._base.precision import EPSILON
from .._elimination.sweeps import add_rows
from .._network.balance import components
from .._network.network import Network, rates_by_source, require_network
from .._rcmc.pivots.sparse import sparse
from .stepper import Part, Stepper

# Beyond this many lifetimes of the fastest state, the sink's share of its outflow underflows.
_LONGEST = 1e270


def propagate(
    net: Network,
    p: ArrayLike,
    times: ArrayLike,
    tolerance: float = 1e-10,
    *,
    return_error: bool = False,
) -> Any:
    """Return x(t) = exp(tK) p, the exact solution of the master equation.

    Parameters
    ----------
    net : Network
        A concrete one. It needs no detailed balance.
    p : (..., n) array
        It may be traced.
    times : (T,) array, or one number
        Concrete and non-negative, in any order.
    tolerance : float
        The largest estimated 1-norm error, as a share of the total yield.
    return_error : bool
        Also return that estimate, with the shape (..., T).

    Returns
    -------
    (..., T, n) array
        Non-negative, with the mass of each connected component kept.

    Raises
    ------
    AccuracyError
        If the tolerance cannot be met. For a traced p, the substeps are chosen for the worst p,
        and an estimate that still exceeds the tolerance is a warning when the computation runs.
    """
    require_network(net)
    if is_traced(net):
        raise TracedError(
            "propagate factors the network on the host, so only p may be traced: close over the "
            'network. For derivatives in the rates, use contraction.refactor or method="greedy".'
        )
    p = initial_vectors(p, net.num_states)
    tolerance = positive_scalar(concrete(tolerance, "tolerance"), "tolerance")
    times = real_array(concrete(times, "times"), "times")
    if times.ndim > 1:
        raise InputError(f"times must have one axis, but has the shape {times.shape}.")
    require(times >= 0, times, "times", "a time must not be negative or NaN")
    shape = (*p.shape[:-1], times.size, net.num_states)
    require_memory(40.0 * math.prod(shape), f"A solution of shape {shape}", "Ask for fewer times.")

    rates = rates_by_source(net)
    distinct, place = np.unique(_effective_times(rates, times.ravel()), return_inverse=True)
    xp: Any = np if on_host(p) else jnp
    device = device_of(p, net)
    # The sink and the padding state follow the network's own.
    start = xp.moveaxis(xp.asarray(pad_states(p, padded_size(net.num_states + 2))), -1, 0)
    total = start.sum(axis=0)
    parts = [Part(start[None], 0 * total[None])]
    parts += Stepper(rates, start, total, tolerance, device_of(net)).solutions(
        distinct[distinct > 0]
    )
    x, error = (xp.concatenate(arrays) for arrays in zip(*parts, strict=True))

    size, rows = net.num_states, place.reshape(times.shape) + int((distinct > 0).all())
    x = _restored(xp.moveaxis(x[:, :size], 1, 0), start[:size, None], components(rates), xp)
    x, error = xp.moveaxis(x, (0, 1), (-1, -2))[..., rows, :], xp.moveaxis(error, 0, -1)[..., rows]
    if xp is np:
        x, error = to_device((x, error), device)
    if is_traced(p):
        warn_if(~(error <= tolerance), f"propagate's error estimate exceeds {tolerance:g}.")
    return (x, error) if return_error else x


def _effective_times(rates: sp.csr_array, times: np.ndarray) -> np.ndarray:
    """Replace times too short to change x by 0, and cap those long past equilibrium."""
    fastest = float(rates.sum(axis=1).max())
    if fastest == 0:
        return np.zeros_like(times)
    longest = min(_LONGEST / fastest, _LONGEST)
    if (times > longest).any():
        elimination = sparse(rates, np.inf, 0.0)
        if float(elimination.escape[elimination.steady].min()) * longest < 1e20:
            raise AccuracyError(
                f"The network has not settled by t = {longest:.3g}, and later times leave the "
                "range of a double. Ask for an earlier time."
            )
    return np.where(times < 0.1 * EPSILON / fastest, 0.0, np.minimum(times, longest))


def _restored(x: Array, p: Array, component: np.ndarray, xp: Any) -> Array:
    """Clip negative yields, and give each component its mass back. States are the first axis."""

    def mass(values: Array) -> Array:
        if xp is jnp:
            return add_rows(0 * values[: component.max() + 1], component, values)
        order = np.argsort(component, kind="stable")
        return np.add.reduceat(values[order], np.unique(component[order], return_index=True)[1])

    clipped = xp.maximum(x, 0.0)
    found = mass(clipped)
    fixed = clipped * (mass(p) / xp.where(found > 0, found, 1.0))[component]
    if xp is np:
        return fixed
    # The correction is as small as the error, and takes no part in derivatives.
    return jax.lax.stop_gradient(fixed) + (x - jax.lax.stop_gradient(x))
