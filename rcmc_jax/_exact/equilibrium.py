"""The limit of x(t), with every share relatively accurate and no need for detailed balance."""

from typing import NamedTuple

import jax
import numpy as np
import scipy.sparse as sp

from .._base.alarms import warn_if
from .._base.arrays import (
    Array,
    ArrayLike,
    constant,
    device_of,
    is_traced,
    known_on_host,
    namespace,
    sum_by,
    to_device,
)
from .._base.checks import initial_vectors
from .._base.errors import InputError
from .._base.numerics import divide
from .._elimination.factorise import Edges
from .._network.balance import measure_balance
from .._network.classes import communicating_classes, of_present_edges
from .._network.network import Network, known_edges, require_network
from .absorbing import Absorbing, in_range


class _Roots(NamedTuple):
    """One state of each class, against which its other states are weighed."""

    # For each state, the root of its class, and whether that class is never left.
    root: Array
    is_closed: Array


def equilibrium(net: Network, p: ArrayLike) -> jax.Array:
    """Return the limit of x(t) for initial yields p of shape (..., n).

    Each closed class, a set of states that is never left, gets the yield that ends in it, spread
    by its own stationary distribution. It runs under `jit`, `vmap` and `grad`, for concrete edges.
    """
    require_network(net)
    start = initial_vectors(p, net.num_states)
    sources, targets = known_edges(net)
    rates = known_on_host(net.rates)
    root, is_closed = _roots(net.num_states, sources, targets, rates)
    system, shares = _stationary(sources, targets, rates, root, is_closed)
    # All the yield ends at the roots, which were made drains.
    arrived = system.occupation(start) / system.time_when_drained()
    result = arrived[..., root] * shares.reshape((1,) * (arrived.ndim - 1) + (-1,))
    return result if is_traced(result) else to_device(result, device_of(p, net))


def shares_within(net: Network, group_of: np.ndarray, wanted: np.ndarray, what: str) -> Array:
    """Return each state's share of its group at equilibrium, for the mask of `wanted` groups.

    Energies give Boltzmann's shares. Bare rates give those of the states that the group can reach
    and return from, with all irreversible steps out of them left out.
    """
    size = net.num_states
    is_wanted = wanted[group_of]
    if np.bincount(group_of[is_wanted]).max(initial=0) <= 1:
        return is_wanted.astype(float)
    if net.energies is not None:
        log_pi = known_on_host(net.log_stationary)
        xp = namespace(log_pi)
        weights = xp.exp(log_pi - _highest(constant(log_pi), group_of, len(wanted))[group_of])
    else:
        sources, targets = known_edges(net)
        rates = known_on_host(net.rates)
        root, _ = _roots(size, sources, targets, rates)
        member = np.zeros(len(wanted), int)
        member[group_of] = np.arange(size)
        require_together(net, root, member[group_of], is_wanted, what)
        xp = namespace(rates)
        within = xp.where(root[sources] == root[targets], rates, 0.0)
        _, weights = _stationary(sources, targets, within, root, np.ones(size, bool))
    totals = sum_by(group_of, weights, len(wanted))[group_of]
    with np.errstate(invalid="ignore"):
        return in_range(divide(xp.where(is_wanted, weights, 0.0), xp.where(is_wanted, totals, 1.0)))


def require_together(
    net: Network, part: Array, partner: np.ndarray, matters: np.ndarray, what: str
) -> None:
    """Complain if a state that matters lies in another part of the network than its partner."""
    apart = (part != part[partner]) & matters
    problem = (
        "lie in several components, which cannot all reach each other, so they have no common "
        "equilibrium"
    )
    if is_traced(apart):
        warn_if(apart, f"The {what} {problem}, and the results are invalid.")
    elif apart.any():
        state = int(apart.argmax())
        names = f"{net.labels[partner[state]]!r} and {net.labels[state]!r}"
        raise InputError(f"The {what} {problem}: see {names}. Take one component at a time.")


def _highest(values: Array, group_of: np.ndarray, groups: int) -> Array:
    if is_traced(values):
        return jax.ops.segment_max(values, group_of, groups)
    highest = np.full(groups, -np.inf)
    np.maximum.at(highest, group_of, values)
    return highest


def _roots(size: int, sources: np.ndarray, targets: np.ndarray, rates: Array) -> _Roots:
    """Choose the most populated state of each class, so that no weight overflows."""

    def choose(sources: np.ndarray, targets: np.ndarray, rates: np.ndarray) -> _Roots:
        label, is_closed = communicating_classes(size, sources, targets)
        log_pi = measure_balance(
            sp.csr_array((rates, (sources, targets)), (size, size))
        ).log_stationary
        ascending = np.argsort(log_pi, kind="stable")
        best = np.zeros(size, np.int32)
        best[label[ascending]] = ascending
        return _Roots(best[label], is_closed)

    return of_present_edges(choose, sources, targets, rates)


def _stationary(
    sources: np.ndarray, targets: np.ndarray, rates: Array, root: Array, is_closed: Array
) -> tuple[Absorbing, Array]:
    """Make drains of the closed classes' roots, and return each state's share of its class.

    A state's weight against the root is the time spent in it, for each unit of time at the root.
    """
    size = len(root)
    xp = namespace(rates, root)
    is_root = is_closed & (root == np.arange(size, dtype=np.int32))
    from_root = xp.asarray(is_root)[sources]
    edges = Edges(sources, targets, np.ones(size, bool))
    system = Absorbing.of(edges, xp.where(from_root, 0.0, rates), is_root)
    with np.errstate(all="ignore"):
        departures = sum_by(targets, xp.where(from_root, rates / system.unit, 0.0), size)
        weights = xp.where(is_root, 1.0, xp.where(is_closed, system.occupation(departures), 0.0))
        totals = in_range(sum_by(root, weights, size))[root]
    return system, divide(weights, xp.where(is_closed, totals, 1.0))
