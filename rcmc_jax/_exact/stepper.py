"""Choose the factorisations and the substeps that meet a tolerance. Host code around `series`."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import jax
import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Device, is_traced, take
from .._base.errors import AccuracyError
from .._base.precision import EPSILON
from .chebyshev import BEST_TAU, SPAN, Resolvent, coefficients, series
from .resolvent import factor_resolvent

_MOST_SUBSTEPS = 4096
# No substep's estimate is below this, so more substeps than tolerance / _FLOOR cannot help.
_FLOOR = 25 * EPSILON
# Entry v of s^T T_m, for random signs s, samples the 2-norm of column v of T_m. So the transposed
# series bounds the error of every p at once, but for the gap between that norm and the 1-norm.
_PROBES, _NORM_GAP, _PROBE_DOUBT = 4, 4.0, 16


class Part(NamedTuple):
    """The solution at some times, as (times, states, ...), and its relative error estimate."""

    x: Array
    error: Array


class _Trial(NamedTuple):
    # The worst estimate for each time, and the solution. For a traced p it is computed on demand.
    estimates: np.ndarray
    part: Callable[[], Part]


class Stepper:
    """Propagates p, of shape (padded states, ...), whose sums over the states are `total`."""

    def __init__(
        self, rates: sp.csr_array, p: Array, total: Array, tolerance: float, device: Device
    ) -> None:
        self.rates, self.p, self.tolerance, self.device = rates, p, tolerance, device
        # Probes overestimate. Where more substeps no longer help, the real p gets its chance.
        self.acceptable = tolerance * (_PROBE_DOUBT if is_traced(p) else 1)
        self.total = total + (total == 0).astype(float)

    def solutions(self, times: np.ndarray) -> Iterator[Part]:
        """Yield x at ascending positive times. Those within `SPAN` share a factorisation."""
        while len(times):
            group, times = np.split(times, [times.searchsorted(SPAN * times[0], "right")])
            if len(group) == 1:
                yield self._in_substeps(group[0])
                continue
            g = math.sqrt(group[0]) * math.sqrt(group[-1]) / BEST_TAU
            estimates, part = self._try(g, group / g, 1)
            for i, time in enumerate(group):
                if estimates[i] <= self.tolerance:
                    yield Part(*(take(array, np.s_[i : i + 1]) for array in part()))
                else:
                    yield self._in_substeps(time)

    def _in_substeps(self, time: float) -> Part:
        count, best = 1, math.inf
        while count <= _MOST_SUBSTEPS and (count == 1 or count * _FLOOR <= self.tolerance):
            estimates, part = self._try(time / count / BEST_TAU, np.array([BEST_TAU]), count)
            settled = best / 2 < estimates[0] <= self.acceptable
            if estimates[0] <= self.tolerance or settled:
                return part()
            count, best = 2 * count, min(best, estimates[0])
        raise AccuracyError(
            f"propagate cannot meet the tolerance {self.tolerance:g} at t = {time:g}: its best "
            f"error estimate, with up to {count // 2} substeps, is {best:.2g}. Raise the tolerance."
        )

    def _try(self, g: float, taus: np.ndarray, count: int) -> _Trial:
        """Apply exp(tau g K) `count` times. It never raises a 1-norm, so the errors add."""
        resolvent = factor_resolvent(self.rates, g, self.device)
        weights = coefficients(taus)
        if not is_traced(self.p):
            part, estimates = self._repeat(resolvent, weights, count, self.p, self.total, False)
            return _Trial(estimates, lambda: part)
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.p), _PROBES))
        _, estimates = self._repeat(resolvent, weights, count, signs, 1 / _NORM_GAP, True)
        return _Trial(estimates, cache(lambda: self._repeat_traced(resolvent, weights, count)))

    def _repeat(
        self,
        resolvent: Resolvent,
        weights: np.ndarray,
        count: int,
        start: Array,
        scale: Array,
        transpose: bool,
    ) -> tuple[Part, np.ndarray]:
        error: Array = 0.0
        for done in range(1, count + 1):
            with jax.core.eval_context():
                x, more = series(resolvent, start, weights, transpose)
                start = take(x, 0)
            error = error + np.asarray(more) / np.asarray(scale)
            estimates = np.nan_to_num(error, nan=np.inf).reshape(len(x), -1).max(axis=1, initial=0)
            if done < count and estimates[0] > self.acceptable:
                # What all the substeps would come to, at this pace.
                return Part(x, error), np.minimum(estimates, 1e100) * (count / done)
        return Part(x, error), estimates

    def _repeat_traced(self, resolvent: Resolvent, weights: np.ndarray, count: int) -> Part:
        def advance(start: Array, _: None) -> tuple[Array, Array]:
            x, error = series(resolvent, start, weights)
            return x[0], error

        if count == 1:
            x, error = series(resolvent, self.p, weights)
        else:
            last, errors = jax.lax.scan(advance, self.p, length=count)
            x, error = last[None], errors.sum(axis=0)
        return Part(x, error / self.total[None])
