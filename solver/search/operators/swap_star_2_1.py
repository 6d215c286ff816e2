"""Swap* 2-1: as swap* 1-1, between two visits in a row and one, where their sums are both larger or both smaller."""

from ..compiler import inlined
from ..split_swap import split_swap
from ..state import Search


@inlined
def propose(search: Search, at: int) -> None:
    split_swap(search, at, at + 1, 1)
    split_swap(search, at, at, 2)
