"""Files that list states: PATHSAMPLE's `min.A`, DISCOTRESS's `nodes.A`, or plain labels."""

import re
from collections.abc import Container
from itertools import chain
from pathlib import Path

from .._base.errors import FormatError
from .text import CUT_SHORT, checked_name, files_in, read_text

_COUNTED = re.compile(r"min\.[ab]\b", re.IGNORECASE)


def holds_state_ids(path: Path) -> bool:
    """Tell a file that PATHSAMPLE or DISCOTRESS defines from a user's list of names."""
    return bool(re.search(r"(min|nodes)\.[ab]\b", path.name, re.IGNORECASE))


def end_files(network_file: Path) -> tuple[Path, Path] | None:
    """Find the sets B and A beside a network. Both programs lead from B to A."""
    by_name = {file.name.lower(): file for file in files_in(network_file.parent)}
    name = network_file.name.lower()
    prefix, is_database, _ = name.partition("min.data")
    stems = [f"{prefix}min", "min", "nodes"] if is_database else ["nodes", "min"]
    for stem in stems:
        if f"{stem}.a" in by_name and f"{stem}.b" in by_name:
            return by_name[f"{stem}.b"], by_name[f"{stem}.a"]
    return None


def read_labels(
    path: Path, known: Container[str], encoding: str | None, may_be_counted: bool
) -> list[str]:
    """Read labels, one or several to a line. `may_be_counted` is for PATHSAMPLE's networks."""
    lines = []
    for number, line in enumerate(read_text(path, encoding).split("\n"), 1):
        line = checked_name(line, path, number).strip()
        if line in known:
            lines.append([line])
        elif line and not line.startswith("#"):
            cells = [cell.strip(' \t"') for cell in re.split("[,;\t]", line)]
            words = [[cell] if cell in known else cell.split() for cell in cells]
            lines.append(list(chain.from_iterable(words)))
    labels = [label for line in lines for label in line]
    if not labels:
        raise FormatError("it lists no state.", path)
    count = int(labels[0]) if labels[0].isdecimal() else None
    if _COUNTED.search(path.name):
        if count != len(labels) - 1:
            remedy = CUT_SHORT if count and count >= len(labels) else "Correct the count."
            raise FormatError(
                f"it claims {labels[0]} states, but has {len(labels) - 1}. {remedy}", path, 1
            )
        return labels[1:]
    if may_be_counted and len(lines[0]) == 1 and count == len(labels) - 1:
        raise FormatError(
            "its first number may be a count or a state. For a count, end the file's name in "
            "min.A; otherwise put all the states on one line.",
            path,
            1,
        )
    return labels
