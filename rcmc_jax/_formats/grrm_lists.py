"""GRRM's `*_EQ_list.log`, `*_TS_list.log` and `*_PT_list.log`, in hartree."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._base.errors import FormatError, MissingFileError
from .._network.units import thermal_energy
from .contents import Landscape, Options, Structure
from .grrm_matrix import FLAGS
from .minpath import END, connection, state_ids
from .numbers import is_number, parse_numbers
from .text import CUT_SHORT, companion, files_in, quoted, read_text

_TITLES = {
    "EQ": r"Equilibrium\s++Structures",
    "TS": r"Transition\s++Structures",
    "PT": r"Path\s++Top",
}
_BLOCK = re.compile(r"#\s*+Geometry\s++of\s++(EQ|TS|PT)\s++(\d{1,18})\b", FLAGS)
_VALUE = re.compile(r"(Energy|ZPVE)\s*+=\s*+([^\s(]*+)\s*+(.*)", FLAGS)
_BRACKET = re.compile(r"\(\s*+([^\s:()]++)\s*+:[^()]*+\)")
_MODES = re.compile(r"Normal\s++mode\s++eigenvalues.*?=\s*+(\d{1,9})", FLAGS)
_CONNECTION = re.compile(rf"CONNECTION\s*+:\s*+{END}\s*+-\s*+{END}(?!\S)", FLAGS)
_NAME = r"(?:EQ|TS|PT)_list"
_ELECTRON_MASSES_PER_AMU = 1822.888


@dataclass
class _Block:
    name: str
    path: Path
    line: int
    values: dict[str, float] = field(default_factory=dict)
    atoms: list[str] = field(default_factory=list)
    modes: int | None = None
    eigenvalues: list[float] = field(default_factory=list)
    ends: tuple[int, str, str] | None = None
    # Whether the first number on the energy's line includes AFIR's artificial force.
    biased: bool = False
    # Whether the file stops within this block.
    unfinished: bool = False

    def lacks(self, what: str, remedy: str | None = None) -> FormatError:
        remedy = remedy or (CUT_SHORT if self.unfinished else "Restore it from GRRM's output.")
        return FormatError(f"{self.name} has no {what}. {remedy}", self.path, self.line)


def list_kind(head: str) -> str | None:
    """Tell whether a text is a list of "EQ"s, "TS"s or "PT"s."""
    for kind, title in _TITLES.items():
        if re.search(rf"List\s++of\s++{title}", head, FLAGS):
            return kind
    block = _BLOCK.search(head)
    return block[1].upper() if block else None


def recognises(head: str) -> bool:
    return list_kind(head) is not None


def read(path: Path, options: Options) -> Landscape:
    files = _find_lists(path, options)
    kind = options.energy or "electronic"
    states = _blocks(files["EQ"], "EQ", options)
    if not states:
        raise FormatError("it lists no EQ, so there is no network.", files["EQ"])
    position, labels = state_ids([(x.line, x.name[2:]) for x in states], files["EQ"])

    skipped: Counter[str] = Counter()
    edges, peaks = [], []
    for block in (
        x for name in ("TS", "PT") if name in files for x in _blocks(files[name], name, options)
    ):
        if block.ends is None:
            raise block.lacks("line like 'CONNECTION : 1 - 2'")
        if ends := connection(*block.ends[1:], position, block.path, block.ends[0]):
            edges.append(ends)
            peaks.append(block)
        else:
            skipped["transition states with an unknown end"] += 1

    def energies_at(thermal: float) -> tuple[np.ndarray, np.ndarray]:
        energies = np.array([_energy(block, kind, thermal) for block in states + peaks])
        return energies[: len(states)], energies[len(states) :]

    state_energies, peak_energies = energies_at(thermal_energy(options.temperature, "hartree"))
    remarks = []
    odd = sum(
        sum(x < 0 for x in block.eigenvalues) != (block.ends is not None)
        for block in states + peaks
    )
    if odd and kind != "electronic":
        remarks.append(
            f"Structures with an unusual number of imaginary modes: {odd}. Only real modes count."
        )
    return Landscape(
        format="GRRM lists",
        files=list(files.values()),
        labels=labels,
        edges=np.array(edges, np.int64).reshape(-1, 2),
        skipped=skipped,
        remarks=remarks,
        details=[_bias_detail(states + peaks)],
        states=state_energies,
        transition_states=peak_energies,
        energies_at=energies_at if kind == "free" else None,
        structures=[Structure(block.path, block.line, block.atoms) for block in states],
        edge_labels=[block.name for block in peaks],
        unit=options.fixed_unit("hartree", path),
        kind=kind,
    )


def _find_lists(path: Path, options: Options) -> dict[str, Path]:
    """Find the siblings by name, or by content if the files have been renamed."""
    if re.search(_NAME, path.name, FLAGS):
        found = {kind: companion(path, _NAME, [f"{kind}_list"]) for kind in _TITLES}
        files = {kind: file for kind, file in found.items() if file}
    else:
        files = {}
        for file in files_in(path.parent):
            try:
                kind = list_kind(read_text(file, options.encoding, 4096))
            except FormatError:
                continue
            if kind and files.setdefault(kind, file) != file:
                raise FormatError(
                    f"several {kind} lists lie beside it; name each set NAME_EQ_list.log, "
                    "NAME_TS_list.log and NAME_PT_list.log.",
                    path,
                )
    if "EQ" not in files or len(files) == 1:
        missing = "TS" if "EQ" in files else "EQ"
        raise MissingFileError(
            f"its companion {missing}_list.log is missing; put it beside it.", path
        )
    return files


def _blocks(path: Path, kind: str, options: Options) -> list[_Block]:
    text = read_text(path, options.encoding)
    if list_kind(text) is None:
        raise FormatError(
            f"it is not a GRRM list of {kind}s: it has no title and no geometry.", path
        )
    blocks: list[_Block] = []

    def numbers(cells: list[str], line: int) -> list[float]:
        return parse_numbers(cells, path, lambda _: line, ",").tolist()

    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if opening := _BLOCK.match(line):
            if (opening[1].upper() == "EQ") != (kind == "EQ"):
                raise FormatError(
                    f"{quoted(line)} does not belong in a list of {kind}s.", path, number
                )
            blocks.append(_Block(kind + opening[2], path, number))
        elif value := _VALUE.match(line):
            if not blocks or value[1].lower() in blocks[-1].values:
                raise FormatError(
                    "a line '# Geometry of ...' is missing above this one.", path, number
                )
            blocks[-1].values[value[1].lower()] = numbers([value[2]], number)[0]
            if value[1].lower() == "energy":
                _remove_bias(blocks[-1], value[3], number)
        elif not blocks or not line:
            continue
        elif modes := _MODES.match(line):
            blocks[-1].modes = int(modes[1])
        elif ends := _CONNECTION.match(line):
            blocks[-1].ends = number, ends[1], ends[2]
        elif len(blocks[-1].eigenvalues) < (blocks[-1].modes or 0) and is_number(line.split()[0]):
            blocks[-1].eigenvalues += numbers(line.split(), number)
        elif kind == "EQ" and not blocks[-1].values and not line.startswith("#"):
            blocks[-1].atoms.append(line)

    if blocks:
        blocks[-1].unfinished = blocks[-1].ends is None and (
            kind != "EQ" or not blocks[-1].eigenvalues or not text.endswith("\n\n")
        )
    for block in blocks:
        if "energy" not in block.values:
            raise block.lacks("energy")
        if len(block.eigenvalues) != (block.modes or 0):
            raise block.lacks(f"full list of its {block.modes} eigenvalues")
        if (
            block.modes is None
            and blocks[0].modes is not None
            and block is blocks[-1]
            and not block.ends
        ):
            raise block.lacks("eigenvalues")
    return blocks


def _remove_bias(block: _Block, rest: str, line: int) -> None:
    """Take b from `Energy = a (b : c)`. GRRM leaves it zero where it did not compute it."""
    if bracket := _BRACKET.match(rest):
        (bare,) = parse_numbers([bracket[1]], block.path, lambda _: line, ",")
        if bare != 0:
            block.biased = bool(bare != block.values["energy"])
            block.values["energy"] = float(bare)
    elif rest.startswith("(") and (":" in rest or ")" not in rest):
        raise FormatError(
            f"expected 'Energy = a (b : c)', but the bracket is {quoted(rest)}. Restore it: b is "
            "the energy without AFIR's force.",
            block.path,
            line,
        )


def _bias_detail(blocks: list[_Block]) -> str:
    biased = sum(block.biased for block in blocks)
    return (
        f"The bare energies are used, without AFIR's artificial force; {biased:,} of "
        f"{len(blocks):,} structures list a biased one too."
    )


def _energy(block: _Block, kind: str, thermal: float) -> float:
    energy = block.values["energy"]
    if kind == "electronic":
        return energy
    if kind == "zero-point" and "zpve" in block.values:
        return energy + block.values["zpve"]
    if block.modes is None:
        raise block.lacks("normal modes", 'Use energy="electronic".')
    quanta = np.sqrt([x / _ELECTRON_MASSES_PER_AMU for x in block.eigenvalues if x > 0])
    energy += quanta.sum() / 2
    if kind == "free":
        energy += thermal * np.log(-np.expm1(-quanta / thermal)).sum()
    return energy
