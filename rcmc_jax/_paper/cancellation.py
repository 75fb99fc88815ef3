"""Notice when the two methods that subtract have gone wrong. Host or traced code."""

from .._base.types import Array, Scalar

# A subtracted diagonal that has shrunk to this share of its first value keeps under eight digits.
_LOST_BELOW = 1e-8
LOST_DIGITS = (
    "A diagonal entry has lost its digits to cancellation, so pivots, times and yields may be "
    'wrong. Use a stable method, such as the default method="sparse".'
)


def has_lost_digits(first: Array, latest: Array, pi: Array, t_max: Scalar) -> Array:
    """Mark the diagonals that cancelled, where their error could reach a rate that matters."""
    return (latest < _LOST_BELOW * first) & (_LOST_BELOW * (first / pi) > 1 / t_max)


def leaks(outflow: Array) -> Array:
    """Mark the pivots whose diagonal is not the sum of their column: errors can be inherited."""
    return ~(abs(outflow.sum(axis=1) - 1) <= _LOST_BELOW)
