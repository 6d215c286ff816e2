"""Shift 2-0: two visits in a row go to another route."""

from ..compiler import inlined
from ..exchange import shift
from ..state import Search


@inlined
def propose(search: Search, at: int) -> None:
    shift(search, at, at + 1)
