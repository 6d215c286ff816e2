"""Shift 1-0: one visit goes to another route."""

from ..compiling.compiler import inlined
from ..descent.exchange import shift
from ..solution.state import Search


@inlined
def propose(search: Search, at: int) -> None:
    shift(search, at, at)
