"""Recognise the header row of a table, and what separates its cells."""

import re
from pathlib import Path

from .._base.errors import FormatError
from .grid import WHITESPACE, split_rows
from .numbers import is_number, narrow

KINDS = {
    "rates": ("from", "to", "rate"),
    "barriers": ("from", "to", "ts_energy"),
    "states": ("state", "energy"),
}
_SPELLINGS = {
    "from": ("from", "source", "reactant", "fromstate"),
    "to": ("to", "target", "product", "tostate"),
    "rate": ("rate", "rates", "k", "rateconstant"),
    "ts_energy": ("tsenergy", "ets", "transitionstateenergy"),
    "state": ("state", "states", "species"),
    "energy": ("energy", "energies", "freeenergy", "stateenergy"),
}
_ROLE_OF = {word: role for role, words in _SPELLINGS.items() for word in words}
DELIMITERS = (",", ";", "\t", "|", WHITESPACE)
_WITHIN_LINES = 200
_MOST_COLUMNS = 1000


class Header:
    """A row, read as a header. `layout` is empty if it is none."""

    def __init__(self, cells: list[str], delimiter: str) -> None:
        self.delimiter = delimiter
        self.cells = _rejoined(cells) if delimiter == WHITESPACE else cells
        # The columns of each kind of table that it opens.
        self.layout: dict[str, list[int]] = {}
        if len(cells) > _MOST_COLUMNS or any(map(is_number, reversed(cells))):
            return
        self.roles, self.units = zip(*map(_role_and_unit, self.cells), strict=True)
        # Between spaces, a sentence such as "rate from row to column" is no header.
        if delimiter != WHITESPACE or self.roles.count(None) <= 1:
            self.layout = {
                kind: [self.roles.index(role) for role in needed]
                for kind, needed in KINDS.items()
                if all(role in self.roles for role in needed)
            }

    @property
    def width(self) -> int:
        """The number of cells up to the last that is named."""
        return max(column for column, cell in enumerate(self.cells) if cell) + 1


def find_header(text: str) -> Header | None:
    """Return the first header, under the first delimiter that gives one."""
    lines = text.split("\n", _WITHIN_LINES)[:_WITHIN_LINES]
    lines = [line for line in lines if re.search("rate|k|energ|ts", line, re.IGNORECASE)]
    for delimiter in DELIMITERS:
        for line in lines:
            try:
                headers = [Header(x.cells, delimiter) for x in split_rows(line, delimiter, Path())]
            except FormatError:
                continue
            if headers and headers[0].layout:
                return headers[0]
    return None


def _role_and_unit(cell: str) -> tuple[str | None, str]:
    """Read a cell such as 'TS energy (eV)' or 'energy / kJ mol-1'."""
    name, *unit = re.split(r"[(\[/,]", narrow(cell), maxsplit=1)
    return _ROLE_OF.get(re.sub(r"[\s_#'.\-]", "", name.lower())), "".join(unit).strip(")] ")


def _rejoined(words: list[str]) -> list[str]:
    """Join what spaces split, as in 'TS energy (eV)', and drop a comment mark."""
    cells: list[str] = []
    for word in words:
        if cells and (word.startswith(("(", "[")) or cells[-1].lower() == "ts"):
            cells[-1] += word
        elif word != "#":
            cells.append(word)
    return cells or words
