"""Finish the default engine on a dense matrix, once the live states have filled in. Host code."""

import numpy as np
import scipy.sparse as sp

from ..._elimination.dense import DenseRates, write_panels
from ..._elimination.result import DenseFactor
from ..._elimination.triangular import extend_factor
from .blocked import blocked_greedy
from .remainder import Remainder


def finish_dense(rest: Remainder) -> DenseFactor:
    """Eliminate all that is live.

    The kernel sees the other states only as one sum, so that the block among them never exists.
    Their share of the factor follows from two triangular solves.
    """
    live = rest.live.nonzero()[0]
    leaving = rest.rates[live]
    entering = rest.rates[:, live].T.tocsr()
    adjacent = np.zeros_like(rest.live)
    adjacent[leaving.indices] = adjacent[entering.indices] = True
    bystanders = (adjacent & ~rest.live).nonzero()[0]
    inside = leaving[:, live]
    leaving = leaving[:, bystanders]
    entering = entering[:, bystanders]

    rates = sp.hstack([inside, sp.csr_array(leaving.sum(axis=1)[:, None])]).toarray(order="C")
    matrix = DenseRates(rates)
    panels = []
    escape = rest.escape[live]
    needed = np.full(len(live), rest.lowest_rank)
    for panel in blocked_greedy(matrix, escape, needed):
        panels.append(panel)
        rest.report(matrix.left)
    del rates, matrix
    pivots = np.concatenate([np.zeros(0, int), *(panel.core.pivots for panel in panels)])
    escape = escape[pivots]
    rest.escape[live[pivots]] = escape
    rest.live[:] = False

    order = np.append(pivots, np.setdiff1d(np.arange(len(live)), pivots))
    factor = DenseFactor.zeros(np.append(live[order], bystanders), len(pivots))
    write_panels(panels, order, factor.outflow, factor.inflow)
    del panels
    extend_factor(factor, escape, leaving[pivots], entering[pivots])
    return factor
