"""Which trials can still be brought to the same pairs with the budget that is left."""

import bisect
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ..space import Candidate

Asked = Callable[[Candidate], set[int]]
Seconds = Callable[[Candidate, int], float]


class Work(NamedTuple):
    runs: int
    seconds: float


def work_to_level(candidates: Sequence[Candidate], pairs: Iterable[int], asked: Asked, seconds: Seconds) -> Work:
    wanted = set(pairs)
    missing = [seconds(candidate, pair) for candidate in candidates for pair in wanted - asked(candidate)]
    return Work(len(missing), sum(missing))


def plan_finals(
    ranked: Sequence[Candidate], open_pairs: int, asked: Asked, seconds: Seconds, runs_left: float, seconds_left: float
) -> tuple[Sequence[Candidate], set[int]]:
    """The most finalists that the budget allows, with the pairs that they have and as many open ones as fit."""
    for count in range(len(ranked), 0, -1):
        own = set[int]().union(*map(asked, ranked[:count]))

        def fits(first: int, field: Sequence[Candidate] = ranked[:count], own: set[int] = own) -> bool:
            work = work_to_level(field, own.union(range(first)), asked, seconds)
            return work.runs == 0 or (work.runs <= runs_left and work.seconds <= seconds_left)

        if fitting := bisect.bisect(range(open_pairs + 1), False, key=lambda first: not fits(first)):
            return ranked[:count], own.union(range(fitting - 1))
    return [], set()
