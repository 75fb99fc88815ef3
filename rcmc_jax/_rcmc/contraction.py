"""The result of Step 1, and Step 2 on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .._base.arrays import (
    Array,
    ArrayLike,
    Selection,
    device_of,
    is_traced,
    on_host,
    pad_states,
    take,
    to_device,
)
from .._base.checks import concrete, indices, initial_vectors
from .._base.errors import InputError
from .._base.memory import require_memory
from .._base.numerics import ratio
from .._base.precision import require_x64
from .._elimination.factor import Factor
from .._elimination.layout import make_factor
from .._elimination.refactor import plan_by_callback, refactor
from .._elimination.refactor_plan import Plan, make_plan
from .._network.network import Network, rates_by_source, require_network
from . import formula
from .pivots.sparse import sparse
from .stats import Stats
from .stream import TrajectoryStream
from .superstates import Superstates, find_superstates

NEGLIGIBLE = 1e-20


class Staleness(NamedTuple):
    """How a refactored contraction differs from a fresh one of the same network."""

    # Whether the pivots or their order differ, or the last yields by more than 1e-10.
    stale: bool
    # The number of steps at which the pivots differ.
    reordered: int
    # The number of states that are steady in only one of the two.
    reclassified: int
    # The 1-norm difference of the last yields, over the total yield.
    yield_error: float


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Contraction:
    """The steady states of a network, and the factor that turns any p into yields. A pytree.

    Attributes
    ----------
    steady : (k,) array
        The pivots, in greedy order.
    times : (k + 1,) array
        `times[0] = 0`, and `times[j]` is the reference time t^(j).
    count : scalar array
        k. When a traced network is contracted, `steady` is padded with -1 to n - 1 entries, and
        `times` and the trajectory repeat their last entries.
    stats : Stats
        Work counters, which depend on the method.
    network, t_max
        What was contracted.
    """

    steady: Array
    times: Array
    count: Array
    stats: Stats
    network: Network
    t_max: Array
    _factor: Factor
    _plan_shape: tuple[int, int] = field(metadata={"static": True})

    def yields(self, p: ArrayLike) -> jax.Array:
        """Return q^(k), the yields at t_max, for initial yields p of shape (..., n)."""
        return self._yields(self._checked(p))

    def _yields(self, p: Array) -> jax.Array:
        if not on_host(p):
            return formula.last_yields(self._factor, p)
        result = formula.last_yields(self._factor, pad_states(p, len(self._factor.escape)))
        return take(result, np.s_[..., : p.shape[-1]])

    def trajectory(
        self, p: ArrayLike, steps: Selection | None = None, states: Selection | None = None
    ) -> jax.Array:
        """Return the yields at every reference time: row j is q^(j), and row 0 is p.

        Parameters
        ----------
        p : (..., n) array
        steps : integers or a slice, optional
            The rows to compute. Negative ones count from the end.
        states : integers, labels or a slice, optional
            The columns to compute.

        Returns
        -------
        (..., steps, states) array
        """
        return self._trajectory(self._checked(p), *self._select(steps, states))

    def _trajectory(self, p: Array, rows: Array, columns: Array | None) -> jax.Array:
        padded, size = pad_states(p, len(self._factor.escape)), self.network.num_states
        shape = (*padded.shape[:-1], len(rows), size if columns is None else len(columns))
        require_memory(
            8.0 * math.prod(shape),
            f"A trajectory of shape {shape}",
            'Ask for a part with steps= or states=, take only the last yields (option="last"), '
            "or stream it with trajectory_blocks.",
        )
        streams = padded.ndim == 1 and on_host(padded) and on_host(self._factor.escape)
        if not streams or is_traced(self._factor, rows, columns) or math.prod(shape) == 0:
            columns = np.arange(size) if columns is None else columns
            rows, columns = rows.astype(np.int32), columns.astype(np.int32)
            return formula.yields_at(self._factor, padded, rows, columns)

        stream = TrajectoryStream(self._factor, np.asarray(padded), rows, columns, size)
        return to_device(stream.collect(), device_of(padded, self._factor))

    def trajectory_blocks(
        self, p: ArrayLike, states: Selection | None = None
    ) -> Iterator[np.ndarray]:
        """Yield the trajectory of one concrete p as NumPy blocks of rows, in little memory."""
        padded = np.asarray(concrete(self._padded(p), "p"))
        if padded.ndim != 1:
            raise InputError("trajectory_blocks takes one vector p; loop over a batch.")
        rows, columns = self._select(None, states)
        factor = concrete(self._factor, "The contraction")
        return iter(TrajectoryStream(factor, padded, rows, columns, self.network.num_states))

    def peak_yields(self, p: ArrayLike) -> np.ndarray:
        """Return the highest yield of each state along the trajectory of one concrete p."""
        peak = np.zeros(self.network.num_states)
        for block in self.trajectory_blocks(p):
            np.maximum(peak, block.max(axis=0), out=peak)
        return peak

    def time_grid(self, points: int = 100) -> np.ndarray:
        """Return log-spaced times from a decade before the first step to t_max.

        For t_max = inf they end two decades after the last step.
        """
        steps, end = np.asarray(concrete(self.times, "The contraction"))[1:], float(self.t_max)
        if end == np.inf:
            end = 100 * float(steps.max()) if len(steps) else 1.0
        return np.geomspace(end, steps.min(initial=end / 100) / 10, points)[::-1]

    def refactor(self, network: Network) -> "Contraction":
        """Redo the numbers for other rates, with the pivots and the dropped entries frozen.

        It runs under `jit`, `vmap`, `grad` and `jvp`. The result is RCMC's only while the new
        network would be contracted in the same way; `staleness` tells whether it would.
        """
        require_network(network)
        if network.num_states != self.network.num_states:
            raise InputError(
                f"The network has {network.num_states} states, and the contraction "
                f"{self.network.num_states}; contract it afresh."
            )
        if is_traced(self._factor):
            plan = plan_by_callback(self._factor, self._plan_shape)
        else:
            plan = self._plan
        factor = refactor(self._factor, plan, network.sources, network.targets, network.rates)
        times = reference_times(factor.escape, self.steady, self.count)
        return replace(self, times=times, network=network, _factor=factor)

    def staleness(self, p: ArrayLike | None = None) -> Staleness:
        """Compare with a fresh contraction of the same network, at the cost of one.

        Call it on the concrete result of `refactor`. The yields start from p, uniform by default.
        """
        size, t_max = self.network.num_states, float(concrete(self.t_max, "The contraction"))
        fresh = sparse(rates_by_source(self.network), t_max, NEGLIGIBLE / t_max)
        padded = self._padded(np.full(size, 1 / size) if p is None else p)
        difference = formula.last_yields(self._factor, padded) - formula.last_yields(
            make_factor(fresh), padded
        )
        total = float(np.sum(padded))
        error = float(np.abs(difference).sum()) / total if total else 0.0
        steady = np.asarray(self.steady)[: int(self.count)]
        shared = min(len(steady), len(fresh.steady))
        agreeing = int((steady[:shared] == fresh.steady[:shared]).sum())
        reordered = max(len(steady), len(fresh.steady)) - agreeing
        reclassified = len(np.setxor1d(steady, fresh.steady))
        return Staleness(reordered > 0 or not error <= 1e-10, reordered, reclassified, error)

    def superstates(self, smallest_share: float = 1e-16) -> Superstates:
        """Return the superstates at t_max, and the network between them. Runs on the host."""
        require_x64()
        factor = concrete(self._factor, "The contraction")
        return find_superstates(factor, self.network, smallest_share)

    @cached_property
    def _plan(self) -> Plan:
        return to_device(make_plan(jax.tree.map(np.asarray, self._factor), self._plan_shape[1]))

    def _padded(self, p: ArrayLike) -> Array:
        return pad_states(self._checked(p), len(self._factor.escape))

    def _checked(self, p: ArrayLike) -> Array:
        require_x64()
        if self._factor.escape.ndim != 1:
            raise InputError("This is a batch of contractions; call its methods under jax.vmap.")
        return initial_vectors(p, self.network.num_states)

    def _select(
        self, steps: Selection | None, states: Selection | None
    ) -> tuple[Array, Array | None]:
        rows = indices(slice(None) if steps is None else steps, "steps", len(self.times))
        if states is None:
            return rows, None
        if isinstance(states, list | tuple):
            states = [self.network.index(x) if isinstance(x, str) else x for x in states]
        return rows, indices(states, "states", self.network.num_states)

    def __repr__(self) -> str:
        return f"Contraction(num_states={self.network.num_states}, count={self.count})"


@jax.jit
def reference_times(escape: Array, steady: Array, count: Array) -> jax.Array:
    """Return 0 and then 1 / d for each pivot, with the last one repeated over the padding."""
    times = jnp.append(0.0, ratio(jnp.ones(()), escape[steady]))
    return times[jnp.minimum(jnp.arange(len(times)), count)]
