"""Refuse a fill that would not fit in memory. Host code."""

from .._base.memory import require_memory

FILL_REMEDY = (
    "Lower t_max or raise `negligible`, where the call has them, so that more slow rates are "
    "dropped; or remove the slowest edges yourself."
)
# Peak bytes for an entry in the working matrix or the factor, all copies included.
BYTES_PER_ENTRY = 90


def require_room(entries: int, remedy: str = FILL_REMEDY) -> None:
    require_memory(BYTES_PER_ENTRY * entries, f"A fill of {entries:,} rates", remedy)


def require_dense_room(states: int, working_rows: int) -> None:
    """Check for a dense matrix, and this many more rows of its width."""
    size = 8.0 * states * (states + working_rows)
    require_memory(size, f"A fill of {states:,} states", FILL_REMEDY)
