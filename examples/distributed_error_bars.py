"""Error bars on several machines. Start this once on each, with its own number:

    python distributed_error_bars.py HOST:PORT PROCESSES NUMBER

HOST is the machine of process 0. With no arguments, it runs alone.
"""

import sys
from pathlib import Path

import jax
import numpy as np

import rcmc_jax as rcmc

if len(sys.argv) > 1:
    address, processes, number = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    # JAX would otherwise listen on every interface.
    jax.distributed.initialize(address, processes, number, coordinator_bind_address=address)

net = rcmc.load(Path(__file__).with_name("two_products.csv"), temperature=300.0)
p = np.eye(net.num_states)[net.index("reactant")]
ensemble = rcmc.uncertainty(net, p, 3600.0, energy_error=4.0, samples=101, seed=0)

# Every process has the whole result.
print(f"devices: {jax.device_count()}")
for label, mean in zip(net.labels, ensemble.mean().tolist(), strict=True):
    print(f"{label}: {mean!r}")
