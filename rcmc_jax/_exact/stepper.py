"""For a concrete network, choose the substeps that meet a tolerance. Host code around `series`."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import NamedTuple

import jax
import numpy as np

from .._base.arrays import Array, device_of, is_traced, round_up, sum_by, take, to_device
from .._base.errors import AccuracyError
from .._base.precision import EPSILON, TINY
from .._base.progress import report_share
from .._elimination.factorise import Edges, Recipe, eliminate_edges
from .._elimination.layout import make_factor
from .._network.classes import count_closed_classes
from .._network.network import Network, known_edges
from .chebyshev import (
    BEST_TAU,
    LONGEST,
    Part,
    Resolvent,
    coefficients,
    group_times,
    repeated_series,
    series,
    step_for,
)

# A rate below this over g moves at most about 1e-18 of the yield in the times that g serves.
_NEGLIGIBLE = 1e-20
# Several times are padded to a multiple of this, so that the series compiles for few shapes.
_TIMES_AT_ONCE = 16
_MOST_SUBSTEPS = 4096
# No substep's estimate is below this, so more substeps than tolerance / _FLOOR cannot help.
_FLOOR = 25 * EPSILON
# Entry v of s^T T_m, for random signs s, samples the 2-norm of column v of T_m. So the transposed
# series bounds the error of every p at once, but for the gap between that norm and the 1-norm.
_PROBES = 4
_NORM_GAP = 4.0
_PROBE_DOUBT = 16


class _Trial(NamedTuple):
    # The worst estimate for each time, and the solution. For a traced p it is computed on demand.
    estimates: np.ndarray
    part: Callable[[], Part]


class _Resolvents:
    """The resolvents of a concrete network for any g up to `largest`, all in one order."""

    def __init__(self, network: Network, largest: float) -> None:
        self.largest = largest
        self.rates = np.asarray(network.rates)
        self.device = device_of(network)
        sources, targets = known_edges(network)
        self.edges = Edges(sources, targets, np.ones(network.num_states, bool))
        # What is negligible for the largest g is so for every other.
        smallest_rate = max(_NEGLIGIBLE / largest, TINY)
        self.elimination = eliminate_edges(
            self.edges, self.rates, self._leaks(largest), smallest_rate
        )
        self.first = make_factor(self.elimination)

    def at(self, g: float) -> Resolvent:
        with jax.core.eval_context():
            factor = (
                self.first if g == self.largest else self._recipe.factor(self.rates, self._leaks(g))
            )
        return to_device(Resolvent(factor, np.float64(1 / g)), self.device)

    def _leaks(self, g: float) -> np.ndarray:
        return np.full(len(self.edges.chosen), 1 / g)

    @cached_property
    def _recipe(self) -> Recipe:
        return to_device(Recipe.of(self.edges, self.elimination, self.first), self.device)


class Stepper:
    """Propagates p, of shape (padded states, ...), whose sums over the states are `total`."""

    def __init__(
        self, network: Network, p: Array, total: Array, tolerance: float, fewest_substeps: int
    ) -> None:
        self.network = network
        self.p = p
        self.total = total
        self.tolerance = tolerance
        # Probes overestimate. Where more substeps no longer help, the real p gets its chance.
        self.acceptable = tolerance * (_PROBE_DOUBT if is_traced(p) else 1)
        self.fewest_substeps = self.most_substeps = fewest_substeps
        sources, _ = known_edges(network)
        self.fastest = float(sum_by(sources, np.asarray(network.rates), network.num_states).max())
        self.longest = LONGEST / max(self.fastest, 1.0)

    def effective_times(self, times: np.ndarray) -> np.ndarray:
        """Replace times too short to change x by 0, and cap those long past equilibrium."""
        if self.fastest == 0:
            return np.zeros_like(times)
        return np.where(times < 0.1 * EPSILON / self.fastest, 0.0, np.minimum(times, self.longest))

    def solutions(self, times: np.ndarray) -> Iterator[Part]:
        """Yield x at ascending positive effective times, with errors as shares of the total."""
        if len(times) == 0:
            return
        self.resolvents = _Resolvents(self.network, step_for(times[-1:] / self.fewest_substeps))
        if times[-1] == self.longest:
            self._require_settled()
        groups = group_times(times)
        for done, group in enumerate(groups):
            report_share(done / len(groups))
            if len(group) == 1 or self.fewest_substeps > 1:
                yield from map(self._in_substeps, group)
                continue
            g = step_for(group)
            estimates, part = self._try(g, group / g, 1)
            for i, time in enumerate(group):
                if estimates[i] <= self.tolerance:
                    yield Part(*(take(array, np.s_[i : i + 1]) for array in part()))
                else:
                    yield self._in_substeps(time)

    def _require_settled(self) -> None:
        size = self.network.num_states
        sources, targets = known_edges(self.network)
        closed = count_closed_classes(size, sources, targets, self.network.rates)
        if Resolvent(self.resolvents.first, 0.0).slow_states(size) > closed:
            raise AccuracyError(
                f"The network has not settled by t = {self.longest:.3g}, and later times leave the "
                "range of a double. Ask for an earlier time."
            )

    def _in_substeps(self, time: float) -> Part:
        count, best = self.fewest_substeps, math.inf
        while count == self.fewest_substeps or count <= min(
            _MOST_SUBSTEPS, self.tolerance / _FLOOR
        ):
            estimates, part = self._try(time / count / BEST_TAU, np.array([BEST_TAU]), count)
            # More substeps cannot help once the last doubling did not, or only rounding is left.
            settled = estimates[0] > best / 2 or estimates[0] <= count * _FLOOR * _PROBE_DOUBT
            if estimates[0] <= (self.acceptable if settled else self.tolerance):
                self.most_substeps = max(self.most_substeps, count)
                return part()
            count = 2 * count
            best = min(best, estimates[0])
        raise AccuracyError(
            f"propagate cannot meet the tolerance {self.tolerance:g} at t = {time:g}: its best "
            f"error estimate, with up to {count // 2} substeps, is {best:.2g}. Raise the tolerance."
        )

    def _try(self, g: float, taus: np.ndarray, count: int) -> _Trial:
        """Apply exp(tau g K) `count` times."""
        resolvent = self.resolvents.at(g)
        weights = coefficients(taus, 1 if len(taus) == 1 else round_up(len(taus), _TIMES_AT_ONCE))
        if not is_traced(self.p):
            part, estimates = self._repeat(resolvent, weights, count, self.p, self.total, False)
            return _Trial(estimates, lambda: part)

        def traced_part() -> Part:
            x, error = repeated_series(resolvent, self.p, weights, count)
            return Part(x, error / self.total[None])

        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.p), _PROBES))
        _, estimates = self._repeat(resolvent, weights, count, signs, 1 / _NORM_GAP, True)
        return _Trial(estimates, cache(traced_part))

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
