"""Find the tables of a spreadsheet by their headers: stacked, side by side, or one to a file."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._errors import FormatError
from .grid import WHITESPACE, Row, is_comment, split_rows
from .numbers import is_number, parse_numbers
from .text import checked_name, quoted

_ROLES = {
    "from": ("from", "source", "reactant", "fromstate"),
    "to": ("to", "target", "product", "tostate"),
    "rate": ("rate", "rates", "k", "rateconstant"),
    "ts_energy": ("tsenergy", "ets", "transitionstateenergy"),
    "state": ("state", "states", "species"),
    "energy": ("energy", "energies", "freeenergy", "stateenergy"),
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words}
KINDS = {
    "rates": ("from", "to", "rate"),
    "barriers": ("from", "to", "ts_energy"),
    "states": ("state", "energy"),
}
_DELIMITERS = (",", ";", "\t", "|", WHITESPACE)
_HEADER_WITHIN = 200


@dataclass
class Table:
    """Rows of names, each followed by one number."""

    path: Path
    line: int
    # What the header says in brackets after the number's name.
    unit: str
    mark: str | None
    rows: list[Row] = field(default_factory=list)

    def numbers(self) -> np.ndarray:
        cells = [row.cells[-1] for row in self.rows]
        return parse_numbers(cells, self.path, lambda i: self.rows[i].line, self.mark)


@dataclass
class Sheet:
    tables: dict[str, Table] = field(default_factory=dict)
    ignored_columns: list[str] = field(default_factory=list)


def _heading(cell: str) -> tuple[str | None, str]:
    """Return the role and the unit of a header cell, such as 'TS energy (eV)'."""
    name, _, unit = (
        re.sub(r"[\[/,]", "(", cell, count=1).partition("(")
        if "(" not in cell
        else cell.partition("(")
    )
    return _ROLE_OF.get(re.sub(r"[\s_#'.\-]", "", name.lower())), unit.strip(")] ")


def _layout(cells: list[str]) -> dict[str, list[int]]:
    """Return the columns of each table that a header row opens."""
    if len(cells) > 1000 or (cells[0].lower() not in _ROLE_OF and any(map(is_number, cells))):
        return {}
    roles = [_heading(cell)[0] for cell in cells]
    return {
        kind: [roles.index(role) for role in needed]
        for kind, needed in KINDS.items()
        if all(role in roles for role in needed)
    }


def find_header(text: str) -> tuple[str, set[str]] | None:
    """Return the delimiter and the kinds of table of the first header."""
    for delimiter in _DELIMITERS:
        for line in text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]:
            if not re.search("rate|k|energ|ts", line, re.IGNORECASE):
                continue
            try:
                rows = list(split_rows(line, delimiter, Path()))
            except FormatError:
                continue
            if rows and (kinds := _layout(_header_cells(rows[0].cells, delimiter))):
                return delimiter, set(kinds)
    return None


def _header_cells(cells: list[str], delimiter: str) -> list[str]:
    """Between spaces, join a bracketed unit to its name, and drop a comment mark."""
    if delimiter != WHITESPACE:
        return cells
    joined: list[str] = []
    for cell in cells:
        if joined and (
            cell.startswith(("(", "["))
            or ((joined[-1] + cell).lower().startswith("tsenergy") and joined[-1].lower() == "ts")
        ):
            joined[-1] += cell
        elif cell != "#":
            joined.append(cell)
    return joined or cells


def read_sheet(text: str, path: Path) -> Sheet:
    if (found := find_header(text)) is None:
        raise FormatError(
            "it has no header like from,to,rate or from,to,ts_energy or state,energy.", path
        )
    delimiter, sheet = found[0], Sheet()
    layout: dict[str, list[int]] = {}
    header: list[str] = []
    rows = list(split_rows(text, delimiter, path))
    for row, following in zip(rows, [*rows[1:], None], strict=True):
        if opened := _opens(row, delimiter):
            layout, header = opened, _header_cells(row.cells, delimiter)
            _open_tables(
                sheet, layout, Row(row.line, header), "," if delimiter == ";" else None, path
            )
            continue
        has_number = any(
            is_number(cell) for columns in layout.values() for cell in row.cells[columns[-1] :][:1]
        )
        is_title = (
            following is not None
            and sum(map(bool, row.cells)) == 1
            and _opens(following, delimiter)
        )
        if not layout or (not has_number and (is_comment(row) or is_title)):
            continue
        named = max(i for i, cell in enumerate(header) if cell) + 1
        if any(row.cells[named:]):
            raise FormatError(
                f"this row has more cells than the header's {named}. Quote a name or a number "
                "that holds the separator.",
                path,
                row.line,
            )
        for kind, columns in layout.items():
            cells = [row.cells[i] if i < len(row.cells) else "" for i in columns]
            if any(cells):
                sheet.tables[kind].rows.append(_entry(cells, kind, path, row.line))
    return sheet


def _opens(row: Row, delimiter: str) -> dict[str, list[int]]:
    return {} if is_number(row.cells[-1]) else _layout(_header_cells(row.cells, delimiter))


def _open_tables(
    sheet: Sheet, layout: dict[str, list[int]], header: Row, mark: str | None, path: Path
) -> None:
    used = {column for columns in layout.values() for column in columns}
    roles = {_heading(header.cells[column])[0] for column in used}
    for column, cell in enumerate(header.cells):
        if column not in used and _heading(cell)[0] in roles:
            raise FormatError(
                f"the column {quoted(cell)} repeats another; keep one.", path, header.line
            )
        if column not in used and cell and cell not in sheet.ignored_columns:
            sheet.ignored_columns.append(cell)
    for kind, columns in layout.items():
        unit = _heading(header.cells[columns[-1]])[1]
        if sheet.tables.setdefault(kind, Table(path, header.line, unit, mark)).unit != unit:
            raise FormatError(
                "this header has another unit than the one before it.", path, header.line
            )


def _entry(cells: list[str], kind: str, path: Path, line: int) -> Row:
    if not all(cells):
        missing = KINDS[kind][cells.index("")]
        raise FormatError(
            f"the cell under {missing} is empty, next to {quoted(' '.join(cells))}. Fill it in, or "
            "start the row with # if it is a note.",
            path,
            line,
        )
    if any("\n" in cell and re.search(r"[,;\t].*\n|\n.*[,;\t]", cell) for cell in cells):
        raise FormatError("a quotation mark is not closed on this line.", path, line)
    names = [unicodedata.normalize("NFC", checked_name(name, path, line)) for name in cells[:-1]]
    return Row(line, [*names, cells[-1]])
