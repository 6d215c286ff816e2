"""Swap 2-2: two routes exchange two visits in a row each."""

from ..compiler import inlined
from ..exchange import swap
from ..state import Search


@inlined
def propose(search: Search, at: int) -> None:
    swap(search, at, at + 1, 2)
