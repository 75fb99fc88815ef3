"""The names that signatures use for arrays."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

# A NumPy array, a JAX array or a tracer. No checker follows one function through all three.
Array = Any
# What a caller may give for an array: also a number, or nested lists.
ArrayLike = jax.typing.ArrayLike | Sequence[Any]
# That, or a scipy.sparse or BCOO matrix.
Matrix = Any
# Positions along an axis. Where states are meant, labels too.
Selection = slice | Sequence[int | str] | np.ndarray | jax.Array
# A jax.Device, for which jaxlib ships no type, or None for the default one.
Device = Any


# Any nest of containers that JAX can flatten.
PyTree = Any
