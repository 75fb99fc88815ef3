"""Numbers as programs and people write them."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from .._base.errors import FormatError
from .text import quoted

# Fortran writes D for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"([+-]?)(\d[\d.,' ]*+|[.,]\d++)(?:[ed]([+-]?\d{1,9})|([+-]\d{3}))?", re.IGNORECASE | re.ASCII
)
_UNUSUAL = re.compile(r"[^0-9eE+\-.]")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*+")
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: 0x2D, 0x2019: 0x27}
_NOT_ZERO = re.compile(r"[+-]?[0.]*+[1-9]")
# Stands for a number that is too small for a double, so that it can be told from a written zero.
UNDERFLOWED = math.ulp(0.0)
_MARK_NAMES = {".": "point", ",": "comma"}


def narrow(text: str) -> str:
    """Turn full-width characters, and typeset minus signs and apostrophes, into ASCII."""
    return text if text.isascii() else text.translate(_NARROW)


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(narrow(cell).strip())


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def parse_numbers(
    cells: Sequence[str], path: Path, line_of: Callable[[int], int], mark: str | None = None
) -> np.ndarray:
    """Parse finite numbers that share one decimal mark.

    `mark` is the one to assume for a file whose every comma could also separate thousands.
    """
    if not _UNUSUAL.search("".join(cells)):
        try:
            values = np.array(cells, dtype=float)
            zeros = {cells[index] for index in (values == 0).nonzero()[0].tolist()}
            if np.isfinite(values).all() and not any(map(_NOT_ZERO.match, zeros)):
                return values
        except ValueError:
            pass

    def fail(index: int, problem: str) -> FormatError:
        return FormatError(f"{quoted(cells[index])} {problem}", path, line_of(index))

    matches = []
    for index, cell in enumerate(cells):
        if (match := _match(cell)) is None:
            raise fail(
                index, "is not a finite number." if cell.strip() else "is empty, not a number."
            )
        matches.append(match)
    evident = next(filter(None, map(_evident_mark, matches)), None)
    groups_thousands = any("." in match[2] and "," in match[2] for match in matches)
    values = np.empty(len(cells))
    for index, match in enumerate(matches):
        sign = match[1]
        digits = match[2]
        exponent = match[3] or match[4] or "0"
        decimal = evident or (mark if "," in digits else ".")
        doubtful = _MAYBE_THOUSANDS.fullmatch(digits) and not _evident_mark(match)
        if doubtful and (decimal is None or (decimal not in digits and not groups_thousands)):
            raise fail(
                index, "may hold a decimal mark or a thousands mark; write it as 1234 or 1.2340."
            )
        whole, _, fraction = digits.partition(decimal or ".")
        grouped = _GROUPED.fullmatch(whole)
        if grouped:
            whole = whole.replace(grouped[1], "")
        if not (whole + fraction).isdigit() or (match[4] and digits.isdigit()):
            name = _MARK_NAMES[decimal or "."]
            raise fail(index, f"is no number with a decimal {name}, as in the rest of the file.")
        values[index] = float(f"{sign}{whole}.{fraction}e{exponent}")
        if not math.isfinite(values[index]):
            raise fail(index, "overflows a double.")
        if values[index] == 0 and (whole + fraction).strip("0"):
            values[index] = math.copysign(UNDERFLOWED, values[index])
    return values


def _evident_mark(match: re.Match[str]) -> str | None:
    """Return the decimal mark that this number proves, if any."""
    digits = match[2]
    marks = [character for character in digits if character in ".,"]
    if not marks or (_MAYBE_THOUSANDS.fullmatch(digits) and not (match[3] or match[4])):
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]


def state_positions(
    ids: np.ndarray, count: int, path: Path, lines: Sequence[int], listed_in: str, first: int = 1
) -> np.ndarray:
    """Turn (m, 2) ids that count from `first` into positions."""
    last = first + count - 1
    bad = (ids < first) | (ids > last) | (ids != np.round(ids))
    if bad.any():
        raise FormatError(
            f"there is no state {ids[bad][0]:g}: {listed_in} has ids from {first} to {last}. "
            "Check that the files are whole, and belong together.",
            path,
            lines[int(bad.any(axis=1).argmax())],
        )
    return ids.astype(np.int64) - first
