"""Error bars on yields, from errors in the energies."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from .._base.arrays import known_on_host
from .._base.checks import bounded_option, positive_count, positive_scalar
from .._base.errors import AccuracyError, InputError
from .._base.memory import require_memory
from .._base.progress import progress, report_share
from .._base.sizes import round_up
from .._base.types import Array
from .._exact.propagate import TOLERANCE, propagate
from .._exact.stepper import MOST_SUBSTEPS
from .._network import units
from .._network.energies import highest_ends
from .._network.network import Network, require_network
from .groups import Groups
from .sweep import Start, start_in

# A batch is about this many states' worth of samples on each device, so that progress shows.
_STATES_PER_BATCH = 50_000
_LARGEST_BATCH = 256


class Ensemble(NamedTuple):
    """Exact yields of m states or groups, without and with errors. NumPy arrays."""

    nominal: np.ndarray  # (m,)
    samples: np.ndarray  # (samples, m)

    def mean(self) -> np.ndarray:
        return self.samples.mean(axis=0)

    def quantiles(self, levels: tuple[float, ...] = (0.05, 0.5, 0.95)) -> np.ndarray:
        return np.quantile(self.samples, levels, axis=0)

    def leaders(self, count: int) -> np.ndarray:
        """Return the indices of the highest yields, nominal or mean."""
        height = np.maximum(self.nominal, self.mean())
        order = np.argsort(-height, kind="stable")[:count]
        return order[height[order] > 0]

    def share_first(self) -> np.ndarray:
        """Return the share of the samples in which each has the highest yield."""
        leaders = self.samples.argmax(axis=1)
        return np.bincount(leaders, minlength=len(self.nominal)) / len(leaders)


def uncertainty(
    net: Network,
    p: Start,
    time: float,
    energy_error: float = 4.0,
    samples: int = 200,
    seed: int = 0,
    *,
    groups: Groups | None = None,
    clamp_barriers: bool = False,
    batch_size: int | None = None,
) -> Ensemble:
    """Add an independent normal error to every energy, and solve each sample exactly.

    The samples are shared out over all of JAX's devices. Under `jax.distributed`, every process
    makes the same call and gets the whole result. Real errors are correlated, and partly cancel.

    Parameters
    ----------
    net : Network
        A concrete one, with energies.
    p : (n,) array, or a function that gives it for each sample's traced network
    energy_error : float
        The standard deviation, in kJ/mol. For reduced units, in the network's own.
    seed : int
        Sample i depends on the seed and on i alone.
    groups : Groups, optional
        Keep only their totals.
    clamp_barriers : bool
        Let no error turn a barrier negative. By default it may, and its rate passes the prefactor.
    batch_size : int, optional
        The samples in one call to the devices.
    """
    require_network(net)
    if net.energies is None:
        raise InputError("This network has bare rates; error bars need one with energies.")
    error = bounded_option(energy_error, "energy_error")
    unit = net.energies.unit
    error = error if unit == units.REDUCED else units.convert(error, "kJ/mol", unit)
    time = positive_scalar(time, "time", True)
    samples = positive_count(samples, "samples")
    if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**63):
        raise InputError(f"seed is {seed!r}; it must be an integer from 0 to 2^63 - 1.")
    width = len(groups.labels) if groups else net.num_states
    require_memory(24.0 * samples * width, f"An ensemble of {samples:,} samples", "Ask for fewer.")

    def solve_sample(index: Array, substeps: int) -> tuple[Array, Array]:
        varied = _sample(net, error, jax.random.key(seed), index, clamp_barriers)
        # The estimate is judged below, where more substeps can be taken.
        x, estimate = propagate(
            varied, start_in(varied, p), time, 1e300, return_error=True, substeps=substeps
        )
        return groups.total(x) if groups else x, estimate

    devices = jax.device_count()
    if batch_size is None:
        batch_size = devices * int(np.clip(_STATES_PER_BATCH // net.num_states, 1, _LARGEST_BATCH))
    batch_size = round_up(min(positive_count(batch_size, "batch_size"), samples + 1), devices)
    with progress("sampling"):
        rows = _in_batches(solve_sample, samples + 1, batch_size)
    return Ensemble(rows[0], rows[1:])


def _sample(net: Network, error: float, key: Array, index: Array, clamp: bool) -> Network:
    """Return sample `index`. Sample 0 is the nominal network."""
    energies = known_on_host(net.energies)
    size = net.num_states + len(energies.edges)
    noise = jnp.where(
        index == 0, 0.0, error * jax.random.normal(jax.random.fold_in(key, index), (size,))
    )
    states = energies.states + noise[: net.num_states]
    peaks = energies.transition_states + noise[net.num_states :]
    if clamp:
        # A barrier that is negative to begin with may stay as it is.
        nominal = energies.transition_states - highest_ends(energies.states, energies.edges)
        peaks = jnp.maximum(peaks, highest_ends(states, energies.edges) + np.minimum(nominal, 0.0))
    return net.with_energies(states, peaks)


def _in_batches(
    solve_sample: Callable[[Array, int], tuple[Array, Array]], count: int, batch_size: int
) -> np.ndarray:
    mesh = Mesh(np.array(jax.devices()), ("samples",))
    split = PartitionSpec("samples")
    whole = NamedSharding(mesh, PartitionSpec())

    @jax.jit(static_argnames="substeps", out_shardings=whole)
    def solve_batch(first: Array, substeps: int) -> tuple[Array, Array]:
        def on_one_device(indices: Array) -> tuple[Array, Array]:
            return lax.map(lambda index: solve_sample(index, substeps), indices)

        indices = jnp.minimum(first + jnp.arange(batch_size), count - 1)
        return jax.shard_map(
            on_one_device, mesh=mesh, in_specs=split, out_specs=split, check_vma=False
        )(indices)

    batches: list[np.ndarray] = []
    substeps = 1
    while (first := len(batches) * batch_size) < count:
        report_share(first / count)
        x, estimates = map(np.asarray, solve_batch(first, substeps))
        if (estimates <= TOLERANCE).all():
            batches.append(x)
        elif substeps < MOST_SUBSTEPS and np.isfinite(x).all():
            substeps *= 4
        else:
            raise AccuracyError(
                f"A sample cannot be solved to {TOLERANCE:g}: its rates overflow, or it needs too "
                "many substeps. Lower the error of the energies, or clamp the barriers."
            )
    return np.concatenate(batches)[:count]
