"""The relaxing heuristic of the paper's section 5: subtract where it is provably harmless."""

import numpy as np

from .lazy_fast_greedy import LazyFactor
from .stable_lazy_fast_greedy import StableDiagonal


def may_subtract(a: np.ndarray, b: np.ndarray, epsilon: float) -> np.ndarray:
    """Tell where a - b, of like signs, raises the relative error by at most 1 + epsilon times."""
    return np.abs(b) <= epsilon / (2 + epsilon) * np.abs(a)


class RelaxedDiagonal(StableDiagonal):
    """d_u for RelaxedStableLazyFastGreedy."""

    def __init__(self, factor: LazyFactor, epsilon: float) -> None:
        super().__init__(factor)
        self.epsilon = epsilon
        # C_* of the last pivot: the sum of the rows of all transient states. It lacks the newest
        # column, so that entry always takes an inner product.
        self.transient_sum = np.zeros(0)

    def shortcut(self, row: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        stored = slice(len(self.transient_sum))
        start, needs_product = np.zeros(len(row)), np.ones(len(row), bool)
        start[stored] = self.transient_sum - row[stored]
        needs_product[stored] = ~may_subtract(self.transient_sum, row[stored], self.epsilon)
        return start, needs_product.nonzero()[0]

    def choose(self, s: int) -> None:
        self.transient_sum = self.compressed_rows[s]
        super().choose(s)
