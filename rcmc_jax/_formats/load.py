"""From a file to a `Network`."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.checks import concrete, one_of, positive_scalar
from .._base.errors import FormatError, InputError, warn
from .._base.memory import paused_collector
from .._base.precision import require_x64
from .._network import units
from .._network.network import Network
from . import detect
from .assemble import assemble
from .contents import ENERGY_KINDS, ORIENTATIONS, PARALLEL_RULES, Landscape, Options


class Source(NamedTuple):
    """A network, with what the command line tells of its file."""

    network: Network
    format: str
    files: list[Path]
    # The names of the transition states in `network.energies`.
    edge_labels: list[str]
    skipped: str
    remarks: list[str]
    details: list[str]

    def warn(self) -> None:
        notes = [f"Skipped {self.skipped}."] if self.skipped else []
        if notes := notes + self.remarks:
            warn(f"{self.files[0]}: {' '.join(notes)}")


def load(
    path: str | os.PathLike[str],
    temperature: float = 300.0,
    *,
    unit: str | None = None,
    energy: str | None = None,
    orientation: str | None = None,
    clamp_barriers: bool = False,
    state_table: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    parallel: str = "add",
) -> Network:
    """Read a network from a file or a folder, in a format recognised by its content.

    What is skipped is counted in one warning. docs/formats.md describes the formats.

    Parameters
    ----------
    temperature : float
        In kelvin. With `unit="reduced"` it is k_B T in the file's unit.
    unit : {"kJ/mol", "kcal/mol", "eV", "hartree", "reduced"}, optional
        PATHSAMPLE needs it. A table that states none is in kJ/mol.
    energy : {"electronic", "zero-point", "free"}, optional
        Which energies to use: by default "electronic" for GRRM lists and "free" for PATHSAMPLE.
        `net.energies.kind` tells which were used.
    orientation : {"column", "row"}, optional
        Which of the two holds the rates out of a state, for a matrix whose diagonal cannot tell.
    clamp_barriers : bool
        Raise a transition state that lies below an end to that end.
    state_table : path, optional
        The table `state,energy` that goes with a table of edges.
    encoding : str, optional
        For names in a code page. UTF-8, UTF-16 and UTF-32 are recognised.
    parallel : {"add", "lowest"}
        Add the rates of transition states that join the same two states, or keep only the lowest,
        as GRRM does. Of bare rates, "lowest" keeps the fastest in each direction.
    """
    source = read_source(
        path,
        temperature,
        unit,
        energy,
        orientation,
        clamp_barriers,
        state_table,
        encoding,
        parallel,
    )
    source.warn()
    return source.network


def read_source(
    path: str | os.PathLike[str],
    temperature: float,
    unit: str | None,
    energy: str | None,
    orientation: str | None,
    clamp_barriers: bool,
    state_table: str | os.PathLike[str] | None,
    encoding: str | None,
    parallel: str,
) -> Source:
    require_x64()
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"load takes a path, not {type(path).__name__}; for a matrix use Network.from_rates."
        )
    options = Options(
        positive_scalar(concrete(temperature, "temperature"), "temperature"),
        None if unit is None else units.canonical_unit(unit),
        None if energy is None else one_of(energy, "energy", ENERGY_KINDS),
        None if orientation is None else one_of(orientation, "orientation", ORIENTATIONS),
        None if state_table is None else Path(state_table).expanduser(),
        encoding,
    )
    one_of(parallel, "parallel", PARALLEL_RULES)
    with np.errstate(all="ignore"), paused_collector():
        contents = detect.read(Path(path).expanduser(), options)
        if energy is not None and getattr(contents, "kind", "given") == "given":
            raise FormatError(f"it offers no choice of energies, so {energy} cannot be used.", path)
        try:
            network, kept = assemble(contents, options.temperature, clamp_barriers, parallel)
        except InputError as error:
            raise FormatError(str(error), path) from None
    skipped = ", ".join(f"{count:,} {what}" for what, count in contents.skipped.items() if count)
    names = (
        [contents.edge_labels[x] for x in kept.tolist()] if isinstance(contents, Landscape) else []
    )
    return Source(
        network, contents.format, contents.files, names, skipped, contents.remarks, contents.details
    )
