"""Files that are bare columns of numbers, perhaps under a title."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._base.errors import FormatError
from .grid import Row, number_delimiter, parse_rows, split_title
from .text import CUT_SHORT, HEAD, quoted, read_text

# A format with columns that we do not need may have this many more.
_EXTRA_COLUMNS = 2


class NumberTable(NamedTuple):
    # (rows, columns)
    values: np.ndarray
    # The line of each row.
    lines: list[int]


def count_columns(path: Path, encoding: str | None) -> int:
    """Return the most numbers on one of the first lines."""
    text = read_text(path, encoding, HEAD)
    return _widest(_number_rows(text, number_delimiter(text), path))


def read_columns(
    path: Path, encoding: str | None, *, wanted: int, usual: int | None = None
) -> NumberTable:
    """Read the first `wanted` columns. `usual` is how many the format has, if it has more."""
    usual = usual or wanted
    text = read_text(path, encoding)
    delimiter = number_delimiter(text, one_column=usual == 1)
    rows = _number_rows(text, delimiter, path)
    fewest = max(wanted, min(usual, _widest(rows)))
    most = usual + _EXTRA_COLUMNS if usual > wanted else usual
    for row in rows:
        if not fewest <= len(row.cells) <= most:
            stops_early = row is rows[-1] and row is not rows[0] and len(row.cells) < fewest
            raise FormatError(
                f"expected {fewest} numbers, but found {len(row.cells)} in "
                f"{quoted(' '.join(row.cells))}. "
                + (CUT_SHORT if stops_early else "Check this line, and what wrote the file."),
                path,
                row.line,
            )
    mark = None if delimiter == "," else ","
    return NumberTable(parse_rows(rows, wanted, path, mark), [row.line for row in rows])


def _number_rows(text: str, delimiter: str, path: Path) -> list[Row]:
    _, rows = split_title(text, delimiter, path)
    return [Row(row.line, _without_margins(row.cells)) for row in rows]


def _widest(rows: list[Row]) -> int:
    return max((len(row.cells) for row in rows), default=0)


def _without_margins(cells: list[str]) -> list[str]:
    if cells[0] and cells[-1]:
        return cells
    filled = [i for i, cell in enumerate(cells) if cell] or [0]
    return cells[filled[0] : filled[-1] + 1]
