"""The names that signatures use for arrays."""

from collections.abc import Sequence
from typing import Any, Protocol

import jax
import numpy as np


class SparseMatrix(Protocol):
    """One of scipy.sparse, or JAX's BCOO or BCSR, whose module is slow to import."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def todense(self) -> "Array": ...


class Device(Protocol):
    """A `jax.Device`, for which jaxlib ships no type. Where it may be None, that is the default."""

    @property
    def platform(self) -> str: ...


# A value of either world. To a type checker, a tracer is a `jax.Array`.
Array = np.ndarray | jax.Array
Scalar = float | Array
# What a caller may give for an array: also a number, or nested lists.
ArrayLike = jax.typing.ArrayLike | Sequence[Any]
Matrix = ArrayLike | SparseMatrix
# Positions along an axis. Where states are meant, labels too.
Selection = slice | Sequence[int | str] | Array
# Any nest of containers that JAX can flatten.
PyTree = Any
