"""From a file to a `Network`."""

import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import _formats, _units
from ._checks import concrete, one_of, positive_scalar
from ._energies import Energies, highest_ends
from ._errors import FormatError, InputError, warn
from ._formats.contents import ENERGY_KINDS, ORIENTATIONS, Contents, Landscape, Options, Rates
from ._memory import paused_collector
from ._network import Network, checked_labels, finish, from_landscape, submerged_remark
from ._precision import require_x64


class Source(NamedTuple):
    """A network, with what the command line tells of its file."""

    network: Network
    format: str
    files: list[Path]
    # The names of the transition states in `network.energies`.
    edge_labels: list[str]
    skipped: str
    remarks: list[str]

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
    """
    source = read_source(
        path, temperature, unit, energy, orientation, clamp_barriers, state_table, encoding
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
) -> Source:
    require_x64()
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"load takes a path, not {type(path).__name__}; for a matrix use Network.from_rates."
        )
    options = Options(
        positive_scalar(concrete(temperature, "temperature"), "temperature"),
        None if unit is None else _units.canonical_unit(unit),
        None if energy is None else one_of(energy, "energy", ENERGY_KINDS),
        None if orientation is None else one_of(orientation, "orientation", ORIENTATIONS),
        None if state_table is None else Path(state_table).expanduser(),
        encoding,
    )
    with np.errstate(all="ignore"), paused_collector():
        contents = _formats.read(Path(path).expanduser(), options)
        if energy is not None and getattr(contents, "kind", "given") == "given":
            raise FormatError(f"it offers no choice of energies, so {energy} cannot be used.", path)
        proper = contents.edges[:, 0] != contents.edges[:, 1]
        contents.skipped["self loops"] += int((~proper).sum())
        try:
            network = _build(contents, proper, options.temperature, clamp_barriers)
        except InputError as error:
            raise FormatError(str(error), path) from None
    skipped = ", ".join(f"{count:,} {what}" for what, count in contents.skipped.items() if count)
    names = [
        x for x, kept in zip(getattr(contents, "edge_labels", []), proper, strict=False) if kept
    ]
    return Source(network, contents.format, contents.files, names, skipped, contents.remarks)


def _build(contents: Contents, proper: np.ndarray, temperature: float, clamp: bool) -> Network:
    edges, size = contents.edges[proper].astype(np.int32), len(contents.labels)
    if isinstance(contents, Rates):
        labels, log_pi = checked_labels(contents.labels, size), contents.log_stationary
        return finish(
            Network(edges[:, 0], edges[:, 1], contents.rates[proper], log_pi, None, size, labels)
        )

    assert isinstance(contents, Landscape)
    states, peaks, unit = contents.states, contents.transition_states[proper], contents.unit
    if clamp:
        peaks = np.maximum(peaks, highest_ends(states, edges))
    elif remark := submerged_remark(states, edges, peaks):
        contents.remarks.append(remark)
    prefactor = contents.prefactor or _units.attempt_frequency(temperature, unit)
    thermal = _units.thermal_energy(temperature, unit)
    energies = Energies(states, edges, peaks, thermal, prefactor, unit, contents.kind)
    if terms := contents.entropic_terms:
        energies = replace(
            energies, states=states + terms[0], transition_states=peaks + terms[1][proper]
        )
    if not np.isfinite(np.append(energies.states, energies.transition_states)).all():
        raise InputError("an energy overflows a double.")
    return from_landscape(energies, contents.labels, None)
