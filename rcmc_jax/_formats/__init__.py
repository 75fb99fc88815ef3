"""Readers of the files that chemists have. Each turns one format into `Contents`."""

from collections.abc import Callable
from pathlib import Path

from .._errors import FormatError, MissingFileError
from . import discotress, grrm_lists, matrix, matrix_market, minpath, numpy_files, pathsample, table
from .contents import Contents, Options
from .text import HEAD, files_in, read_text

Reader = Callable[[Path, Options], Contents]

_KNOWN = (
    "GRRM's MinPATH.rrm and lists, PATHSAMPLE, DISCOTRESS, a rate matrix, or a table with the "
    "header from,to,rate or from,to,ts_energy"
)


def read(path: Path, options: Options) -> Contents:
    """Read a file, or the one network in a folder."""
    if path.is_dir():
        return _read_folder(path, options)
    if not path.exists():
        raise MissingFileError("there is no such file or folder.", path)
    if (reader := _recognise(path, options)) is None:
        raise FormatError(f"it is empty, or in none of the known formats: {_KNOWN}.", path, 1)
    return reader(path, options)


def _recognise(path: Path, options: Options) -> Reader | None:
    if numpy_files.recognises_file(path):
        return numpy_files.read
    head = read_text(path, options.encoding, HEAD)
    for module in (minpath, grrm_lists, matrix_market, table):
        if module.recognises(head):
            return module.read
    # These are bare columns of numbers, so only their names tell what the columns mean.
    for module in (pathsample, discotress):
        if module.recognises_name(path.name):
            return module.read
    return matrix.read if matrix.recognises(head) else None


def _read_folder(folder: Path, options: Options) -> Contents:
    candidates: dict[Path, Reader] = {}
    for file in files_in(folder):
        try:
            if reader := _recognise(file, options):
                candidates[file] = reader
        except FormatError:
            continue
    # Any file of numbers might be a matrix, so matrices count only where nothing else is found.
    vague = (matrix.read, numpy_files.read)
    marked = {file: reader for file, reader in candidates.items() if reader not in vague}

    found: list[Contents] = []
    problems: list[FormatError] = []
    for file, reader in (marked or candidates).items():
        if not any(file in contents.files for contents in found):
            try:
                found.append(reader(file, options))
            except FormatError as error:
                problems.append(error)
    # A matrix that only lacks its orientation is a network all the same.
    serious = [error for error in problems if marked or "orientation" in str(error)]
    if len(found) > 1:
        names = ", ".join(contents.files[0].name for contents in found)
        raise FormatError(f"it holds several networks; name one of {names}.", folder)
    if found and not serious:
        return found[0]
    raise (
        serious
        or problems
        or [FormatError(f"it holds none of the known formats: {_KNOWN}.", folder)]
    )[0]
