"""Where does each state end up after a day? One contraction serves every initial vector."""

from pathlib import Path

import jax
import jax.numpy as jnp

import rcmc_jax as rcmc

net = rcmc.load(Path(__file__).with_name("synthetic300_MinPATH.rrm"), temperature=300.0)
contraction = rcmc.contract(net, 86400.0)

starts = jnp.eye(net.num_states)
yields = jax.jit(jax.vmap(contraction.yields))(starts)

for start in range(0, net.num_states, 60):
    product = int(yields[start].argmax())
    print(f"from {net.labels[start]}: {yields[start, product]:.1%} in {net.labels[product]}")
