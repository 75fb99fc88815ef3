"""GRRM's `*_MinPATH.rrm`: counted lists of EQs, TSs and PTs, in kJ/mol."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from .._base.errors import FormatError
from .contents import Landscape, Options, require_plausible
from .grrm_matrix import FLAGS, TITLE, wrapped_rows
from .grrm_temperature import matrix_temperature
from .numbers import parse_numbers
from .text import CUT_SHORT, quoted, read_text

_TITLE = re.compile(r"\s*+List\s++of\s++(EQ|TS|PT)s\s*+\(\s*+(\d{1,30})\s*+\)", FLAGS)
END = r"(-?\d{1,18}+|DC\d*+|\?++)"
_STATE = re.compile(r"\s*+EQ\s*+(\d{1,18})\s*+\(([^()]*+)\)", FLAGS)
_EDGE = re.compile(rf"\s*+(?:TS|PT)\s*+(\d++)\s*+:\s*+{END}\s*+-\s*+{END}\s*+\(([^()]*+)\)", FLAGS)
_APPENDIX = re.compile(r"\s*+(Connectivity|Rate\s++constant)\s++matrix", FLAGS)
_ENTRY_START = re.compile(r"\s*+(EQ|TS|PT)\b", FLAGS)
_EXAMPLES = {"EQ": "EQ 0 (12.3)", "TS": "TS 0: 1 - 2 (45.6)", "PT": "PT 0: 1 - 2 (45.6)"}

Entries = list[tuple[int, tuple[str, ...]]]


def recognises(head: str) -> bool:
    return bool(
        re.search(r"List\s++of\s++(EQ|TS|PT)s\s*+\(|^[ \t]*+nsteps[ \t]*+:", head, FLAGS | re.M)
    )


def read(path: Path, options: Options) -> Landscape:
    lines = read_text(path, options.encoding).rstrip().split("\n")
    sections, appendix = _sections(lines, path)
    position, labels = state_ids([(line, fields[0]) for line, fields in sections["EQ"]], path)
    skipped: Counter[str] = Counter()
    edges = []
    edge_labels = []
    numbered = list(sections["EQ"])
    for kind in ("TS", "PT"):
        for line, fields in sections[kind]:
            if ends := connection(fields[1], fields[2], position, path, line):
                edges.append(ends)
                edge_labels.append(kind + fields[0])
                numbered.append((line, fields))
            else:
                skipped["transition states with an unknown end"] += 1
    cells = [fields[-1].strip() for _, fields in numbered]
    energies = parse_numbers(cells, path, lambda i: numbered[i][0], ",")
    landscape = Landscape(
        format="GRRM MinPATH",
        files=[path],
        labels=labels,
        edges=np.array(edges, np.int64).reshape(-1, 2),
        skipped=skipped,
        states=energies[: len(labels)],
        transition_states=energies[len(labels) :],
        edge_labels=edge_labels,
        unit=options.fixed_unit("kJ/mol", path),
    )
    _check_temperature(appendix, landscape, options.temperature, path)
    return landscape


def _check_temperature(
    appendix: list[str], landscape: Landscape, temperature: float, path: Path
) -> None:
    start = next((index for index, line in enumerate(appendix) if TITLE.match(line)), len(appendix))
    if (made_at := matrix_temperature(wrapped_rows(appendix, start), landscape, path)) is None:
        return
    fact = f"Its own rate matrix was made at {made_at.kelvin:.4g} K"
    if abs(temperature / made_at.kelvin - 1) <= made_at.doubt:
        landscape.details.append(f"{fact}.")
    else:
        landscape.remarks.append(
            f"{fact}, but the rates here are for {temperature:g} K. Its free energies may hold "
            "only at the former; give it (temperature= or --temperature)."
        )


def state_ids(ids: list[tuple[int, str]], path: Path) -> tuple[dict[int, int], range | list[str]]:
    """Map the EQ id on each line to its position, and return the labels."""
    position: dict[int, int] = {}
    for index, (line, text) in enumerate(ids):
        if position.setdefault(int(text), index) != index:
            raise FormatError(f"EQ {text} is listed twice.", path, line)
    in_order = list(position) == list(range(len(ids)))
    return position, range(len(ids)) if in_order else [str(number) for number in position]


def connection(
    first: str, second: str, position: dict[int, int], path: Path, line: int
) -> tuple[int, int] | None:
    """Return the positions of an edge's ends, or None if GRRM did not find one of them."""
    if first[0] in "dD?" or second[0] in "dD?" or "-1" in (first, second):
        return None
    try:
        return position[int(first)], position[int(second)]
    except KeyError as error:
        raise FormatError(
            f"there is no EQ {error}. Check that the list of EQs is whole.", path, line
        ) from None


def _sections(lines: list[str], path: Path) -> tuple[dict[str, Entries], list[str]]:
    """Return the entries of the three lists, and the lines of the matrices after them."""
    appendix: list[str] = []
    sections: dict[str, Entries] = {}
    kind = ""
    entries = Entries()
    claimed = 0
    pattern = _STATE

    def require_complete(line: int, at_end: bool = False) -> None:
        if len(entries) != claimed:
            stops_early = at_end and len(entries) < claimed
            raise FormatError(
                f"the list of {kind}s claims {claimed:,} entries, but has {len(entries):,}. "
                + (CUT_SHORT if stops_early else "Correct the count, or restore the list."),
                path,
                line,
            )

    for number, line in enumerate(lines, 1):
        if kind and (match := pattern.match(line)):
            entries.append((number, match.groups()))
        elif title := _TITLE.match(line):
            require_complete(number)
            kind = title[1].upper()
            claimed = int(title[2])
            entries = []
            if sections.setdefault(kind, entries) is not entries:
                raise FormatError(
                    f"a second list of {kind}s starts; keep one network.", path, number
                )
            if kind == "EQ":
                require_plausible(claimed, path, number)
            pattern = _STATE if kind == "EQ" else _EDGE
        elif line.lstrip().lower().startswith("nsteps") and len(sections) < 3:
            raise FormatError(
                "this MinPATH file holds one route and no network. Use the one that has a list "
                "of EQs, or the EQ and TS lists.",
                path,
                number,
            )
        elif _APPENDIX.match(line):
            appendix = lines[number - 1 :]
            break
        elif (
            kind
            and line.strip()
            and line.lstrip()[0] != "#"
            and (len(entries) < claimed or _ENTRY_START.match(line))
        ):
            stops_early = number == len(lines) and ")" not in line
            raise FormatError(
                f"expected a line like {_EXAMPLES[kind]!r}, but found {quoted(line)}. "
                + (CUT_SHORT if stops_early else "Correct this line."),
                path,
                number,
            )
    require_complete(len(lines) - len(appendix), at_end=not appendix)
    for kind in _EXAMPLES:
        if kind not in sections:
            stops_early = not appendix and "PT" not in sections and kind != "EQ"
            raise FormatError(
                f"it has no 'List of {kind}s'. If there are none, add the line 'List of {kind}s "
                "(0):'." + (f" {CUT_SHORT}" if stops_early else ""),
                path,
                len(lines),
            )
    return sections, appendix
