"""Matrix Market files, coordinate or array, general or symmetric."""

import re
from pathlib import Path

import numpy as np

from .._base.errors import FormatError
from .._network.rate_matrix import MatrixEntries
from .contents import Options, Rates, require_plausible
from .grid import WHITESPACE, is_comment, parse_rows, split_rows
from .numbers import state_positions
from .orientation import oriented, require_rates
from .text import CUT_SHORT, quoted, read_text

_BANNER = re.compile(r"%%?MatrixMarket([^\n]*)", re.IGNORECASE)


def recognises(head: str) -> bool:
    return bool(_BANNER.search(head))


def read(path: Path, options: Options) -> Rates:
    text = read_text(path, options.encoding)
    banner = _BANNER.search(text)
    if banner is None:
        raise FormatError("it has no line '%%MatrixMarket ...'.", path)
    start = text.count("\n", 0, banner.start()) + 1
    words = banner[1].lower().split()
    allowed = [
        ["matrix"],
        ["coordinate", "array"],
        ["real", "double", "integer", "unsigned-integer"],
        ["general", "symmetric"],
    ]
    if len(words) != 4 or any(
        word not in known for word, known in zip(words, allowed, strict=True)
    ):
        raise FormatError(
            f"{quoted(banner[1])} is no rate matrix; it must be real, and general or symmetric.",
            path,
            start,
        )
    sparse, symmetric = words[1] == "coordinate", words[3] == "symmetric"
    rows = [
        row
        for row in split_rows(text, WHITESPACE, path)
        if row.line > start and not is_comment(row)
    ]

    header = rows[0].cells if rows else []
    line = rows[0].line if rows else start
    if len(header) != 2 + sparse or not all(re.fullmatch("[0-9]{1,30}", cell) for cell in header):
        raise FormatError(f"expected {2 + sparse} integers for the size of the matrix.", path, line)
    size, width, *claimed = map(int, header)
    if size != width:
        raise FormatError(f"a rate matrix must be square, not {size} x {width}.", path, line)
    require_plausible(size, path, line)
    count = claimed[0] if sparse else size * (size + 1) // 2 if symmetric else size * size
    rows = rows[1:]
    columns = 3 if sparse else 1
    if len(rows) != count:
        remedy = CUT_SHORT if len(rows) < count else "Correct the count."
        raise FormatError(
            f"it claims {count:,} entries, but has {len(rows):,}. {remedy}", path, line
        )
    for row in rows:
        if len(row.cells) != columns:
            raise FormatError(
                f"expected {columns} numbers, but found {len(row.cells)}.", path, row.line
            )

    table = parse_rows(rows, columns, path, ",")
    lines = [row.line for row in rows]
    if sparse:
        i, j = state_positions(table[:, :2], size, path, lines, "the matrix").T
    else:
        j, i = np.triu_indices(size) if symmetric else np.divmod(np.arange(count), size)
    entries = MatrixEntries(size, i, j, table[:, -1])
    require_rates(entries, path, np.array(lines))
    if symmetric:
        mirrored = (np.append(a, b[i != j]) for a, b in ((i, j), (j, i), (table[:, -1],) * 2))
        entries = MatrixEntries(size, *mirrored)
    return oriented(entries, path, options, "Matrix Market")
