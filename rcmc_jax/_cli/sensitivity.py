"""`rcmc-jax sensitivity`."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .._contraction import Contraction
from .._errors import warn
from .._units import REDUCED, thermal_energy
from .inputs import Job, open_job
from .output import is_npz, replacing, write_csv
from .terminal import print_table, printable, progress


def sensitivity(arguments: Namespace) -> None:
    """Rank the transition states and states that control the yield of a product."""
    npz, job = is_npz(arguments.output), open_job(arguments)
    network, labels = job.network, job.network.labels
    product = network.index(arguments.product)
    with replacing([arguments.output], job.source.files) as (output,):
        contraction = job.contract(arguments)
        with progress("differentiating"):
            value, by_log_rate = _derivatives(contraction, job.p, product)
        # Raising a state speeds up every rate out of it; raising a TS slows both of its rates.
        names, ends, edge_of_rate = _transition_states(job)
        unit, thermal = _energy_scale(job, arguments.temperature)
        by_peak = 0.0 - np.bincount(edge_of_rate, by_log_rate, len(names)) / thermal
        by_state = np.bincount(np.asarray(network.sources), by_log_rate, len(labels)) / thermal
        peaks = [
            [names[e], *(labels[v] for v in ends[e]), float(by_peak[e])] for e in _ranked(by_peak)
        ]
        states: list[list[Any]] = [[labels[v], float(by_state[v])] for v in _ranked(by_state)]
        if output is not None and npz:
            np.savez(
                output,
                labels=labels,
                d_states=by_state,
                ts_labels=names,
                edges=ends,
                d_transition_states=by_peak,
            )
        elif output is not None:
            write_csv(output, [["kind", "label", "from", "to", "derivative"]])
            write_csv(output, (["transition state", *row] for row in peaks))
            write_csv(output, (["state", row[0], "", "", row[1]] for row in states))

    job.print_summary(contraction, arguments)
    if value < 1e4 * arguments.negligible * job.p.sum():
        warn("So small a yield may depend on rates that were dropped; use --negligible 0.")
    print(f"The yield of {printable(labels[product])} is {value:.6g}. As one energy rises:\n")
    print_table(["transition state", "from", "to", f"per {unit}"], peaks[: arguments.top])
    print()
    print_table(["state", f"per {unit}"], states[: arguments.top])
    if arguments.output:
        print(f"Wrote {printable(str(arguments.output))}")


def _energy_scale(job: Job, temperature: float) -> tuple[str, float]:
    """Return the unit of the derivatives, and kT in it. A hartree is too large a step to read."""
    if job.network.energies is None:
        return "kT", 1.0
    unit = job.network.energies.unit.replace("hartree", "kJ/mol")
    return unit.replace(REDUCED, "unit of energy"), thermal_energy(temperature, unit)


def _ranked(derivatives: np.ndarray) -> np.ndarray:
    return np.argsort(-np.abs(derivatives), kind="stable")


def _derivatives(contraction: Contraction, p: np.ndarray, product: int) -> tuple[float, np.ndarray]:
    """Return the product's yield, and its derivative in the logarithm of each rate."""
    network = contraction.network

    def product_yield(speedups: jax.Array) -> jax.Array:
        return contraction.refactor(replace(network, rates=network.rates * speedups)).yields(p)[
            product
        ]

    value, gradient = jax.jit(jax.value_and_grad(product_yield))(jnp.ones_like(network.rates))
    return float(value), np.asarray(gradient)


def _transition_states(job: Job) -> tuple[list[str], np.ndarray, np.ndarray]:
    """Return names, ends, and the one that each rate crosses. Bare rates have one for each pair."""
    network = job.network
    if network.energies is not None:
        ends = np.asarray(network.energies.edges)
        return job.source.edge_labels, ends, np.tile(np.arange(len(ends)), 2)
    pairs = np.sort(np.column_stack([network.sources, network.targets]), axis=1)
    ends, edge_of_rate = np.unique(pairs, axis=0, return_inverse=True)
    return [f"pair {number}" for number in range(1, len(ends) + 1)], ends, edge_of_rate.ravel()
