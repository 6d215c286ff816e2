"""Swap 1-1: two routes exchange one visit each. They need not land in each other's place."""

from ..compiling.compiler import inlined
from ..descent.exchange import swap
from ..solution.state import Search


@inlined
def propose(search: Search, at: int) -> None:
    swap(search, at, at, 1)
