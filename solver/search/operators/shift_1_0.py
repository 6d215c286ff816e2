"""Shift 1-0: one visit goes to another route."""

from ..compiler import inlined
from ..exchange import shift
from ..state import Search


@inlined
def propose(search: Search, at: int) -> None:
    shift(search, at, at)
