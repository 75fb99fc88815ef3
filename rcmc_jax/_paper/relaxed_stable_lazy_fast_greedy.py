"""The relaxing heuristic of the paper's section 5: subtract where little cancels. Host code."""

import numpy as np

from .lazy_fast_greedy import LazyFactor
from .stable_lazy_fast_greedy import StableDiagonal


def may_subtract(a: np.ndarray, b: np.ndarray, epsilon: float) -> np.ndarray:
    """Tell where a - b, of like signs, has a ratio r = b / a of at most epsilon / (2 + epsilon).

    If a and b have relative errors of at most e, that of a - b is at most e (1 + R) / (1 - R),
    with R = r (1 + e) / (1 - e) < 1. That is (1 + epsilon) e only to first order in e.
    """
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
        start = np.zeros(len(row))
        needs_product = np.ones(len(row), bool)
        start[stored] = self.transient_sum - row[stored]
        needs_product[stored] = ~may_subtract(self.transient_sum, row[stored], self.epsilon)
        return start, needs_product.nonzero()[0]

    def choose(self, s: int) -> None:
        self.transient_sum = self.compressed_rows[s]
        super().choose(s)
