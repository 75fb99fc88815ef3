"""Find the tables of one network, which may lie in two files."""

import re
from pathlib import Path

from .._base.errors import FormatError, MissingFileError
from . import workbook
from .contents import Options
from .header import find_header
from .sheet import Sheet, sheet_of_text
from .text import HEAD, files_in, read_text


def _read_sheet(path: Path, options: Options) -> Sheet:
    if workbook.recognises_file(path):
        return workbook.read_workbook(path)
    return sheet_of_text(read_text(path, options.encoding), path)


def gather_tables(path: Path, options: Options) -> tuple[Sheet, list[Path]]:
    """Read the file, and add the table that it lacks from another."""
    sheet = _read_sheet(path, options)
    files = [path]
    tables = sheet.tables

    def include(file: Path, kind: str) -> None:
        other = _read_sheet(file, options)
        if kind not in other.tables:
            raise FormatError("it has no table with the header state,energy.", file)
        sheet.take(other, [kind])
        files.append(file)

    if options.state_table is not None:
        include(options.state_table, "states")
    if not tables.keys() - {"states"}:
        include(_sibling(path, "barriers", options), "barriers")
    if "rates" in tables and "barriers" in tables:
        raise FormatError("it has both rates and ts_energy; keep one.", path, tables["rates"].line)
    if "barriers" in tables and "states" not in tables:
        include(_sibling(path, "states", options), "states")
    return sheet, files


def _sibling(path: Path, kind: str, options: Options) -> Path:
    """Find the one file beside `path` that holds just the other table."""
    own_header = r"\bts[_ ]?energy" if kind == "states" else r"\bstate\W{1,9}energy"
    found = []
    for file in files_in(path.parent):
        try:
            head = read_text(file, options.encoding, HEAD)
            header = find_header(head)
        except FormatError:
            continue
        if header and [*header.layout] == [kind] and not re.search(own_header, head.lower()):
            found.append(file)
    if not found:
        found = [file for file in files_in(path.parent) if _is_workbook_of(kind, file)]
    if len(found) == 1:
        return found[0]
    wanted = "state,energy" if kind == "states" else "from,to,ts_energy"
    remedy = (
        "Put both tables in one file, or load the edges and name the states (state_table= or "
        "--state-table)."
    )
    if not found:
        raise MissingFileError(f"no table {wanted} is in it or beside it. {remedy}", path)
    names = ", ".join(file.name for file in found)
    raise FormatError(f"several tables {wanted} lie beside it: {names}. {remedy}", path)


def _is_workbook_of(kind: str, path: Path) -> bool:
    try:
        return workbook.recognises_file(path) and [*workbook.read_workbook(path).tables] == [kind]
    except FormatError:
        return False
