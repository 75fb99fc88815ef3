"""Redo the numbers of a `LastFactor` for other rates. Host or traced code."""

import jax.numpy as jnp
import numpy as np

from .._base.arrays import namespace
from .._base.indexing import add_rows
from .._elimination.refactor import refactor
from .._elimination.refactor_plan import Plan
from .._elimination.slots import pair_keys, search
from .._network.network import Network
from .last_factor import LastFactor


def refactor_last(last: LastFactor, plan: Plan, network: Network) -> LastFactor:
    """Return the factor of other rates."""
    old = last.crossings
    size = len(last.among_steady.step)
    keys = pair_keys(old.sources, old.targets, size)
    places, is_crossing = search(keys, pair_keys(network.sources, network.targets, size))
    places = namespace(places).where(is_crossing, places, len(keys))
    crossing_rates = add_rows(jnp.zeros(len(keys)), places, network.rates)

    # The sink gets just the rates that the crossings keep, so that the yields keep their sum.
    xp = namespace(old, network.sources, network.targets)
    sources = xp.append(network.sources, old.sources)
    targets = xp.append(network.targets, np.full(len(keys), network.num_states, np.int32))
    rates = jnp.append(network.rates, crossing_rates)
    factor = refactor(last.among_steady, plan, sources, targets, rates)
    return last._replace(among_steady=factor, crossings=old._replace(rates=crossing_rates))
