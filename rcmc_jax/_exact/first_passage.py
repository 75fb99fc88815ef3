"""How long it takes to reach some states, and which of them are reached first."""

from collections.abc import Iterable
from dataclasses import dataclass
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
    sum_by,
    to_device,
)
from .._base.checks import initial_vectors
from .._base.errors import InputError, warn
from .._base.precision import TINY
from .._elimination.factorise import Edges
from .._network.classes import can_reach, communicating_classes, of_present_edges
from .._network.network import Network, known_edges, require_network
from .._network.states import States, state_indices
from .absorbing import Absorbing, in_range


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class FirstPassage:
    """The first arrival at any of several sets of target states, from every start. A pytree.

    Attributes
    ----------
    mean_times : (n,) array
        The mean time to reach any target: 0 on one, and inf from a state that may never arrive.
    committors : (sets, n) array
        The probability that each set is the first to be reached.
    """

    mean_times: Array
    committors: Array
    _system: Absorbing
    _is_trap: Array

    def occupation(self, p: ArrayLike) -> jax.Array:
        """Return the (..., n) mean time spent in each state before the arrival, from the start p.

        It is inf in a trap that may be reached and is never left.
        """
        system = self._system
        scaled = system.occupation(initial_vectors(p, len(self._is_trap)))
        xp = namespace(scaled)
        is_trap = known_on_host(self._is_trap)
        is_trap = is_trap.reshape((1,) * (scaled.ndim - 1) + (-1,))
        with np.errstate(over="ignore"):
            times = in_range(scaled / known_on_host(system.unit))
        times = xp.where(is_trap & (scaled > 0), np.inf, times)
        return times if is_traced(times) else to_device(times, device_of(p, self))

    def __repr__(self) -> str:
        return f"FirstPassage(committors of shape {self.committors.shape})"


class _Fates(NamedTuple):
    # Whether a state lies in a closed class with no target, and whether it can get into one.
    is_trap: Array
    may_never_arrive: Array


def first_passage(net: Network, targets: Iterable[States]) -> FirstPassage:
    """Return mean first-passage times and committors, each relatively accurate however small.

    It needs no detailed balance, and runs under `jit`, `vmap` and `grad`, for concrete edges.

    Parameters
    ----------
    net : Network
    targets : list of sets of states
        A set is a list of indices or labels. The sets must not overlap.
    """
    require_network(net)
    if isinstance(targets, str) or not isinstance(targets, Iterable):
        raise InputError(f"targets must be a list of sets of states, such as [[{targets!r}]].")
    sets = {f"targets[{i}]": states for i, states in enumerate(targets)}
    if not sets:
        raise InputError("targets is empty; give at least one set of states.")
    result = passage_to(net, disjoint_sets(net, sets))
    if is_traced(result):
        return result
    _warn_of_underflow(net, result)
    return to_device(result, device_of(net))


def disjoint_sets(net: Network, sets: dict[str, States]) -> np.ndarray:
    """Return a (sets, n) mask. The keys name the sets in errors."""
    masks = np.zeros((len(sets), net.num_states), bool)
    for mask, (name, states) in zip(masks, sets.items(), strict=True):
        mask[state_indices(net, states, name)] = True
    shared = (masks.sum(axis=0) > 1).nonzero()[0]
    if len(shared):
        first, second, *_ = (name for name, x in zip(sets, masks[:, shared[0]], strict=True) if x)
        labels = ", ".join(repr(net.labels[state]) for state in shared[:5])
        raise InputError(
            f"{first} and {second} overlap, in {labels}{', ...' * (len(shared) > 5)}; put each "
            "state in one set only."
        )
    return masks


def passage_to(net: Network, masks: np.ndarray) -> FirstPassage:
    """Solve for disjoint sets. For a concrete network, the result is in NumPy arrays."""
    size = net.num_states
    is_target = masks.sum(axis=0) > 0
    sources, targets = known_edges(net)
    rates = known_on_host(net.rates)
    xp = namespace(rates)
    rates = xp.where(is_target[sources], 0.0, rates)

    def fates(sources: np.ndarray, targets: np.ndarray, _: np.ndarray) -> _Fates:
        is_trap = communicating_classes(size, sources, targets).is_closed & ~is_target
        return _Fates(is_trap, can_reach(is_trap, sources, targets))

    is_trap, may_never_arrive = of_present_edges(fates, sources, targets, rates)
    # Draining the traps keeps every number finite, and changes none that is finite in truth.
    system = Absorbing.of(Edges(sources, targets, ~is_target), rates, is_trap)
    with np.errstate(all="ignore"):
        # One solve gathers the time itself, and the rate into each set.
        column = np.where(is_target, masks.argmax(axis=0), len(masks))[targets]
        arrivals = sum_by(column * size + sources, rates / system.unit, masks.size + size)
        worth = xp.concatenate([arrivals[: masks.size].reshape(masks.shape), np.ones((1, size))])
        gathered = system.gathered(worth)
        times = xp.where(may_never_arrive, 0.0, gathered[-1]) / system.unit
    mean_times = xp.where(may_never_arrive, np.inf, in_range(times))
    return FirstPassage(mean_times, xp.where(masks, 1.0, in_range(gathered[:-1])), system, is_trap)


def _warn_of_underflow(net: Network, result: FirstPassage) -> None:
    sources, targets = known_edges(net)
    is_target = result.mean_times == 0
    used = (np.asarray(net.rates) > 0) & ~is_target[sources]
    lost = 0
    for committor in result.committors:
        if (is_zero := (committor < TINY) & ~is_target).any():
            goals = is_target & (committor > 0)
            lost += int((is_zero & can_reach(goals, sources[used], targets[used])).sum())
    if lost:
        warn(f"{lost:,} committors are below 2.2e-308, the range of a double, and are given as 0.")
