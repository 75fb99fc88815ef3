"""What GRRM's files share: how they number states, and how they name the ends of an edge."""

import re
from pathlib import Path

from .._base.errors import FormatError

FLAGS = re.IGNORECASE | re.ASCII
# An EQ's number; or -1, DC or ?? where GRRM found none.
END = r"(-?\d{1,18}+|DC\d*+|\?++)"
UNKNOWN_END = "transition states with an unknown end"


class StateIds:
    """The EQs of a list, in its order."""

    def __init__(self) -> None:
        self._position: dict[int, int] = {}

    def add(self, number: str, path: Path, line: int) -> None:
        if int(number) in self._position:
            raise FormatError(f"EQ {number} is listed twice.", path, line)
        self._position[int(number)] = len(self._position)

    def labels(self) -> range | list[str]:
        in_order = range(len(self._position))
        return in_order if list(self._position) == list(in_order) else [*map(str, self._position)]

    def edge(self, first: str, second: str, path: Path, line: int) -> tuple[int, int] | None:
        """Return the positions of an edge's ends, or None if GRRM did not find one of them."""
        if first[0] in "dD?" or second[0] in "dD?" or "-1" in (first, second):
            return None
        try:
            return self._position[int(first)], self._position[int(second)]
        except KeyError as error:
            raise FormatError(
                f"there is no EQ {error}. Check that the list of EQs is whole.", path, line
            ) from None
