"""The exact solution on a traced network: one loop over the groups of times."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .._base.alarms import warn_if
from .._base.arrays import Array, constant, power_of_two, sum_by
from .._base.batching import in_sequence_under_vmap
from .._elimination.factorise import Edges, Recipe, recipe_for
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
    step_for,
)

# 1 / g must be finite.
_SHORTEST = 1e-300
_NEVER_CAPPED = 1e100
# A crowded group is split, since all groups are padded to the widest.
_WIDEST_GROUP = 32


class _Work(NamedTuple):
    """What the members of a batch of networks have in common."""

    recipe: Recipe
    p: Array
    # The g and the coefficients of each group.
    steps: Array
    weights: Array


def effective_times(times: np.ndarray) -> np.ndarray:
    return np.where(times < _SHORTEST, 0.0, np.minimum(times, LONGEST))


def solutions(network: Network, p: Array, total: Array, times: np.ndarray, substeps: int) -> Part:
    """Return x at ascending positive effective times, with errors as shares of the total."""
    size = network.num_states
    sources, targets = known_edges(network)
    most = _WIDEST_GROUP if substeps == 1 else 1
    groups = [
        x[i : i + most] for x in group_times(times / substeps) for i in range(0, len(x), most)
    ]
    width = power_of_two(max(map(len, groups)))
    steps = np.array([*map(step_for, groups)])
    weights = np.stack([coefficients(x / g, width) for x, g in zip(groups, steps, strict=True)])

    recipe = recipe_for(Edges(sources, targets, np.ones(size, bool)))
    # Only a time that may be capped is worth a call to the host.
    rates = network.rates if times[-1] > _NEVER_CAPPED else np.ones(len(sources))
    closed = count_closed_classes(size, sources, targets, rates)
    fastest = constant(sum_by(sources, network.rates, size).max())
    work = _Work(recipe, p, steps, weights)
    x, error = _solve(network.rates, fastest, closed, work, size, substeps)
    rows = np.concatenate([width * i + np.arange(len(group)) for i, group in enumerate(groups)])
    return Part(x[rows], error[rows] / total[None])


@jax.jit(static_argnames=("size", "substeps"))
def _solve(
    rates: Array, fastest: Array, closed_classes: Array, work: _Work, size: int, substeps: int
) -> Part:
    # Without this, XLA would evaluate at compile time whatever depends on the recipe alone.
    work = work._replace(recipe=lax.optimization_barrier(work.recipe))
    largest = LONGEST / BEST_TAU / substeps / jnp.maximum(fastest, 1.0)
    all_groups = in_sequence_under_vmap(partial(_all_groups, size=size, substeps=substeps))
    part, slow_states = all_groups((rates, largest), work)
    warn_if(
        (work.steps > largest / 2) & (slow_states > closed_classes.astype(int)),
        "The network has not settled by the latest time that doubles can reach, and the result is "
        "for that time. Ask for an earlier one.",
    )
    return part


def _all_groups(
    member: tuple[Array, Array], work: _Work, size: int, substeps: int
) -> tuple[Part, Array]:
    """Solve one network, given its rates and its largest safe g."""
    rates, largest = member

    def one_group(g: Array, weights: Array) -> tuple[Part, Array]:
        leak = 1 / jnp.minimum(g, largest)
        resolvent = Resolvent(work.recipe.factor(rates, jnp.full(size, leak)), leak)
        return repeated_series(resolvent, work.p, weights, substeps), resolvent.slow_states(size)[
            None
        ]

    if len(work.steps) == 1:
        return one_group(work.steps[0], work.weights[0])
    # For a gradient, one group's intermediate values are held at a time.
    results = lax.map(lambda group: jax.checkpoint(one_group)(*group), (work.steps, work.weights))
    return jax.tree.map(lambda array: array.reshape(-1, *array.shape[2:]), results)
