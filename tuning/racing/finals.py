"""Which trials can still be brought to the same pairs with the budget that is left."""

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
    """As many of the ranked candidates as possible, on their own pairs and as many of the open ones as possible."""
    for count in range(len(ranked), 0, -1):
        own = set[int]().union(*map(asked, ranked[:count]))
        for first in range(open_pairs, -1, -1):
            pairs = own.union(range(first))
            work = work_to_level(ranked[:count], pairs, asked, seconds)
            if work.runs == 0 or (work.runs <= runs_left and work.seconds <= seconds_left):
                return ranked[:count], pairs
    return [], set()
