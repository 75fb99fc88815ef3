"""Spreadsheet tables: `from,to,rate`, or `from,to,ts_energy` with `state,energy`."""

import difflib
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .._base.errors import FormatError, MissingFileError
from .._network.units import UNITS
from . import workbook
from .contents import Landscape, Options, Rates
from .header import find_header
from .names import folded
from .numbers import UNDERFLOWED
from .sheet import Sheet, Table, sheet_of_text
from .table_units import energy_unit, per_second
from .text import HEAD, files_in, quoted, read_text


def recognises(head: str) -> bool:
    return find_header(head) is not None


def read(path: Path, options: Options) -> Rates | Landscape:
    sheet, files = _gather(path, options)
    tables = sheet.tables
    steps = tables.get("rates") or tables["barriers"]
    position = _positions(tables.get("states"), steps)
    edges = np.array([[position[name] for name in row.cells[:2]] for row in steps.rows], np.int64)
    ignored = {"columns": sheet.ignored_columns, "sheets": sheet.ignored_sheets}
    common: dict[str, Any] = {
        "files": files,
        "labels": list(position),
        "edges": edges.reshape(-1, 2),
        "skipped": Counter(
            {f"{what} ({', '.join(map(quoted, x))})": len(x) for what, x in ignored.items()}
        ),
        "remarks": [] if steps.rows else ["It lists no edge."],
    }
    if "rates" in tables:
        return Rates(format="table of rates", rates=_rates(steps), **common)
    return Landscape(
        format="table of energies",
        states=tables["states"].numbers(),
        transition_states=steps.numbers(),
        edge_labels=[f"line {row.line}" for row in steps.rows],
        unit=_energy_unit(sheet, options),
        **common,
    )


def _read_sheet(path: Path, options: Options) -> Sheet:
    if workbook.recognises_file(path):
        return workbook.read_workbook(path)
    return sheet_of_text(read_text(path, options.encoding), path)


def _gather(path: Path, options: Options) -> tuple[Sheet, list[Path]]:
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
            header = find_header(head := read_text(file, options.encoding, HEAD))
        except FormatError:
            continue
        if header and [*header[1].layout] == [kind] and not re.search(own_header, head.lower()):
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


def _positions(states: Table | None, steps: Table) -> dict[str, int]:
    """Number the states as their table lists them, or else as the edges first name them."""
    position: dict[str, int] = {}
    for index, row in enumerate(states.rows if states else []):
        if states and position.setdefault(row.cells[0], index) != index:
            raise FormatError(
                f"the state {quoted(row.cells[0])} is listed twice.", states.path, row.line
            )
    for row in steps.rows:
        for name in row.cells[:2]:
            if states and name not in position:
                near = [x for x in position if folded(x) == folded(name)]
                near = near or difflib.get_close_matches(name, position)
                hint = f"Did you mean {quoted(near[0])}?" if near else "Add it."
                raise FormatError(
                    f"{quoted(name)} is not in the table of states. {hint}", steps.path, row.line
                )
            position.setdefault(name, len(position))
    if not position:
        raise FormatError("the table has no rows, so there is no network.", steps.path, steps.line)
    return position


def _rates(table: Table) -> np.ndarray:
    scale = None
    for line, unit in table.units:
        stated = per_second(unit)
        if stated is None:
            raise FormatError(
                f"rates must be per second, or per another time such as 1/ms, not {quoted(unit)}. "
                "Convert them, or take the unit out and give times in that unit.",
                table.path,
                line,
            )
        if scale not in (None, stated):
            earlier = quoted(table.units[0].text)
            raise FormatError(f"the unit {quoted(unit)} contradicts {earlier}.", table.path, line)
        scale = stated
    numbers = table.numbers()
    rates = np.where(numbers > 0, np.maximum(numbers * (scale or 1.0), UNDERFLOWED), numbers)
    for row, rate in zip(table.rows, rates.tolist(), strict=True):
        if not 0 <= rate < np.inf and row.cells[0] != row.cells[1]:
            problem = "is negative" if rate < 0 else "overflows a double, per second"
            raise FormatError(f"the rate {row.cells[-1]} {problem}.", table.path, row.line)
    return rates


def _energy_unit(sheet: Sheet, options: Options) -> str:
    """Return the unit that the tables or the caller state, and otherwise kJ/mol."""
    unit = options.unit
    for table in sheet.tables.values():
        for line, text in table.units:
            stated = energy_unit(text)
            if stated is None or unit not in (None, stated):
                wanted = unit or f"one of {', '.join(UNITS)}"
                raise FormatError(
                    f"the table's unit is {quoted(text)}, but must be {wanted}.", table.path, line
                )
            unit = stated
    hint = re.search(r"(?i:kcal|hartree)|\beV\b", " ".join(sheet.notes))
    if unit is None and hint:
        raise FormatError(
            f"a title mentions {hint[0]}, but the header states no unit. Write it there, as in "
            "'energy (kcal/mol)', or give it (unit= or --unit).",
            sheet.tables["states"].path,
            sheet.tables["states"].line,
        )
    return unit or "kJ/mol"
