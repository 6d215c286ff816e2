"""Two solvers that ran on the same instances with the same seeds, compared pair by pair."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from .estimates import FEWEST_RUNS, TIE, Estimate, Sides
from .samples import sample_estimate

# A heuristic's costs have a long upper tail, which a few runs seldom show. So allow for an exponential's skewness.
ASSUMED_SKEWNESS = 2.0


@dataclass(frozen=True)
class PairedRuns:
    """Logarithms of cost or time, by instance and seed: infinite for a failed run, and NaN where none was made.

    Estimates are of the candidate minus the reference, on the pairs in which both runs succeeded. Each instance weighs
    the same, however many seeds it has.
    """

    reference: NDArray
    candidate: NDArray
    whole: "PairedRuns | None" = None  # what these instances were selected from

    def select(self, instances: Sequence[int]) -> "PairedRuns":
        return PairedRuns(self.reference[list(instances)], self.candidate[list(instances)], self.whole or self)

    def first_seeds(self, count: int) -> "PairedRuns":
        whole = self.whole.first_seeds(count) if self.whole else None
        return PairedRuns(self.reference[:, :count], self.candidate[:, :count], whole)

    @cached_property
    def complete(self) -> NDArray:
        return np.isfinite(self.reference) & np.isfinite(self.candidate)

    @cached_property
    def differences(self) -> NDArray:
        """NaN where a pair is not complete."""
        empty = np.full(self.complete.shape, np.nan)
        return np.subtract(self.candidate, self.reference, out=empty, where=self.complete)

    @property
    def instance_means(self) -> NDArray:
        return _moments(self.differences)[1]

    @cached_property
    def pairs(self) -> int:
        return int(self.complete.sum())

    @cached_property
    def ties(self) -> int:
        return int((np.abs(self.differences) < TIE).sum())

    @cached_property
    def on_these(self) -> Estimate:
        """The mean difference on these very instances, so only the seeds are random: a stratified paired t-test."""
        counts, means, variances = _moments(self.differences[self.complete.any(axis=1)])
        pairs, instances = self.pairs, len(counts)
        mean = float(means.mean()) if pairs else math.nan
        if pairs < FEWEST_RUNS:
            return Estimate(mean, count=pairs)
        # One seed shows no variance, so the instance's distance from the mean stands in for it, which is too large.
        single = counts == 1
        parts = np.where(single, (means - mean) ** 2 * instances / max(instances - 1, 1), variances / counts)
        parts = np.maximum(parts, TIE**2) / instances**2
        variance, degrees = float(parts.sum()), np.maximum(counts - 1, 1)
        # Welch's degrees of freedom, in the form that corrects for the error in each instance's variance.
        freedom = min(variance**2 / float((parts**2 / (degrees + 2)).sum()) - 2, int(degrees.sum()) - single.any())
        effective_pairs = variance**2 / float((parts**2 / counts).sum())
        skewness = Sides(*(side / math.sqrt(effective_pairs) for side in (self.whole or self)._skewness))
        return Estimate(mean, math.sqrt(variance + self._unseen_variance()), freedom, pairs, skewness, self._bias())

    def like_these(self, maps: ArrayLike | None = None) -> Estimate:
        """The mean difference on instances like these: a t-test on one mean for each instance."""
        known, seeds = self.complete.any(axis=1), self.on_these
        found = sample_estimate(self.instance_means[known], None if maps is None else np.asarray(maps)[known])
        # A few instances may agree by chance, but the mean over all instances is never surer than that over these.
        error = max(found.error, seeds.error)
        share_of_noise = (seeds.error / error) ** 3 if math.isfinite(error) else 0.0
        skewness = Sides(*np.maximum(found.skewness, np.multiply(seeds.skewness, share_of_noise)).tolist())
        return replace(found, error=error, skewness=skewness, bias=seeds.bias)

    def failure_p_value(self) -> float:
        """Against equal failure rates: McNemar's test, in a sequential form (a Bayes factor with a uniform prior)."""
        only_candidate, only_reference = (int(alone.sum()) for alone in self._failed_alone())
        total = only_candidate + only_reference
        return min(float(stats.binom.pmf(only_candidate, total, 0.5)) * (total + 1), 1.0) if total else 1.0

    def _failed_alone(self) -> tuple[NDArray, NDArray]:
        candidate, reference = np.isinf(self.candidate), np.isinf(self.reference)
        return candidate & ~reference, reference & ~candidate

    def _bias(self) -> Sides:
        """A solver may fail on just its bad runs. So suppose that it lost each such pair by as much as it lost any."""
        known = self.complete.any(axis=1)

        def shift(failed: NDArray, value: float) -> float:
            filled = _moments(np.where(failed, value, self.differences)[known])[1]
            return abs(float((filled - self.instance_means[known]).mean())) if failed.any() else 0.0

        candidate, reference = self._failed_alone()
        return Sides(shift(reference, np.nanmin(self.differences)), shift(candidate, np.nanmax(self.differences)))

    def _unseen_variance(self) -> float:
        """Where most pairs tie, the rare large difference may not have come up yet. Allow for one."""
        if not 0 < self.ties < self.pairs:
            return 0.0
        squared_size = max(sum(self._noise_variances), float(np.nanmax(self.differences**2)))
        return self.ties / self.pairs * squared_size / self.pairs**2

    @cached_property
    def _noise_variances(self) -> tuple[float, ...]:
        """The reference's and the candidate's variance between seeds, or nothing if no instance has two."""
        repeated = self.complete.sum(axis=1) > 1
        runs = (np.where(self.complete, logs, np.nan)[repeated] for logs in (self.reference, self.candidate))
        return tuple(float(_moments(logs)[2].mean()) for logs in runs) if repeated.any() else ()

    @cached_property
    def _skewness(self) -> Sides:
        """The skewness of a pair's difference: the larger of what the runs show and what unequal noise would cause."""
        if not self._noise_variances:
            seen = sample_estimate(self.differences[self.complete])
            return Sides(*(max(side * math.sqrt(seen.count), ASSUMED_SKEWNESS / 2) for side in seen.skewness))
        reference, candidate = self._noise_variances
        assumed = ASSUMED_SKEWNESS * (candidate**1.5 - reference**1.5) / max(candidate + reference, TIE**2) ** 1.5
        shown, rows = 0.0, self.differences[self.complete.sum(axis=1) > 2]
        counts, means, variances = _moments(rows)
        if variances.sum() > TIE**2:
            third_moments = np.nansum((rows - means[:, None]) ** 3, axis=1) * counts / (counts - 1) / (counts - 2)
            shown = float(third_moments.mean() / variances.mean() ** 1.5)
        return Sides(max(-shown, -assumed, 0.0), max(shown, assumed, 0.0))


def _moments(rows: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Each row's count of known values, their mean (NaN without any) and their variance (0 without two)."""
    counts = np.isfinite(rows).sum(axis=1)
    means = np.nansum(rows, axis=1) / np.where(counts, counts, np.nan)
    return counts, means, np.nansum((rows - means[:, None]) ** 2, axis=1) / np.maximum(counts - 1, 1)
