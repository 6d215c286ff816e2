"""Swap 2-1: two visits in a row are exchanged for one visit of another route."""

from ..compiling.compiler import inlined
from ..descent.exchange import swap
from ..solution.state import Search


@inlined
def propose(search: Search, at: int) -> None:
    swap(search, at, at + 1, 1)
    swap(search, at, at, 2)
