"""Write output files, atomically."""

import csv
import io
import os
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._analysis.figure import require_matplotlib
from .._base.errors import InputError


@contextmanager
def replacing(
    paths: Sequence[Path | None], inputs: Sequence[Path]
) -> Iterator[list[BinaryIO | None]]:
    """Open a file for each path. They take their names together, and only if all goes well."""
    given = [path for path in paths if path is not None]
    for path in given:
        if path.exists() and any(path.samefile(file) for file in inputs):
            raise InputError(f"{path} is the input file; choose another name for the output.")
    if len({path.resolve() for path in given}) < len(given):
        raise InputError("--output and --plot name the same file; give each its own.")

    files: dict[Path, BinaryIO] = {}
    drafts: dict[Path, Path] = {}
    try:
        for path in given:
            opened = path
            # A device or a pipe cannot be replaced, and holds nothing to lose.
            if path.is_file() or not path.exists():
                target = path.resolve()
                opened = drafts[target] = target.with_name(f".rcmc-{secrets.token_hex(6)}.part")
            try:
                files[path] = opened.open("wb")
            except OSError as error:
                raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        yield [None if path is None else files[path] for path in paths]
        for path, file in files.items():
            file.flush()
            if path.resolve() in drafts:
                os.fsync(file.fileno())
            file.close()
        for target, draft in drafts.items():
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        # Windows cannot remove an open file. Closing flushes, which fails again on a full disk.
        for file in files.values():
            with suppress(OSError):
                file.close()
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def is_npz(path: Path | None) -> bool:
    """Tell the format of an output from its name, and refuse a name that promises another."""
    suffix = "" if path is None else path.suffix.lower()
    if suffix in (".npy", ".xlsx", ".xls", ".json", ".tsv", ".gz", ".h5", ".png", ".svg", ".pdf"):
        raise InputError(f"--output writes .csv or .npz, not {suffix}.")
    return suffix == ".npz"


def plot_format(path: Path | None) -> str | None:
    """Tell the format of a plot from its name, before any work is done."""
    if path is None:
        return None
    require_matplotlib()
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot writes .png, .svg or .pdf, not {path.name}.")
    return path.suffix[1:].lower()


def write_columns(
    file: BinaryIO, npz: bool, labels: Sequence[str], columns: dict[str, np.ndarray]
) -> None:
    """Write a row for each state or group, or an array for each column."""
    if npz:
        np.savez(file, labels=np.array(labels, str), **columns)  # type: ignore[arg-type]
        return
    write_csv(file, [["state", *columns]])
    write_csv(file, zip(labels, *(column.tolist() for column in columns.values()), strict=True))


def as_text(label: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run as a formula."""
    formula = label.lstrip().startswith(("=", "+", "-", "@")) or label.startswith(("\t", "\r"))
    return "'" + label if formula and not re.fullmatch(r"-\d+", label) else label


def write_csv(file: BinaryIO, rows: Iterable[Sequence[object]]) -> None:
    for row in rows:
        line = io.StringIO()
        # With both characters as the terminator, a label that holds either is quoted.
        csv.writer(line).writerow([as_text(x) if isinstance(x, str) else x for x in row])
        file.write(line.getvalue()[:-2].encode(errors="backslashreplace") + b"\n")


def write_yields(
    file: BinaryIO,
    npz: bool,
    times: np.ndarray,
    labels: Sequence[str],
    blocks: Iterable[np.ndarray],
    axis: str = "time",
) -> None:
    """Write the rows of `blocks` as they come. `axis` says what `times` are."""
    if npz:
        _write_npz(file, times, labels, blocks, axis)
        return
    write_csv(file, [[axis, *labels]])
    cells = np.empty(len(labels) + 1, object)
    previous = np.full(len(labels), np.nan)
    for time, row in zip(times.tolist(), (row for block in blocks for row in block), strict=True):
        # Formatting is most of the cost, and a step changes few yields.
        changed = (row != previous).nonzero()[0]
        cells[0] = repr(time)
        cells[changed + 1] = list(map(repr, row[changed].tolist()))
        previous = row
        file.write(",".join(cells.tolist()).encode() + b"\n")


def _write_npz(
    file: BinaryIO,
    times: np.ndarray,
    labels: Sequence[str],
    blocks: Iterable[np.ndarray],
    axis: str,
) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in ((f"{axis}s", times), ("labels", np.array(labels, str))):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
        with archive.open("yields.npy", "w", force_zip64=True) as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (len(times), len(labels))}
            np.lib.format.write_array_header_1_0(member, header)
            for block in blocks:
                member.write(block.astype("<f8", copy=False).tobytes())
