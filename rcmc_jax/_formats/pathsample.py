"""PATHSAMPLE's `min.data` and `ts.data`. Ids count from 1, by line."""

import math
import re
from pathlib import Path

import numpy as np

from .._base.errors import FormatError
from .._network.units import UNITS
from . import topsearch
from .contents import Landscape, Options
from .grid import read_columns
from .numbers import state_positions
from .text import companion, required_companion

_NAME = r"min\.data|ts\.data"
# f_ts - f_min is about the logarithm of one squared frequency, in whatever unit.
_LARGEST_GAP_IN_F = 300.0
PLACEHOLDER_REMEDY = 'energy="electronic" (--energy electronic) leaves the frequencies out'


def recognises_name(name: str) -> bool:
    return bool(re.search(_NAME, name, re.IGNORECASE))


def databases(files: list[Path]) -> list[Path]:
    """Pick the `min.data` of each whole database, out of the by-products in a working folder."""
    whole = [
        file
        for file in files
        if file.name.lower().endswith("min.data") and companion(file, _NAME, ["ts.data"])
    ]
    return [file for file in whole if file.name.lower() == "min.data"] or whole


def read(path: Path, options: Options) -> Landscape:
    files = [required_companion(path, _NAME, name) for name in ("min.data", "ts.data")]
    is_topsearch = topsearch.recognises(files[0], files[1], options.encoding)
    if options.unit is None:
        raise FormatError(
            f"{'topsearch' if is_topsearch else 'PATHSAMPLE'} files do not state their energy "
            "unit; give it (unit= or --unit) as one of "
            f"{', '.join(UNITS)}. With reduced, the temperature is kT in the file's unit.",
            path,
        )
    if is_topsearch:
        return topsearch.read(files[0], files[1], options.unit, options.encoding)
    if options.energy == "zero-point":
        raise FormatError(
            "PATHSAMPLE files hold no zero-point energies; use free or electronic.", path
        )
    minima, minimum_lines = read_columns(files[0], options.encoding, 3, 6)
    if len(minima) == 0:
        raise FormatError("it lists no minimum, so there is no network.", files[0])
    peaks, peak_lines = read_columns(files[1], options.encoding, 5, 8)
    for file, table, lines in zip(files, (minima, peaks), (minimum_lines, peak_lines), strict=True):
        bad = (table[:, 2] < 1) | (table[:, 2] != np.round(table[:, 2]))
        if bad.any():
            raise FormatError(
                f"the third column, the point-group order, is {table[bad, 2][0]:g}; it must be a "
                "positive integer.",
                file,
                lines[int(bad.argmax())],
            )

    # Measuring from the first minimum keeps the digits of the differences: f reaches 250,000.
    origin = minima[0]
    terms = [(x[:, 1] - origin[1]) / 2 + np.log(x[:, 2]) for x in (minima, peaks)]
    harmonic = options.energy != "electronic"
    edges = state_positions(peaks[:, 3:], len(minima), files[1], peak_lines, files[0].name)
    remarks = [] if len(peaks) else [f"{files[1].name} lists no transition state."]
    gap = np.median(np.abs(peaks[:, 1:2] - minima[edges, 1])) if len(peaks) else 0.0
    if harmonic and gap > _LARGEST_GAP_IN_F:
        remarks.append(
            f"The frequency terms of minima and transition states differ by about {gap:.4g}, so "
            f"they look like placeholders; {PLACEHOLDER_REMEDY}."
        )
    return Landscape(
        format="PATHSAMPLE",
        files=files,
        labels=range(1, len(minima) + 1),
        edges=edges,
        states=minima[:, 0] - origin[0],
        transition_states=peaks[:, 0] - origin[0],
        edge_labels=[f"TS{number}" for number in range(1, len(peaks) + 1)],
        remarks=remarks,
        unit=options.unit,
        kind="free" if harmonic else "electronic",
        prefactor=1 / (2 * math.pi) if harmonic else None,
        entropic_terms=(terms[0], terms[1]) if harmonic else None,
    )
