"""Names that differ only by what is likely a slip."""

import unicodedata

from .text import quoted


def folded(name: str) -> str:
    """Drop the case, the width of letters, and final full stops."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".\u3002 ")


def lookalike_remark(names: list[str], kind: str = "states") -> str | None:
    first: dict[str, str] = {}
    pairs = [
        (other, name) for name in names if (other := first.setdefault(folded(name), name)) != name
    ]
    if not pairs:
        return None
    one, other = pairs[0]
    same_letters = one.casefold() == other.casefold()
    difference = "case" if same_letters else "case, full-width letters or a final full stop"
    more = f" So do {len(pairs) - 1:,} more pairs." if len(pairs) > 1 else ""
    return (
        f"{quoted(one)} and {quoted(other)} differ only in {difference}, and are two {kind}.{more}"
    )
