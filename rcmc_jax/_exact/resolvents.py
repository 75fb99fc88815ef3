"""The resolvents of known rates, for several g. Host code."""

from functools import cached_property

import jax
import numpy as np

from .._base.arrays import to_device
from .._base.precision import TINY
from .._base.types import Device
from .._elimination.factorise import Edges, Recipe, eliminate_edges
from .._elimination.layout import make_factor
from .._network.classes import count_closed_classes
from .._network.rate_list import RateList
from .series import Resolvent

# A rate below this over g moves at most about 1e-18 of the yield in the times that g serves.
_NEGLIGIBLE = 1e-20


class Resolvents:
    """One elimination, for the `largest` g. Any smaller g is refactored in the same order."""

    def __init__(self, rates: RateList, largest: float, device: Device | None) -> None:
        self._rates = rates
        self._largest = largest
        self._device = device
        self._edges = Edges(rates.sources, rates.targets, np.ones(rates.size, bool))
        # What is negligible for the largest g is so for every other.
        smallest_rate = max(_NEGLIGIBLE / largest, TINY)
        leaks = self._leaks(largest)
        values = np.asarray(rates.values)
        self._elimination = eliminate_edges(self._edges, values, leaks, smallest_rate)
        self._first = make_factor(self._elimination)

    def at(self, g: float) -> Resolvent:
        factor = self._first
        if g != self._largest:
            with jax.core.eval_context():
                factor = self._recipe.factor(self._rates.values, self._leaks(g))
        return to_device(Resolvent(factor, np.float64(1 / g)), self._device)

    def has_settled(self) -> bool:
        """Tell whether the times that the largest g serves are past equilibrium."""
        slow_states = Resolvent(self._first, 1 / self._largest).slow_states(self._rates.size)
        return bool(slow_states <= self._rates.ask_host(count_closed_classes))

    def _leaks(self, g: float) -> np.ndarray:
        return np.full(self._rates.size, 1 / g)

    @cached_property
    def _recipe(self) -> Recipe:
        return to_device(Recipe.of(self._edges, self._elimination, self._first), self._device)
