"""`propagate`: choose the factorisations and substeps that meet a tolerance."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from .._alarms import warn_if
from .._arrays import Array, device_of, is_traced, on_host, pad_states, padded_size, take, to_device
from .._balance import components
from .._checks import concrete, initial_vectors, positive_scalar, real_array, require
from .._errors import AccuracyError, InputError, TracedError
from .._memory import require_memory
from .._network import Network, rates_by_source, require_network
from .._precision import EPSILON
from .._step1.sparse import sparse
from .chebyshev import BEST_TAU, SPAN, Resolvent, coefficients, series, worst_error
from .resolvent import factor_resolvent

_MOST_SUBSTEPS = 4096
# Times are padded to multiples of this, so that the series compiles for few shapes.
_TIMES_AT_ONCE = 8
# Beyond this many lifetimes of the fastest state, the sink's share of its outflow underflows.
_LONGEST = 1e270
# No substep's estimate is below this, so more substeps than tolerance / _FLOOR cannot help.
_FLOOR = 25 * EPSILON
_PROBES = 4


def propagate(
    net: Network, p: Any, times: Any, tolerance: float = 1e-10, *, return_error: bool = False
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
    problem = _Problem(rates, p, tolerance, device_of(net))
    parts = list(problem.solutions(distinct))
    x, error = problem.assemble(parts, place.reshape(times.shape))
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


class _Part(NamedTuple):
    """The solution at some times, as (times, states, ...), and its absolute error."""

    x: Array
    error: Array


class _Problem:
    def __init__(self, rates: sp.csr_array, p: Array, tolerance: float, device: Any) -> None:
        self.rates, self.tolerance, self.device = rates, tolerance, device
        self.size, self.traced = rates.shape[0], is_traced(p)
        self.xp: Any = np if on_host(p) else jnp
        # The sink and the padding state follow the network's own.
        self.padded = pad_states(p, padded_size(self.size + 2))
        self.p = self.xp.moveaxis(self.xp.asarray(self.padded), -1, 0)
        self.total = self.p.sum(axis=0)
        if self.xp is np:
            self.p = to_device(np.ascontiguousarray(self.p), device_of(p))

    def solutions(self, times: np.ndarray) -> Iterator[_Part]:
        """Yield x at ascending times. Those within `SPAN` of each other share a factorisation."""
        if len(times) == 0 or times[0] == 0:
            yield _Part(self.xp.asarray(self.p)[None], 0 * self.total[None])
        times = times[times > 0]
        while len(times):
            group, times = np.split(times, [times.searchsorted(SPAN * times[0], "right")])
            g = math.sqrt(group[0]) * math.sqrt(group[-1]) / BEST_TAU
            part, estimate = self._step(self._resolvent(g), group / g, 1)
            if estimate.max() <= self.tolerance:
                yield part
                continue
            for i, time in enumerate(group):
                good = estimate[i] <= self.tolerance
                yield _Part(*(x[i : i + 1] for x in part)) if good else self._in_substeps(time)

    def _resolvent(self, g: float) -> Resolvent:
        return factor_resolvent(self.rates, g, self.device)

    def _in_substeps(self, time: float) -> _Part:
        count, best = 1, math.inf
        while count <= _MOST_SUBSTEPS and (count == 1 or count * _FLOOR <= self.tolerance):
            resolvent = self._resolvent(time / count / BEST_TAU)
            part, estimate = self._step(resolvent, np.array([BEST_TAU]), count)
            if estimate[0] <= self.tolerance:
                return part
            count, best = 2 * count, min(best, estimate[0])
        raise AccuracyError(
            f"propagate cannot meet the tolerance {self.tolerance:g} at t = {time:g}: its best "
            f"error estimate, with up to {count // 2} substeps, is {best:.2g}. Raise the tolerance."
        )

    def _step(self, resolvent: Resolvent, taus: np.ndarray, count: int) -> tuple[_Part, np.ndarray]:
        """Apply exp(tau g K) `count` times, and return also each tau's worst relative estimate.

        exp(tK) never raises a 1-norm, so the errors of substeps add.
        """
        padding = 0 if len(taus) == 1 else -len(taus) % _TIMES_AT_ONCE
        weights = coefficients(np.pad(taus, (0, padding), "edge"))
        if self.traced:
            return self._traced_step(resolvent, weights, len(taus), count)
        error: Array = 0.0
        with jax.core.eval_context():
            start = self.p
            for _ in range(count):
                x, more = series(resolvent, start, weights)
                error = error + np.asarray(more)[: len(taus)]
                # Clipping and rescaling at the end can double the error.
                relative = np.nan_to_num(
                    2 * error / np.where(self.total > 0, self.total, 1), nan=np.inf
                )
                estimate = relative.reshape(len(taus), -1).max(axis=1, initial=0.0)
                if count == 1 or estimate[0] > self.tolerance:
                    break
                start = take(x, 0)
        return _Part(self.xp.asarray(x)[: len(taus)], error), estimate

    def _traced_step(
        self, resolvent: Resolvent, weights: np.ndarray, wanted: int, count: int
    ) -> tuple[_Part, np.ndarray]:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.p), _PROBES))
        with jax.core.eval_context():
            worst = np.asarray(worst_error(resolvent, signs, weights))[:wanted]

        def advance(start: Array, _: None) -> tuple[Array, Array]:
            x, error = series(resolvent, start, weights)
            return x[0], error

        if count == 1:
            x, error = series(resolvent, self.p, weights)
        else:
            last, errors = jax.lax.scan(advance, self.p, length=count)
            x, error = last[None], errors.sum(axis=0)
        return _Part(x[:wanted], error[:wanted]), np.nan_to_num(2 * count * worst, nan=np.inf)

    def assemble(self, parts: list[_Part], place: np.ndarray) -> tuple[Array, Array]:
        """Put the times in the caller's order, and restore signs and masses."""
        xp, component = self.xp, components(self.rates)
        x, error = (xp.concatenate(arrays) for arrays in zip(*parts, strict=True))
        x, p = xp.moveaxis(x[:, : self.size], 1, 0), xp.asarray(self.p)[: self.size, None]
        fixed = _restored(xp, *((x, p) if xp is np else jax.lax.stop_gradient((x, p))), component)
        if self.traced:
            # The correction is of the size of the error, and takes no part in derivatives.
            fixed = fixed + (x - jax.lax.stop_gradient(x))
        error = 2 * error / xp.where(self.total > 0, self.total, 1.0)[None]
        x, error = xp.moveaxis(fixed, (0, 1), (-1, -2)), xp.moveaxis(error, 0, -1)
        result = x[..., place, :], error[..., place]
        return to_device(result, device_of(self.padded) or self.device) if xp is np else result


def _restored(xp: Any, x: Array, p: Array, component: np.ndarray) -> Array:
    def mass(values: Array) -> Array:
        if xp is jnp:
            return jax.ops.segment_sum(values, component, int(component.max()) + 1)
        order = np.argsort(component, kind="stable")
        return np.add.reduceat(values[order], np.unique(component[order], return_index=True)[1])

    x = xp.maximum(x, 0.0)
    found = mass(x)
    return x * (mass(p) / xp.where(found > 0, found, 1.0))[component]
