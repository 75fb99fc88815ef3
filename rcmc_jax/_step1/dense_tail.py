"""Finish the default engine in the blocked kernel, once the live states have filled in."""

import numpy as np
import scipy.sparse as sp

from .blocked import blocked_greedy
from .elimination import DenseFactor
from .remainder import Remainder
from .triangular import extend_factor


def finish_dense(rest: Remainder) -> DenseFactor:
    """Eliminate all that is live.

    The kernel sees the other states only as one sum, so that the block among them never exists.
    Their share of the factor follows from two triangular solves.
    """
    live = rest.live.nonzero()[0]
    leaving, entering = rest.rates[live], rest.rates[:, live].T.tocsr()
    adjacent = np.zeros_like(rest.live)
    adjacent[leaving.indices] = adjacent[entering.indices] = True
    bystanders = (adjacent & ~rest.live).nonzero()[0]
    inside, leaving, entering = leaving[:, live], leaving[:, bystanders], entering[:, bystanders]

    rates = sp.hstack([inside, sp.csr_array(leaving.sum(axis=1)[:, None])]).toarray(order="C")
    pivots = blocked_greedy(rates, rest.escape[live], np.full(len(live), rest.lowest_rank))
    del rates
    rest.escape[live[pivots.states]], rest.live[:] = pivots.escape, False

    count = len(pivots.states)
    order = np.append(pivots.states, np.setdiff1d(np.arange(len(live)), pivots.states))
    factor = DenseFactor.zeros(np.append(live[order], bystanders), count)
    for start in range(0, count, 64):
        # Only the upper triangle is filled, in strips that stay in cache.
        rows, columns = slice(start, min(start + 64, count)), slice(start, len(live))
        factor.outflow[rows, columns] = pivots.outflow[rows].take(order[columns], 1)
        factor.inflow[rows, columns] = pivots.inflow[rows].take(order[columns], 1)
    extend_factor(factor, pivots.escape, leaving[pivots.states], entering[pivots.states])
    return factor
