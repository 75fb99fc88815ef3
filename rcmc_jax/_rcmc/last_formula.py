"""The paper's formula for q^(k), on a `LastFactor`. Traced code.

With N = (-K_SS)^-1, the transient states get y = p_T + K_TS N p_S and the masses 1 + 1^T N K_ST.
Then q_T = y / mass, and q_S = N K_ST q_T.
"""

import jax
import jax.numpy as jnp

from .._base.arrays import Array, namespace
from .._base.numerics import ratio
from .._elimination.factor import NEVER
from .._elimination.refactor import refactor
from .._elimination.refactor_plan import Plan
from .._elimination.substitution import middle_rate, solve, solve_transposed
from .._elimination.sweeps import add_rows, along_states, flow
from .._network.network import Network
from .last_factor import LastFactor


@jax.jit
def arrivals(last: LastFactor, p: Array) -> Array:
    """Return y for p of shape (states, ...): p, and on each transient state all that reaches it."""
    factor = last.among_steady
    sources, targets, rates = last.crossings
    unit = middle_rate(factor)
    return p + flow(sources, targets, rates / unit, solve(factor, p, unit))


@jax.jit
def last_yields(last: LastFactor, p: Array) -> Array:
    """Return q^(k) for p of shape (..., states), padded or not."""
    factor = last.among_steady
    sources, targets, rates = last.crossings
    unit = middle_rate(factor)
    one = jnp.ones_like(factor.escape)
    mass = one + flow(targets, sources, rates / unit, solve_transposed(factor, one, unit))
    share = jnp.where(factor.step == NEVER, ratio(one, mass), 0.0)
    p = jnp.moveaxis(p, -1, 0)
    q = arrivals(last, p) * along_states(share[: len(p)], p)
    return jnp.moveaxis(q + solve(factor, flow(sources, targets, rates / unit, q), unit), 0, -1)


def refactor_last(last: LastFactor, plan: Plan, network: Network) -> LastFactor:
    """Return the factor of other rates."""
    old = last.crossings
    size = len(last.among_steady.step)
    xp = namespace(old, network.sources, network.targets)
    sources, targets, old_sources, old_targets = (
        xp.asarray(ends).astype("int64")
        for ends in (network.sources, network.targets, old.sources, old.targets)
    )
    keys, wanted = old_sources * size + old_targets, sources * size + targets
    places = xp.minimum(xp.searchsorted(keys, wanted), len(keys) - 1)
    places = xp.where(keys[places] == wanted, places, len(keys))
    crossing_rates = add_rows(jnp.zeros(len(keys)), places, network.rates)

    # The sink gets just the rates that the crossings keep, so that the yields keep their sum.
    factor = refactor(
        last.among_steady,
        plan,
        xp.append(sources, old_sources),
        xp.append(targets, xp.full(len(keys), network.num_states)),
        jnp.append(network.rates, crossing_rates),
    )
    return last._replace(among_steady=factor, crossings=old._replace(rates=crossing_rates))
