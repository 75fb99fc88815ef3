"""Rate matrices in dense text, and what all matrix files share: finding their orientation."""

from collections import Counter
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from .._errors import FormatError
from .._rate_matrix import MatrixEntries, diagonal_mismatch, orientation, rounding_tolerance
from .contents import Options, Rates
from .grid import WHITESPACE, Row, number_delimiter, parse_rows, split_title
from .numbers import is_number
from .text import checked_name, quoted, read_text


def oriented(
    entries: MatrixEntries, path: Path, options: Options, name: str, labels: list[str] | None = None
) -> Rates:
    """Return the rates of a matrix, once it is certain which way they point."""
    size, rows, columns, values = entries
    evident, off_diagonal = orientation(entries), rows != columns
    if evident and options.orientation not in (None, evident):
        raise FormatError(
            f"its {evident}s sum to zero, so each {evident} holds the rates out of a state, and "
            f"not each {options.orientation}; leave the orientation out.",
            path,
        )
    matrix = sp.csr_array((values, (rows, columns)), (size, size))
    chosen = evident or options.orientation
    if chosen is None and (matrix != matrix.T).nnz:
        raise FormatError(
            "its diagonal does not tell which way the rates point. Give the orientation "
            "(orientation= or --orientation): row if each row holds the rates out of a state, as "
            "in GRRM, barriers and deeptime, or column if each column does.",
            path,
        )
    by_row = chosen == "row"
    foreign = int((diagonal_mismatch(entries)[by_row] > rounding_tolerance(values)).sum())
    ends = (rows, columns) if by_row else (columns, rows)
    return Rates(
        format=f"{name}, {chosen or 'column'} = from",
        files=[path],
        labels=labels or range(size),
        edges=np.column_stack(ends)[off_diagonal],
        rates=values[off_diagonal],
        skipped=Counter({"diagonal entries that are not minus the escape rate": foreign}),
    )


def require_rates(entries: MatrixEntries, path: Path, lines: np.ndarray) -> None:
    negative = (entries.values < 0) & (entries.rows != entries.columns)
    if negative.any():
        at = negative.argmax()
        raise FormatError(
            f"the rate {entries.values[at]:g} is negative; only the diagonal may be.",
            path,
            int(lines[at]),
        )


def recognises(head: str) -> bool:
    """Tell whether the start of a text is mostly numbers."""
    cells = head.replace(",", " ").replace(";", " ").replace("|", " ").replace('"', " ").split()
    return bool(cells) and 3 * sum(map(is_number, cells)) > len(cells)


def read(path: Path, options: Options) -> Rates:
    text = read_text(path, options.encoding)
    delimiter = number_delimiter(text)
    titles, rows = split_title(text, delimiter, path)
    header, rows = titles[-1] if titles else None, _trimmed(rows)
    labels, rows = _split_labels(header, rows, delimiter != WHITESPACE, path)
    for row in rows:
        if len(row.cells) != len(rows):
            raise FormatError(
                f"a rate matrix of {len(rows)} rows needs as many columns, but this row has "
                f"{len(row.cells)}. The file may be cut short. If it is a table, give it a header "
                "such as from,to,rate.",
                path,
                row.line,
            )
    # A blank cell of a spreadsheet is no rate. Among written zeros, it may be a slip.
    others = [cell for i, row in enumerate(rows) for cell in row.cells[:i] + row.cells[i + 1 :]]
    slips = others.count("") if "0" in others or "0.0" in others else 0
    rows = [Row(row.line, [cell or "0" for cell in row.cells]) for row in rows]
    matrix = parse_rows(rows, len(rows), path, "," if delimiter in "; " else None)
    at = matrix.nonzero()
    entries = MatrixEntries(len(rows), at[0], at[1], matrix[at])
    require_rates(entries, path, np.array([row.line for row in rows])[at[0]])
    contents = oriented(entries, path, options, "rate matrix", labels)
    contents.skipped["blank cells"] = slips
    return contents


def _trimmed(rows: list[Row]) -> list[Row]:
    """Drop the empty columns that a spreadsheet leaves around a matrix."""
    for side in (-1, 0):
        while rows and all(len(row.cells) > len(rows) and not row.cells[side] for row in rows):
            for row in rows:
                del row.cells[side]
    return rows


def _split_labels(
    header: Row | None, rows: list[Row], delimited: bool, path: Path
) -> tuple[list[str] | None, list[Row]]:
    """Take off a header row and a first column that name the states.

    Between spaces, a header alone names nothing: a title may happen to have as many words.
    """
    if not rows:
        raise FormatError("it holds no rows of numbers.", path)
    size, top, side = len(rows), rows[0].cells, [row.cells[0] for row in rows]
    blank_diagonal = not any(cell for i, row in enumerate(rows) for cell in row.cells[i : i + 1])
    if size > 1 and not is_number(top[0]) and top[1:] == side[1:] and not blank_diagonal:
        header, rows, size, side = rows[0], rows[1:], size - 1, side[1:]
    above = [cell for cell in header.cells if cell] if header else []

    if all(len(row.cells) == size + 1 for row in rows) and (
        above[-size:] == side or not all(map(is_number, side))
    ):
        if len(above) in (size, size + 1) and above[-size:] != side and set(above) & set(side):
            raise FormatError(
                "the columns are not named as the rows are, in the same order.", path, rows[0].line
            )
        named = [(row.line, row.cells[0]) for row in rows]
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    elif header and len(above) == size > 1 and delimited:
        named = [(header.line, name) for name in above]
    else:
        return None, rows
    seen: set[str] = set()
    for line, name in named:
        if not checked_name(name, path, line) or name in seen:
            raise FormatError(f"the name {quoted(name)} is empty or used twice.", path, line)
        seen.add(name)
    return [name for _, name in named], rows
