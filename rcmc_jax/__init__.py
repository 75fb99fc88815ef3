"""Rate constant matrix contraction (RCMC) for stiff master equations dx/dt = Kx, in JAX.

`K[u, v]` is the rate from v to u. Importing the package turns on JAX's 64-bit mode.
"""

from ._analysis.plot import plot_yields
from ._analysis.sensitivity import Sensitivity, exact_sensitivity, rate_sensitivity, sensitivity
from ._base.errors import (
    AccuracyError,
    FormatError,
    InputError,
    PrecisionError,
    RCMCError,
    RCMCWarning,
    TooLargeError,
    TracedError,
)
from ._base.precision import enable_x64 as _enable_x64
from ._exact.equilibrium import equilibrium
from ._exact.first_passage import FirstPassage, first_passage
from ._exact.propagate import propagate
from ._exact.transition_rate import TransitionRate, arrived, transition_rate
from ._formats.load import load
from ._network.energies import Energies
from ._network.network import Network
from ._old_paths import register_old_paths as _register_old_paths
from ._paper.dpp import PivotedCholesky, greedy_map, pivoted_cholesky
from ._rcmc.contract import METHODS, contract
from ._rcmc.contraction import Contraction, Staleness
from ._rcmc.solve import Solution, solve
from ._rcmc.stats import Stats
from ._rcmc.superstates import Superstates

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "AccuracyError",
    "Contraction",
    "Energies",
    "FirstPassage",
    "FormatError",
    "InputError",
    "Network",
    "PivotedCholesky",
    "PrecisionError",
    "RCMCError",
    "RCMCWarning",
    "Sensitivity",
    "Solution",
    "Staleness",
    "Stats",
    "Superstates",
    "TooLargeError",
    "TracedError",
    "TransitionRate",
    "arrived",
    "contract",
    "equilibrium",
    "exact_sensitivity",
    "first_passage",
    "greedy_map",
    "load",
    "pivoted_cholesky",
    "plot_yields",
    "propagate",
    "rate_sensitivity",
    "sensitivity",
    "solve",
    "transition_rate",
]

_enable_x64()
_register_old_paths()
