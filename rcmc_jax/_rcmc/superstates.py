"""Superstates: each transient state with its shares of the steady ones. Host code."""

from dataclasses import dataclass

import jax
import numpy as np
import scipy.sparse as sp

from .._base.arrays import ArrayLike
from .._base.checks import bounded_option, concrete, initial_vectors
from .._base.memory import require_memory
from .._elimination.columns import Columns
from .._elimination.factor import NEVER, Factor
from .._elimination.layout import scheduled_entries
from .._network.network import Network
from .formula import forward_pass


@dataclass(frozen=True, eq=False)
class Superstates:
    """The m superstates at t_max, in NumPy and scipy.sparse arrays.

    Attributes
    ----------
    states, labels : (m,)
        The transient state that heads each superstate, as an index and by name.
    shares : (m, n) sparse matrix
        `shares[i, v]` is the share of state v that belongs to superstate i. Columns sum to one.
    owner : (n,) array
        For each state, the transient state that holds its largest share.
    rates : (m, m) sparse matrix
        The contracted network: `rates[i, j]` is the rate from superstate j to i, per unit of j's
        population. Columns sum to zero.
    """

    states: np.ndarray
    labels: tuple[str, ...]
    shares: sp.csc_array
    owner: np.ndarray
    rates: sp.csc_array

    def populations(self, p: ArrayLike) -> np.ndarray:
        """Return the (..., m) populations that the initial yields p of shape (..., n) lead to."""
        p = np.asarray(initial_vectors(concrete(p, "p"), self.shares.shape[1]))
        flat = self.shares @ p.reshape(-1, p.shape[-1]).T
        return flat.T.reshape(*p.shape[:-1], len(self.states))


def find_superstates(
    factor: Factor, network: Network, direct: sp.csr_array, smallest_share: float
) -> Superstates:
    smallest_share = bounded_option(smallest_share, "smallest_share", 1.0)
    mass = np.asarray(forward_pass(factor, np.zeros(len(factor.step)))[1])
    factor = jax.tree.map(np.asarray, factor)
    size = network.num_states
    states = (factor.step[:size] == NEVER).nonzero()[0]
    outflow = scheduled_entries(factor.forward, len(factor.step))[0].T.tocsr()[:size, :size]
    inflow = scheduled_entries(factor.backward, len(factor.step))[0].tocsr()[:size, :size]

    shares = _shares(factor, outflow, states, smallest_share)[:, states].T
    rates = _contracted_rates(factor, direct, outflow, inflow, states)
    rates = rates @ sp.diags_array(1 / mass[states])
    rates = sp.csc_array(rates - sp.diags_array(rates.sum(axis=0)))
    entries = shares.tocoo()
    ascending = np.argsort(entries.data, kind="stable")
    owner = np.full(size, -1)
    owner[entries.col[ascending]] = states[entries.row[ascending]]
    return Superstates(states, tuple(network.labels[v] for v in states), shares, owner, rates)


def _dense_part(factor: Factor, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the dense block's pivots, its other members, and both matrices without padding."""
    dense = factor.dense
    assert dense is not None
    count = int(dense.count)
    members = dense.members[dense.members < size]
    outflow, inflow = (
        triangle.panels.reshape(-1, len(dense.members))[:count, : len(members)]
        for triangle in (dense.outflow, dense.inflow)
    )
    return members[:count], members[count:], outflow, inflow


def _placed(block: np.ndarray, rows: np.ndarray, columns: np.ndarray, size: int) -> sp.csr_array:
    i, j = block.nonzero()
    return sp.csr_array((block[i, j], (rows[i], columns[j])), (size, size))


def _shares(
    factor: Factor, outflow: sp.csr_array, transient: np.ndarray, smallest: float
) -> sp.csr_array:
    """Return in row v where the yield of v ends: a pivot's row is its outflow's mix of rows."""
    size = outflow.shape[0]
    known = sp.csr_array((np.ones(len(transient)), (transient, transient)), (size, size))
    if factor.dense is not None and factor.dense.count:
        from scipy.linalg import solve_triangular

        pivots, others, block, _ = _dense_part(factor, size)
        ends = solve_triangular(
            -block[:, : len(pivots)], block[:, len(pivots) :], unit_diagonal=True
        )
        known += _placed(np.where(ends >= smallest, ends, 0.0), pivots, others, size)

    rows = Columns(known)
    pivots = np.diff(outflow.indptr).nonzero()[0]
    pivots = pivots[np.argsort(-factor.level[pivots], kind="stable")]
    outflow = outflow[pivots]
    starts = outflow.indptr.astype(np.int64)
    terms = outflow.indices.astype(np.int64)
    first = 0
    for stop in np.append(np.diff(factor.level[pivots]).nonzero()[0] + 1, len(pivots)):
        part = slice(starts[first], starts[stop])
        bounds, states, shares = rows.combine(
            starts[first : stop + 1] - starts[first], terms[part], outflow.data[part]
        )
        kept = (shares >= smallest).nonzero()[0]
        require_memory(
            80.0 * (rows.stored + len(kept)), "The table of shares", "Raise smallest_share."
        )
        new_states, new_shares = rows.replace(
            pivots[first:stop], np.diff(kept.searchsorted(bounds))
        )
        new_states[:] = states[kept]
        new_shares[:] = shares[kept]
        first = stop
    return rows.to_matrix()


def _contracted_rates(
    factor: Factor,
    direct: sp.csr_array,
    outflow: sp.csr_array,
    inflow: sp.csr_array,
    states: np.ndarray,
) -> sp.csr_array:
    """Return the off-diagonal part of the Schur complement K^(k)."""
    size = direct.shape[0]
    leaving = sp.diags_array(factor.escape[:size]) @ outflow[:, states]
    entering = inflow[:, states]
    detours = min(
        np.diff(leaving.indptr).astype(float) @ np.diff(entering.indptr), len(states) ** 2
    )
    remedy = "Contract to a later time, which leaves fewer superstates."
    require_memory(40.0 * detours, "The contracted network", remedy)
    rates = direct[states][:, states].T + leaving.T @ entering
    if factor.dense is not None:
        pivots, others, outflows, inflows = _dense_part(factor, size)
        require_memory(60.0 * len(others) ** 2, "The contracted network", remedy)
        departures = outflows[:, len(pivots) :] * factor.escape[pivots, None]
        place = states.searchsorted(others)
        rates += _placed(departures.T @ inflows[:, len(pivots) :], place, place, len(states))
    return sp.csr_array(sp.triu(rates, 1) + sp.tril(rates, -1))
