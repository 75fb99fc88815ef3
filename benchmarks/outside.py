"""Public networks that the repository does not hold. The benchmarks take them as options."""

import warnings
from pathlib import Path

import numpy as np

import rcmc_jax as rcmc

LJ13_TIME, RNA_TIME = 100.0, 1e-3


def lj13(folder: Path) -> rcmc.Network:
    """The 1,510-minimum PATHSAMPLE database of tomswinburne/PyGT, at kT = 0.1."""
    warnings.filterwarnings("ignore", ".*self loops")
    return rcmc.load(folder, 0.1, unit="reduced")


def rna(file: Path) -> rcmc.Network:
    """RNA structures in an .npz of `state_energies`, `edges` and `ts_energies`, in kcal/mol."""
    data = np.load(file)
    landscape = data["state_energies"], data["edges"], data["ts_energies"]
    return rcmc.Network.from_energies(*landscape, 310.15, unit="kcal/mol", prefactor=1e6)
