"""What the runs so far say about the cost and the CPU time of trials, and of settings not yet tried."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..space import Candidate, Space
from .model import Model, Observations
from .pairs import Pairs
from .trials import Trial

UNSEEN_SPREAD = 0.4  # of the log time of an instance that nothing has run on, given its size


class Forecaster:
    """Keeps the two models, whose variances are learnt anew only now and then."""

    def __init__(self, space: Space, pairs: Pairs) -> None:
        self._pairs, self._cost, self._time = pairs, Model(space.groups), Model(space.groups)

    def forecast(self, trials: Sequence[Trial], others: Sequence[Candidate] = ()) -> "Forecast":
        runs = [(trial.number, pair, *outcome) for trial in trials for pair, outcome in sorted(trial.outcomes.items())]
        table = np.array(runs, dtype=float).reshape(-1, 4)
        features = np.array([trial.candidate.features for trial in trials])
        numbers, pairs = table[:, :2].T.astype(int)
        costs = Observations(features, numbers, pairs, np.log(np.maximum(table[:, 2], 1e-9)))
        times = costs._replace(values=np.log(np.maximum(table[:, 3], 1e-5)))
        candidates = [*(trial.candidate for trial in trials), *others]
        return Forecast(candidates, self._pairs, costs, self._cost, times, self._time)


class Forecast:
    """A row for each candidate, the trials first. `cost` and `time` hold effects on the logarithms."""

    def __init__(
        self,
        candidates: list[Candidate],
        pairs: Pairs,
        costs: Observations,
        cost_model: Model,
        times: Observations,
        time_model: Model,
    ) -> None:
        self.candidates, self.runs = candidates, len(costs.values)
        self._rows = {candidate.features: row for row, candidate in enumerate(candidates)}
        self.features = np.array([candidate.features for candidate in candidates])
        self.cost, self.time = cost_model.fit(costs).at(self.features), time_model.fit(times).at(self.features)
        self._freedom = costs.comparisons - len(set(costs.settings.tolist())) / 2

        cases, count = pairs.case_of[times.pairs], len(pairs.cases)
        levels, seen = _case_levels(pairs, cases, times.values - self.time.mean[times.settings])
        self.case_seconds = np.exp(levels)  # of a setting with no effect
        sums, runs = np.zeros((2, len(candidates), count))
        np.add.at(sums, (times.settings, cases), np.exp(times.values))
        np.add.at(runs, (times.settings, cases), 1)
        predicted = np.outer(np.exp(np.minimum(self.time.mean, 50)), self.case_seconds)
        self.seconds = np.where(runs > 0, sums / np.maximum(runs, 1), predicted).mean(axis=1)
        # What was measured is certain, so the doubt shrinks with the share of the time that is only predicted.
        shares = self.case_seconds / self.case_seconds.sum()
        unmeasured = (runs == 0) @ shares
        self.time_spread = np.hypot(unmeasured * np.sqrt(self.time.variance()), UNSEEN_SPREAD * shares[~seen].sum())

    def row(self, candidate: Candidate) -> int:
        return self._rows[candidate.features]

    def run_seconds(self, candidate: Candidate, case: int) -> float:
        return float(np.exp(min(self.time.mean[self.row(candidate)], 50)) * self.case_seconds[case])

    def over(self, cap: float | None, spreads: float | NDArray = 0.0) -> NDArray:
        """Which rows exceed the cap once their time is moved by so many standard deviations."""
        return np.log(self.seconds) + spreads * self.time_spread > (np.inf if cap is None else np.log(cap))

    def quantile(self, risk: float) -> float:
        """Student's, because early in a race the variances themselves rest on few runs."""
        return float(special.stdtrit(self._freedom, 1 - risk)) if self._freedom >= 1 else np.inf


def _case_levels(pairs: Pairs, cases: NDArray, levels: NDArray) -> tuple[NDArray, NDArray]:
    """Each instance's log time, and whether it was seen. Unseen ones are placed by their size."""
    counts = np.bincount(cases, minlength=len(pairs.cases))
    seen = counts > 0
    if not seen.any():
        return np.zeros(len(counts)), seen
    means = np.bincount(cases, levels, len(counts)) / np.maximum(counts, 1)
    sizes = np.log([max(case.n, 1) for case in pairs.cases])
    sizes -= sizes[seen].mean()
    # Until several sizes have run, time is taken to grow in proportion.
    slope = (sizes[seen] @ means[seen] + 0.3) / (sizes[seen] @ sizes[seen] + 0.3)
    return np.where(seen, means, means[seen].mean() + slope * sizes), seen
