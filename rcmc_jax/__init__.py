"""Rate constant matrix contraction (RCMC) for stiff master equations dx/dt = Kx, in JAX.

`K[u, v]` is the rate from v to u. Importing the package turns on JAX's 64-bit mode.
"""

from ._contract import METHODS, contract
from ._contraction import Contraction, Staleness
from ._dpp import PivotedCholesky, greedy_map, pivoted_cholesky
from ._energies import Energies
from ._errors import (
    AccuracyError,
    FormatError,
    InputError,
    PrecisionError,
    RCMCError,
    RCMCWarning,
    TooLargeError,
    TracedError,
)
from ._exact.propagate import propagate
from ._load import load
from ._network import Network
from ._plot import plot_yields
from ._precision import enable_x64 as _enable_x64
from ._solve import Solution, solve
from ._stats import Stats
from ._step2.superstates import Superstates

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "AccuracyError",
    "Contraction",
    "Energies",
    "FormatError",
    "InputError",
    "Network",
    "PivotedCholesky",
    "PrecisionError",
    "RCMCError",
    "RCMCWarning",
    "Solution",
    "Staleness",
    "Stats",
    "Superstates",
    "TooLargeError",
    "TracedError",
    "contract",
    "greedy_map",
    "load",
    "pivoted_cholesky",
    "plot_yields",
    "propagate",
    "solve",
]

_enable_x64()
