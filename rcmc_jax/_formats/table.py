"""Spreadsheet tables: `from,to,rate`, or `from,to,ts_energy` with `state,energy`."""

import difflib
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .._errors import FormatError, MissingFileError
from .._units import UNITS
from .contents import Landscape, Options, Rates
from .header import find_header
from .sheet import Sheet, Table, read_sheet
from .text import HEAD, files_in, quoted, read_text

_PER_SECOND = {"", "s", "1s", "s1", "persecond", "sec1", "1sec", "hz"}


def recognises(head: str) -> bool:
    return find_header(head) is not None


def read(path: Path, options: Options) -> Rates | Landscape:
    sheet, files = _gather(path, options)
    tables = sheet.tables
    steps = tables.get("rates") or tables["barriers"]
    position = _positions(tables.get("states"), steps)
    edges = np.array([[position[name] for name in row.cells[:2]] for row in steps.rows], np.int64)
    ignored = sheet.ignored_columns
    common: dict[str, Any] = {
        "files": files,
        "labels": list(position),
        "edges": edges.reshape(-1, 2),
        "skipped": Counter({f"columns ({', '.join(map(quoted, ignored))})": len(ignored)}),
        "remarks": _case_remarks(list(position)) if steps.rows else ["It lists no edge."],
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


def _gather(path: Path, options: Options) -> tuple[Sheet, list[Path]]:
    """Read the file, and add the table that it lacks from another."""
    sheet, files = read_sheet(read_text(path, options.encoding), path), [path]
    tables = sheet.tables

    def include(file: Path, kind: str) -> None:
        other = read_sheet(read_text(file, options.encoding), file)
        if kind not in other.tables:
            raise FormatError("it has no table with the header state,energy.", file)
        tables[kind] = other.tables[kind]
        sheet.ignored_columns += other.ignored_columns
        sheet.notes += other.notes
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
                near = [x for x in position if x.casefold() == name.casefold()]
                near = near or difflib.get_close_matches(name, position)
                hint = f"Did you mean {quoted(near[0])}?" if near else "Add it."
                raise FormatError(
                    f"{quoted(name)} is not in the table of states. {hint}", steps.path, row.line
                )
            position.setdefault(name, len(position))
    if not position:
        raise FormatError("the table has no rows, so there is no network.", steps.path, steps.line)
    return position


def _case_remarks(names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(name.casefold(), name)) != name:
            return [f"{quoted(other)} and {quoted(name)} differ only in case, and are two states."]
    return []


def _rates(table: Table) -> np.ndarray:
    if (
        re.sub(r"[\s/^\-\u207b\u2212]", "", table.unit.lower().replace("\u00b9", "1"))
        not in _PER_SECOND
    ):
        raise FormatError(
            f"rates must be per second, not {quoted(table.unit)}. Convert them, or take the unit "
            "out of the header and give times in that unit.",
            table.path,
            table.line,
        )
    rates = table.numbers()
    for row, rate in zip(table.rows, rates.tolist(), strict=True):
        if rate < 0 and row.cells[0] != row.cells[1]:
            raise FormatError(f"the rate {row.cells[-1]} is negative.", table.path, row.line)
    return rates


def _energy_unit(sheet: Sheet, options: Options) -> str:
    """Return the unit that the headers or the caller state, and otherwise kJ/mol."""
    unit = options.unit
    for table in (table for table in sheet.tables.values() if table.unit):
        letters = re.sub("[^a-z]", "", table.unit.lower())
        stated = next((x for x in UNITS if x.lower().replace("/", "") == letters), None)
        if stated is None or unit not in (None, stated):
            wanted = unit or f"one of {', '.join(UNITS)}"
            raise FormatError(
                f"the header's unit is {quoted(table.unit)}, but must be {wanted}.",
                table.path,
                table.line,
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
