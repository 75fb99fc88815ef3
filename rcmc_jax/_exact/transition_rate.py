"""The rate from one set of states to another, in its three usual definitions."""

from typing import NamedTuple

import jax
import numpy as np

from .._base.arrays import (
    Array,
    ArrayLike,
    device_of,
    is_traced,
    known_on_host,
    namespace,
    to_device,
)
from .._base.numerics import divide
from .._network.balance import components
from .._network.classes import adjacency, can_reach, of_present_edges
from .._network.network import Network, known_edges, require_network
from .._network.states import States
from .absorbing import in_range
from .equilibrium import require_together, shares_within
from .first_passage import disjoint_sets, passage_to
from .propagate import propagate


class TransitionRate(NamedTuple):
    """With w the equilibrium within the sources, and tau their mean times to the targets."""

    # The sum of w / tau.
    rate: jax.Array
    # The sum of w tau.
    mean_time: jax.Array
    # The sum of w times the rate of leaving and then reaching the targets before any source.
    steady_state_rate: jax.Array
    # (n,): w, which is zero outside the sources.
    weights: jax.Array


def transition_rate(net: Network, sources: States, targets: States) -> TransitionRate:
    """Return the rate and the mean time from one set of states to another.

    States are given by index or label. If the targets may never be reached, `mean_time` is inf and
    `rate` is 0. It runs under `jit`, `vmap` and `grad`, for concrete edges.
    """
    require_network(net)
    masks = disjoint_sets(net, {"sources": sources, "targets": targets})
    weights = source_weights(net, masks[0])
    states = masks[0].nonzero()[0]
    first, second = known_edges(net)
    rates = known_on_host(net.rates)
    xp = namespace(rates)
    leaving = masks[0][first].nonzero()[0]
    rates = rates[leaving]
    first = first[leaving]
    second = second[leaving]

    between = passage_to(net, masks)
    steady_state_rate = (weights[first] * (rates * between.committors[1][second])).sum()
    if len(states) == 1:
        # Each attempt ends at the targets or back at the one source, so no second solve is needed.
        is_lost = xp.isinf(between.mean_times[second])
        attempts = 1 + (rates * xp.where(is_lost, 0.0, between.mean_times[second])).sum()
        arrives = _arrives(net, masks, steady_state_rate) & ~(is_lost & (rates > 0)).any()
        with np.errstate(all="ignore"):
            times = in_range(divide(attempts, xp.where(arrives, steady_state_rate, 1.0)))[None]
    else:
        times = passage_to(net, masks[1:]).mean_times[states]
        arrives = xp.isfinite(times)
    shares = weights[states]
    times = xp.where(arrives, times, 1.0)
    result = TransitionRate(
        rate=xp.where(arrives, divide(shares, times), 0.0).sum(),
        mean_time=xp.where(xp.all(arrives), (shares * times).sum(), np.inf),
        steady_state_rate=steady_state_rate,
        weights=weights,
    )
    return result if is_traced(result) else to_device(result, device_of(net))


def arrived(net: Network, sources: States, targets: States, times: ArrayLike) -> np.ndarray:
    """Return the share that has reached the targets by each time, from w in the sources."""
    require_network(net)
    masks = disjoint_sets(net, {"sources": sources, "targets": targets})
    absorbing = net.with_rates(np.where(masks[1][known_edges(net)[0]], 0.0, net.rates))
    return np.asarray(propagate(absorbing, source_weights(net, masks[0]), times)) @ masks[1]


def source_weights(net: Network, is_source: np.ndarray) -> Array:
    size = net.num_states
    states = is_source.nonzero()[0]
    if len(states) > 1 and net.energies is not None:
        part = of_present_edges(
            lambda sources, targets, _: components(adjacency(size, sources, targets)),
            *known_edges(net),
            net.rates,
        )
        require_together(net, part, np.full(size, states[0]), is_source, "sources")
    return shares_within(net, is_source.astype(int), np.array([False, True]), "sources")


def _arrives(net: Network, masks: np.ndarray, steady_state_rate: Array) -> Array:
    """Tell whether the one source can reach the targets at all, though the rate may underflow."""
    if not is_traced(steady_state_rate) and steady_state_rate > 0:
        return np.True_
    return of_present_edges(
        lambda sources, targets, _: can_reach(masks[1], sources, targets)[masks[0]].any(),
        *known_edges(net),
        net.rates,
    )
