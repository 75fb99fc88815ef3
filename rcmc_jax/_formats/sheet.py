"""Cut a spreadsheet into its tables: stacked, side by side, or one to a file."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._errors import FormatError
from .grid import Row, is_comment, split_rows
from .header import KINDS, Header, find_header
from .numbers import is_number, parse_numbers
from .text import checked_name, quoted


@dataclass
class Table:
    """Rows of names, each followed by one number."""

    path: Path
    line: int
    # What the header says after the number's name.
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
    # Titles and comments.
    notes: list[str] = field(default_factory=list)


def read_sheet(text: str, path: Path) -> Sheet:
    if (found := find_header(text)) is None:
        raise FormatError(
            "it has no header like from,to,rate or from,to,ts_energy or state,energy.", path
        )
    delimiter, sheet, header = found[0], Sheet(), None
    rows = list(split_rows(text, delimiter, path))
    names = {cell for row in rows for cell in row.cells}
    for index, row in enumerate(rows):
        if (opened := Header(row.cells, delimiter)).layout:
            header = opened
            _open_tables(sheet, header, "," if delimiter == ";" else None, path, row.line)
            continue
        is_title = sum(map(bool, row.cells)) == 1 and any(
            Header(following.cells, delimiter).layout for following in rows[index + 1 : index + 2]
        )
        if header is None or is_title or _is_commented_out(row, names):
            sheet.notes.append(" ".join(row.cells))
            continue
        named = max(i for i, cell in enumerate(header.cells) if cell) + 1
        if any(row.cells[named:]):
            raise FormatError(
                f"this row has more cells than the header's {named}. Quote a name or a number "
                "that holds the separator.",
                path,
                row.line,
            )
        for kind, columns in header.layout.items():
            cells = [row.cells[i] if i < len(row.cells) else "" for i in columns]
            if any(cells):
                sheet.tables[kind].rows.append(_entry(cells, kind, path, row.line))
    return sheet


def _is_commented_out(row: Row, names: set[str]) -> bool:
    """Tell a comment, or a row like '#A,B,1', from a row whose first state is named like '#7'."""
    if not is_comment(row):
        return False
    rest = row.cells[0].lstrip("#%!/")
    return not any(map(is_number, row.cells[1:])) or rest[:1] in ("", " ") or rest in names


def _open_tables(sheet: Sheet, header: Header, mark: str | None, path: Path, line: int) -> None:
    used = {column for columns in header.layout.values() for column in columns}
    roles = {header.roles[column] for column in used}
    for column, cell in enumerate(header.cells):
        if column not in used and header.roles[column] in roles:
            raise FormatError(f"the column {quoted(cell)} repeats another; keep one.", path, line)
        if column not in used and cell and cell not in sheet.ignored_columns:
            sheet.ignored_columns.append(cell)
    for kind, columns in header.layout.items():
        unit = header.units[columns[-1]]
        if sheet.tables.setdefault(kind, Table(path, line, unit, mark)).unit != unit:
            raise FormatError("this header has another unit than the one before it.", path, line)


def _entry(cells: list[str], kind: str, path: Path, line: int) -> Row:
    if not all(cells):
        missing = KINDS[kind][cells.index("")]
        raise FormatError(
            f"the cell under '{missing}' is empty, next to {quoted(' '.join(cells))}. Fill it in, "
            "or start the row with '# ' if it is a note.",
            path,
            line,
        )
    if any("\n" in cell and re.search("[,;\t]", cell) for cell in cells):
        raise FormatError("a quotation mark is not closed on this line.", path, line)
    names = [unicodedata.normalize("NFC", checked_name(name, path, line)) for name in cells[:-1]]
    return Row(line, [*names, cells[-1]])
