"""A segment tree over the non-negative reals: range sums with no subtraction. Host code."""

from collections.abc import Sequence


class SegmentTree:
    """Node i holds the sum of nodes 2i and 2i + 1, and the values are the second half."""

    def __init__(self, values: Sequence[float]) -> None:
        self.size = len(values)
        self._nodes = nodes = [0.0] * self.size + list(values)
        for node in range(self.size - 1, 0, -1):
            nodes[node] = nodes[2 * node] + nodes[2 * node + 1]

    def update(self, index: int, value: float) -> None:
        nodes = self._nodes
        node = index + self.size
        nodes[node] = value
        while node := node // 2:
            nodes[node] = nodes[2 * node] + nodes[2 * node + 1]

    def sum(self, start: int, stop: int) -> float:
        """Return the sum of `values[start:stop]`."""
        total = 0.0
        start += self.size
        stop += self.size
        while start < stop:
            if start % 2:
                total += self._nodes[start]
            if stop % 2:
                total += self._nodes[stop - 1]
            start = (start + 1) // 2
            stop //= 2
        return total
