"""Swap 2-2: two routes exchange two visits in a row each."""

from ..compiling.compiler import inlined
from ..descent.exchange import swap
from ..solution.state import Search


@inlined
def propose(search: Search, at: int) -> None:
    swap(search, at, at + 1, 2)
