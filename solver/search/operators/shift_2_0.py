"""Shift 2-0: two visits in a row go to another route."""

from ..compiling.compiler import inlined
from ..descent.exchange import shift
from ..solution.state import Search


@inlined
def propose(search: Search, at: int) -> None:
    shift(search, at, at + 1)
