"""Split text into rows of cells, whatever separates them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._errors import FormatError
from .numbers import is_number, parse_numbers
from .text import quoted, read_text

WHITESPACE = " "
_COMMENT_MARKS = ("#", "%", "!", "//")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SAMPLE_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    """Yield the rows that are not blank, with their cells trimmed."""
    if delimiter == WHITESPACE:
        for number, line in enumerate(text.split("\n"), 1):
            cells = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
            if any(cells):
                yield Row(number, cells)
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise FormatError(f"a quotation mark is not closed ({error}).", path, start) from None


def is_comment(row: Row) -> bool:
    return row.cells[0].startswith(_COMMENT_MARKS)


def is_words(row: Row) -> bool:
    """Tell a title or a header from a row of numbers, even a damaged one."""
    cells = [cell for cell in row.cells if cell]
    opens_with_digit = re.match(
        r"[+\-\u2212.,]*\d[^ ]*$|[+-]?(nan|inf|infinity)$", cells[0], re.IGNORECASE
    )
    return not opens_with_digit and 2 * sum(map(is_number, cells)) <= len(cells)


def number_delimiter(text: str, one_column: bool = False) -> str:
    """Find what separates the numbers of a text that is mostly numbers."""
    lines = [line.strip() for line in text.strip().rsplit("\n", _SAMPLE_LINES)[-_SAMPLE_LINES:]]
    numeric = re.compile(r"[\"' ]*[+\-\u2212.]?\d[\d.,eEdD+\-]*[\"' ;,|\t]*")
    lines = [x for x in lines if not x.startswith(_COMMENT_MARKS)]
    lines = [x for x in lines if numeric.fullmatch(re.split(r"[;,|\s]+(?=[^;,|\s])", x)[-1])]
    sample = "\n".join(lines[len(lines) // 2 :])
    for delimiter in ";|":
        if delimiter in sample:
            return delimiter
    spaced = "\t" if "\t" in sample and not re.search(r"\d +[+\-.]?\d", sample) else WHITESPACE
    if "," not in sample:
        return spaced
    # Commas are decimal marks if each number has at most one, and something else separates them.
    separating = re.search(r'[.]|,\S*,|,(?!\d)|(?<!\d),|"', sample)
    several = re.search(r"\d[ \t]+[+\-\u2212]?\d", sample)
    return spaced if not separating and (several or one_column) else ","


def numeric_rows(
    text: str, path: Path, one_column: bool = False
) -> tuple[list[Row], list[Row], str | None]:
    """Return the title rows, the rows of data, and the decimal mark to assume."""
    delimiter = number_delimiter(text, one_column)
    rows = [row for row in split_rows(text, delimiter, path) if not is_comment(row)]
    first = next((i for i, row in enumerate(rows) if not is_words(row)), len(rows))
    return rows[:first], rows[first:], None if delimiter == "," else ","


def read_columns(
    path: Path, encoding: str | None, wanted: int, usual: int, one_column: bool = False
) -> tuple[np.ndarray, list[int]]:
    """Read the first `wanted` columns of a file whose rows have `usual` ones, and each row's line."""
    _, rows, mark = numeric_rows(read_text(path, encoding), path, one_column)
    rows = [Row(row.line, without_margins(row.cells)) for row in rows]
    fewest = max(wanted, min(usual, max((len(row.cells) for row in rows), default=0)))
    for row in rows:
        if not fewest <= len(row.cells) <= max(usual, wanted) + (usual > wanted) * 2:
            raise FormatError(
                f"expected {max(fewest, wanted)} numbers, but found {len(row.cells)} in "
                f"{quoted(' '.join(row.cells))}. The file may be cut short, or lines may be joined.",
                path,
                row.line,
            )
    return parse_rows(rows, wanted, path, mark), [row.line for row in rows]


def without_margins(cells: list[str]) -> list[str]:
    if cells[0] and cells[-1]:
        return cells
    filled = [i for i, cell in enumerate(cells) if cell] or [0]
    return cells[filled[0] : filled[-1] + 1]


def parse_rows(rows: Sequence[Row], width: int, path: Path, mark: str | None) -> np.ndarray:
    cells = [cell for row in rows for cell in row.cells[:width]]
    return parse_numbers(cells, path, lambda i: rows[i // width].line, mark).reshape(-1, width)
