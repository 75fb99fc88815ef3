"""Keep JAX in float64: in float32 these rates become 0 and inf."""

import os

import jax
import numpy as np

from .errors import PrecisionError

EPSILON = float(np.finfo(np.float64).eps)
# XLA flushes smaller numbers to zero, so host code treats them as zero too.
TINY = float(np.finfo(np.float64).tiny)


def enable_x64() -> None:
    """Turn 64-bit mode on, unless the environment has already chosen."""
    if "JAX_ENABLE_X64" not in os.environ:
        jax.config.update("jax_enable_x64", True)


def require_x64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise PrecisionError(
            "JAX's x64 mode is off, and float32 turns these rates into 0 and inf. Unset "
            "JAX_ENABLE_X64, or call jax.config.update('jax_enable_x64', True)."
        )
