"""Spreadsheet tables: `from,to,rate`, or `from,to,ts_energy` with `state,energy`."""

import difflib
import re
from pathlib import Path

import numpy as np

from .._base.errors import FormatError
from .._network.units import UNITS
from .contents import Landscape, Options, Rates
from .header import find_header
from .names import folded
from .numbers import UNDERFLOWED
from .sheet import Sheet, Table
from .table_files import gather_tables
from .table_units import energy_unit, per_second
from .text import quoted


def recognises(head: str) -> bool:
    return find_header(head) is not None


def read(path: Path, options: Options) -> Rates | Landscape:
    sheet, files = gather_tables(path, options)
    tables = sheet.tables
    steps = tables.get("rates") or tables["barriers"]
    position = _positions(tables.get("states"), steps)
    labels = list(position)
    ends = [position[name] for row in steps.rows for name in row.cells[:2]]
    edges = np.array(ends, np.int64).reshape(-1, 2)
    contents: Rates | Landscape
    if "rates" in tables:
        contents = Rates(
            format="table of rates", files=files, labels=labels, edges=edges, rates=_rates(steps)
        )
    else:
        contents = Landscape(
            format="table of energies",
            files=files,
            labels=labels,
            edges=edges,
            states=tables["states"].numbers(),
            transition_states=steps.numbers(),
            edge_labels=[f"line {row.line}" for row in steps.rows],
            unit=_energy_unit(sheet, options),
        )
    for what, names in (("columns", sheet.ignored_columns), ("sheets", sheet.ignored_sheets)):
        contents.skipped[f"{what} ({', '.join(map(quoted, names))})"] = len(names)
    if not steps.rows:
        contents.remarks.append("It lists no edge.")
    return contents


def _positions(states: Table | None, steps: Table) -> dict[str, int]:
    """Number the states as their table lists them, or else as the edges first name them."""
    position = _listed_states(states) if states else {}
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


def _listed_states(states: Table) -> dict[str, int]:
    position: dict[str, int] = {}
    for line, (name, _) in states.rows:
        if name in position:
            raise FormatError(f"the state {quoted(name)} is listed twice.", states.path, line)
        position[name] = len(position)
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
