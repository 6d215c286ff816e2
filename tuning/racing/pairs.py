"""The (instance, seed) pairs that all trials share, in the order of the race."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

SMALLEST_BLOCK = 4
GOLDEN = 0.6180339887


class Case(Protocol):
    """What the race knows of an instance."""

    @property
    def instance_class(self) -> str: ...
    @property
    def n(self) -> int: ...


AnyCase = TypeVar("AnyCase", bound=Case)


class Pairs(Generic[AnyCase]):
    """Pair p is the instance `cases[p % len(cases)]` with its seed number `p // len(cases)`.

    So more seeds only add pairs at the end. Each block has one instance of each class. Blocks grow in size, or, with
    `mix_sizes`, each has small and large instances, the small ones first.
    """

    def __init__(self, cases: Sequence[AnyCase], seeds: int, mix_sizes: bool) -> None:
        self._given, self._mix_sizes, classes = cases, mix_sizes, by_class(cases)
        self.count = len(cases) * seeds
        self.block = min(max(len(classes), SMALLEST_BLOCK), self.count)
        order = _in_turns([_spread(members, turn) if mix_sizes else members for turn, members in enumerate(classes)])
        blocks = (order[first : first + self.block] for first in range(0, len(order), self.block))
        self.cases = [case for block in blocks for case in sorted(block, key=lambda case: case.n)]
        self.case_of = np.arange(self.count) % len(cases)
        self.class_of = np.unique([case.instance_class for case in self.cases], return_inverse=True)[1][self.case_of]

    def covering(self, pair: int) -> "Pairs[AnyCase]":
        """With enough seeds to hold this pair: a study that is repeated with fewer keeps what it has."""
        return self if pair < self.count else Pairs(self._given, self.seed_number(pair) + 1, self._mix_sizes)

    def case(self, pair: int) -> AnyCase:
        return self.cases[pair % len(self.cases)]

    def seed_number(self, pair: int) -> int:
        return pair // len(self.cases)


def by_class(cases: Sequence[AnyCase]) -> list[list[AnyCase]]:
    """Each class's instances, small ones first."""
    classes = defaultdict(list)
    for case in sorted(cases, key=lambda case: case.n):
        classes[case.instance_class].append(case)
    return [classes[name] for name in sorted(classes)]


def varied(cases: Sequence[AnyCase], turn: int = 0) -> list[AnyCase]:
    """The instances in an order whose every beginning covers the classes and sizes as well as it can."""
    return _in_turns([_spread(members, turn + index) for index, members in enumerate(by_class(cases))])


def _spread(members: list[AnyCase], turn: int) -> list[AnyCase]:
    """Steps of the golden ratio through a sorted list never stay in one part of it."""
    left = list(members)
    return [left.pop(int((turn * GOLDEN + step * GOLDEN) % 1 * len(left))) for step in range(len(members))]


def _in_turns(lists: list[list[AnyCase]]) -> list[AnyCase]:
    return [members[turn] for turn in range(max(map(len, lists))) for members in lists if turn < len(members)]
