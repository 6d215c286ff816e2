"""Untried settings for the model to choose from: a fixed sample, neighbours of the leaders, and Optuna's suggestion."""

from collections.abc import Callable, Sequence

import numpy as np

from ..space import Candidate, Space
from .forecast import Forecast
from .trials import Objective, Trial

LISTED = 600  # a space of at most so many settings is considered in full
SAMPLED = 200
NEIGHBOURS = 60
KEPT = 40
SUGGEST_FROM = 6  # trials

Suggest = Callable[[Space, Objective, Sequence[Trial], Forecast, int], Candidate]


class Nominator:
    def __init__(self, space: Space, objective: Objective, random: np.random.Generator, suggest: Suggest) -> None:
        self._suggest = suggest
        self._space, self._objective, self._random = space, objective, random
        self._all = space.grid(LISTED)
        self._sample = self._all or []
        self._suggested_at = 0

    def nominate(self, trials: Sequence[Trial], last: Forecast | None, leaders: Sequence[int]) -> list[Candidate]:
        """`leaders` are rows of the `last` forecast."""
        tried = {trial.candidate.features for trial in trials}
        self._sample = [candidate for candidate in self._sample if candidate.features not in tried]
        if self._all is not None:
            return self._sample
        self._sample += [self._space.draw(self._random) for _ in range(SAMPLED - len(self._sample))]
        nominees = list(self._sample)
        if last is not None and leaders:
            # The leaders may be untried themselves, so that from one forecast to the next they climb the model.
            nominees += [last.candidates[row] for row in leaders[:KEPT]]
            for rank in self._random.geometric(0.3, NEIGHBOURS):
                nominees.append(
                    self._space.near(last.candidates[leaders[(rank - 1) % len(leaders)]].point, self._random)
                )
            if len(trials) >= max(SUGGEST_FROM, 1.1 * self._suggested_at):
                self._suggested_at = len(trials)
                seed = int(self._random.integers(2**31))
                nominees.append(self._suggest(self._space, self._objective, trials, last, seed))
        return list({each.features: each for each in nominees if each.features not in tried}.values())
