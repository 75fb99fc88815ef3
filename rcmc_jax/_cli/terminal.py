"""What the commands show: tables on standard output, messages and progress on standard error."""

import sys
import threading
import time
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

_CLEAR_LINE = "\r\x1b[K"
_QUIET_SECONDS, _REFRESH_SECONDS = 0.7, 0.25


def printable(text: str) -> str:
    """Escape control characters, so that a label cannot move the cursor or break a row."""
    return "".join(x if x.isprintable() else repr(x)[1:-1] for x in text)


def tell(message: str) -> None:
    clear = _CLEAR_LINE if sys.stderr.isatty() else ""
    print(f"{clear}rcmc-jax: {printable(message)}", file=sys.stderr)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(x) in "WF" for x in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> None:
    """Print text aligned left and numbers aligned right."""
    numeric = [any(not isinstance(row[i], str) for row in rows) for i in range(len(header))]
    lines = [
        [printable(x) if isinstance(x, str) else f"{x:#.6g}" for x in row]
        for row in [header, *rows]
    ]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        gaps = [" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [g + x if right else x + g for x, g, right in zip(line, gaps, numeric, strict=True)]
        print("  ".join(cells).rstrip())


@dataclass
class Count:
    done: int = 0


@contextmanager
def progress(activity: str, total: int | None = None) -> Iterator[Count]:
    """Show the activity, its time and its share of `total`, if it is long and on a terminal."""
    count, finished, start = Count(), threading.Event(), time.monotonic()
    if not sys.stderr.isatty():
        yield count
        return

    def show() -> None:
        if finished.wait(_QUIET_SECONDS):
            return
        while not finished.is_set():
            share = f" {count.done / total:.0%}" if total else ""
            sys.stderr.write(f"{_CLEAR_LINE}{activity}{share} ({time.monotonic() - start:.0f} s)")
            sys.stderr.flush()
            finished.wait(_REFRESH_SECONDS)
        sys.stderr.write(_CLEAR_LINE)
        sys.stderr.flush()

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield count
    finally:
        finished.set()
        thread.join()
