"""GRRM's `*_MinPATH.rrm`: counted lists of EQs, TSs and PTs, in kJ/mol."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from .._errors import FormatError
from .contents import Landscape, Options, require_plausible
from .numbers import parse_numbers
from .text import quoted, read_text

FLAGS = re.IGNORECASE | re.ASCII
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
    sections = _sections(read_text(path, options.encoding), path)
    position, labels = state_ids([(line, fields[0]) for line, fields in sections["EQ"]], path)
    skipped: Counter[str] = Counter()
    edges, edge_labels, numbered = [], [], list(sections["EQ"])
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
    return Landscape(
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


def _sections(text: str, path: Path) -> dict[str, Entries]:
    sections: dict[str, Entries] = {}
    kind, entries, claimed, pattern = "", Entries(), 0, _STATE

    def require_complete(line: int) -> None:
        if len(entries) != claimed:
            raise FormatError(
                f"the list of {kind}s claims {claimed:,} entries, but has {len(entries):,}. "
                "The file may be cut short; copy it again, or correct the count.",
                path,
                line,
            )

    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, 1):
        if kind and (match := pattern.match(line)):
            entries.append((number, match.groups()))
        elif title := _TITLE.match(line):
            require_complete(number)
            kind, claimed, entries = title[1].upper(), int(title[2]), []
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
            break
        elif (
            kind
            and line.strip()
            and line.lstrip()[0] != "#"
            and (len(entries) < claimed or _ENTRY_START.match(line))
        ):
            raise FormatError(
                f"expected a line like {_EXAMPLES[kind]!r}, but found {quoted(line)}. The file "
                "may be cut short or damaged.",
                path,
                number,
            )
    require_complete(len(lines))
    for kind in _EXAMPLES:
        if kind not in sections:
            raise FormatError(
                f"the file ends with no 'List of {kind}s'. It may be cut short; if there are none, "
                f"add the line 'List of {kind}s (0):'.",
                path,
                len(lines),
            )
    return sections
