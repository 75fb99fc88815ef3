"""`rcmc-jax info`."""

from argparse import Namespace

import numpy as np
import scipy.sparse as sp

from .._network.balance import measure_balance
from .._network.classes import components
from .._network.network import Network, rates_by_source
from .inputs import open_subject
from .terminal import print_table, printable


def info(arguments: Namespace) -> None:
    """Describe a network: its size, its rates, its detailed balance and what was skipped."""
    subject = open_subject(arguments)
    source, network = subject.source, subject.network
    rates = rates_by_source(network)
    sizes = np.bincount(components(rates))
    edges = f"{sp.triu(rates + rates.T).nnz:,} connected pairs, {rates.nnz:,} rates"
    if network.energies is not None:
        edges += f", {len(network.energies.edges):,} transition states"
    span = "none"
    if rates.nnz:
        low, high = rates.data.min(), rates.data.max()
        span = f"{low:.3g} to {high:.3g} ({np.log10(high) - np.log10(low):.0f} decades)"
    first = ", ".join(network.labels[:5]) + (", ..." if network.num_states > 5 else "")
    isolated = (sizes == 1).sum()
    facts = {
        "files": ", ".join(map(str, source.files)),
        "format": subject.description,
        "states": f"{network.num_states:,} ({first})",
        "edges": edges,
        "components": f"{len(sizes):,} (largest: {sizes.max():,} states; isolated: {isolated:,})",
        "rates": span,
        "detailed balance": _balance(network, rates),
        "skipped": source.skipped or "nothing",
    }
    notes = [("note", note) for note in source.details + source.remarks]
    for name, fact in [*facts.items(), *notes]:
        print(f"{name:<18}{printable(fact)}")
    if arguments.groups is not None:
        counts = np.bincount(subject.groups.group_of).tolist()
        print()
        print_table(
            ["group", "states"], list(zip(subject.groups.labels, map(str, counts), strict=True))
        )


def _balance(network: Network, rates: sp.csr_array) -> str:
    log_pi = network.log_stationary
    balance = measure_balance(rates, None if log_pi is None else np.asarray(log_pi))
    verdict = f"holds to {np.expm1(min(balance.mismatch, 700)):.2g} (relative)"
    if (pair := balance.violated_pair) and network.energies is None:
        first, second = (network.labels[state] for state in pair)
        verdict = f"violated, on a cycle through {first} and {second}"
        if balance.mismatch > 0.01:
            verdict += f"; fluxes differ by up to {np.exp(min(balance.mismatch, 700)):.3g} times"
    if balance.one_way:
        cause = "have no reverse" if network.energies is None else "have a reverse that underflows"
        verdict += f"; {balance.one_way:,} rates {cause}"
    return verdict
