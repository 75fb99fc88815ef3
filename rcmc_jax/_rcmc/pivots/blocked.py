"""Greedy on a dense matrix, a panel of pivots at a time. Host code.

The highest-ranked states form a window, and all others one compressed state. Greedy runs on that
small matrix for as long as its pivots outrank everything outside, and they make the next panel.
"""

from collections.abc import Iterator

import numpy as np

from ..._elimination.dense import Core, DenseRates, Panel, core_of, kernel_core
from ..._elimination.panel_kernel import WINDOW
from ..._elimination.ranking import UNRANKED, rank


def blocked_greedy(matrix: DenseRates, escape: np.ndarray, needed: np.ndarray) -> Iterator[Panel]:
    """Eliminate until the best state v ranks below `needed[v]`.

    `escape` holds upper bounds, and is kept up to date. Both are indexed by `matrix.states`.
    """
    while matrix.left:
        states = matrix.states
        remains = matrix.remains[:-1] > 0
        present = np.minimum(escape[states], matrix.escape(), where=remains, out=escape[states])
        escape[states] = present
        ranks = np.where(remains, rank(present), UNRANKED)
        order = np.argsort(-ranks, kind="stable")[: matrix.left]
        if ranks[order[0]] < needed[states[order[0]]]:
            return
        width = matrix.panel_width()
        window = np.sort(order[:width])
        lowest = needed[states[window]]
        if len(order) > width:
            rival = order[width]
            lowest = np.maximum(lowest, ranks[rival] + (window > rival))
        bounds = present[window]
        core = _choose_core(matrix.lumped(window), bounds, lowest)
        bounds[core.pivots] = core.escape
        escape[states[window]] = bounds
        # Summed in another order, the best escape rate may just have fallen to the rank below.
        if len(core.pivots):
            yield matrix.eliminate(core._replace(pivots=window[core.pivots]))


def _choose_core(rates: np.ndarray, escape: np.ndarray, needed: np.ndarray) -> Core:
    if len(rates) <= WINDOW:
        return kernel_core(rates, escape, needed)
    return core_of(list(blocked_greedy(DenseRates(rates), escape, needed)))
