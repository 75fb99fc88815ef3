"""Let pickles find their classes under the module names of earlier releases."""

import sys

from . import _elimination
from ._base import errors
from ._elimination import factor, refactor_plan
from ._network import energies
from ._paper import dpp
from ._rcmc import contraction, solve, stats, superstates

_MOVED = {
    "_contraction": contraction,
    "_dpp": dpp,
    "_energies": energies,
    "_errors": errors,
    "_solve": solve,
    "_stats": stats,
    "_step2": _elimination,
    "_step2.factor": factor,
    "_step2.refactor_plan": refactor_plan,
    "_step2.superstates": superstates,
}


def register_old_paths() -> None:
    sys.modules.update({f"{__package__}.{name}": module for name, module in _MOVED.items()})
