"""Intervals, tests and verdicts. Costs enter as logarithms, so that differences are relative and means geometric."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

Verdict = Literal["better", "worse", "equivalent", "undecided"]

RESAMPLES = 19_999
TIE = 1e-9  # log costs closer than this differ by rounding alone


class Interval(NamedTuple):
    """An estimate with its confidence limits, which are infinite (or 0, for a ratio) where the data give none."""

    estimate: float
    low: float
    high: float

    def exp(self) -> "Interval":
        return Interval(*(math.exp(value) if value < 700 else math.inf for value in self))

    def scaled(self, factor: float, offset: float = 0.0) -> "Interval":
        low, high = sorted((self.low * factor + offset, self.high * factor + offset))
        return Interval(self.estimate * factor + offset, low, high)

    def percent_change(self) -> "Interval":
        """A difference of logarithms as a change in per cent."""
        return self.exp().scaled(100, -100)


@dataclass(frozen=True)
class Evidence:
    """What one test says about the candidate's mean log cost minus the reference's."""

    difference: Interval
    standard_error: float
    p_different: float  # two-sided, against "no difference"
    p_equivalent: float  # two one-sided tests, against "at least the margin apart"


def mean_interval(values: ArrayLike, confidence: float = 0.95) -> Interval:
    """The mean with Student's interval."""
    sample = np.asarray(values, dtype=float)
    mean = float(sample.mean()) if sample.size else math.nan
    if sample.size < 2:
        return Interval(mean, -math.inf, math.inf)
    half = float(special.stdtrit(sample.size - 1, (1 + confidence) / 2)) * _standard_error(sample)
    return Interval(mean, mean - half, mean + half)


def ratio_interval(log_ratios: ArrayLike, confidence: float = 0.95) -> Interval:
    """The geometric mean of ratios with its interval. Give one log ratio for each independent unit."""
    return mean_interval(log_ratios, confidence).exp()


def share_interval(count: int, total: int, confidence: float = 0.95) -> Interval:
    """A proportion with Clopper and Pearson's interval."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(count, total - count + 1, tail) if count > 0 else 0.0
    high = special.betaincinv(count + 1, total - count, 1 - tail) if count < total else 1.0
    return Interval(count / total if total else math.nan, float(low), float(high))


def difference_interval(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Interval:
    """The mean of `first` minus the mean of `second`, for independent samples, with Welch's interval."""
    samples = [np.asarray(first, dtype=float), np.asarray(second, dtype=float)]
    if min(sample.size for sample in samples) == 0:
        return Interval(math.nan, -math.inf, math.inf)
    difference = float(samples[0].mean() - samples[1].mean())
    if min(sample.size for sample in samples) < 2:
        return Interval(difference, -math.inf, math.inf)
    parts = [(_standard_error(sample) ** 2, sample.size - 1) for sample in samples]
    variance = sum(part for part, _ in parts)
    if variance == 0:
        return Interval(difference, difference, difference)
    freedom = variance**2 / sum(part**2 / degrees for part, degrees in parts)
    half = float(special.stdtrit(freedom, (1 + confidence) / 2)) * math.sqrt(variance)
    return Interval(difference, difference - half, difference + half)


def instance_test(differences: ArrayLike, margin: float, confidence: float = 0.95) -> Evidence:
    """The question "on instances like these": Student's test on one mean difference for each instance."""
    sample = np.asarray(differences, dtype=float)
    interval = mean_interval(sample, confidence)
    if sample.size < 2:
        return Evidence(interval, math.inf, 1.0, 1.0)
    error = _standard_error(sample)

    def tail(distance: float) -> float:
        return float(special.stdtr(sample.size - 1, -distance / max(error, TIE)))

    size = abs(interval.estimate)
    return Evidence(interval, error, 2 * tail(size), tail(margin - size))


def seed_test(
    reference: ArrayLike, candidate: ArrayLike, margin: float, confidence: float = 0.95, resamples: int = RESAMPLES
) -> Evidence:
    """The question "on these instances": permute the runs between the two solvers within each instance.

    Both arguments are log costs, a row for each instance and a column for each seed. The test is exact where there
    are at most `resamples` permutations. Its statistic is the mean difference over its standard error, so that an
    effect which differs between instances is not mistaken for noise. The interval takes its width from the same
    permutations.
    """
    before, after = np.asarray(reference, dtype=float), np.asarray(candidate, dtype=float)
    if before.size > 1 and np.abs(after - before).max() < TIE:
        # The solvers repeat each other run for run. Permuting would mistake the seeds' spread for doubt about that.
        return Evidence(Interval(0.0, 0.0, 0.0), 0.0, 1.0, 0.0 if margin > 0 else 1.0)

    means, errors = _permuted(before, after, resamples)
    observed, error = float(means[0]), float(errors[0])
    ratios = np.abs(means / errors)
    p_different = float((ratios >= ratios[0] * (1 - 1e-6) - TIE).mean())
    # No permutation can say more than this, and where many runs tie, they say too much: the normal curve is a floor.
    least = max(1 / ratios.size, 2 * math.comb(2 * before.shape[1], before.shape[1]) ** -float(len(before)))
    inside = (margin - abs(observed)) / error
    p_equivalent = max(float((ratios >= inside).mean()) / 2, float(special.ndtr(-inside)), least / 2)
    if least > 1 - confidence:
        half = math.inf
    else:
        critical = float(np.quantile(ratios, confidence, method="higher"))
        half = error * max(critical, float(special.ndtri((1 + confidence) / 2)))
    interval = Interval(observed, observed - half, observed + half)
    return Evidence(interval, error, p_different, p_equivalent if margin > 0 else 1.0)


def _permuted(before: NDArray, after: NDArray, resamples: int) -> tuple[NDArray, NDArray]:
    """The mean difference and its standard error under each permutation. The observed order is the first."""
    instances, seeds = before.shape
    signs, runs = _signs(seeds, resamples), np.hstack([after, before])
    runs -= runs.mean(axis=1, keepdims=True)
    exact = math.comb(2 * seeds, seeds) ** instances <= resamples
    random = np.random.default_rng(0)
    sums = squares = np.zeros(1)
    for row in runs:
        differences = signs @ row / seeds
        if exact:
            sums, squares = np.add.outer(sums, differences).ravel(), np.add.outer(squares, differences**2).ravel()
        else:
            drawn = differences[np.append(0, random.integers(len(signs), size=resamples))]
            sums, squares = sums + drawn, squares + drawn**2
    total = float((runs**2).sum())
    if seeds > 1:
        spread, freedom = total - seeds * squares / 2, seeds * (seeds - 1) * instances**2
    elif instances > 1:  # one seed shows no noise within an instance, so the spread between them stands in
        spread, freedom = squares - sums**2 / instances, instances * (instances - 1)
    else:
        return sums, np.full(sums.size, math.inf)
    # Solvers that draw no random numbers have no spread, and rounding must not then decide which ratio is larger.
    return sums / instances, np.sqrt(np.maximum(spread, max(1e-12 * total, TIE**2)) / freedom)


@lru_cache(maxsize=4)
def _signs(seeds: int, resamples: int) -> NDArray:
    """A row for each way to share out an instance's runs (a sample, if they are many), the observed way first."""
    if math.comb(2 * seeds, seeds) <= resamples:
        chosen = np.array(list(itertools.combinations(range(2 * seeds), seeds)))
    else:
        chosen = np.random.default_rng(1).random((resamples, 2 * seeds)).argsort(axis=1)[:, :seeds]
        chosen[0] = range(seeds)
    signs = -np.ones((len(chosen), 2 * seeds))
    np.put_along_axis(signs, chosen, 1.0, axis=1)
    return signs


def holm(p_values: Sequence[float], weights: Sequence[float] | None = None) -> list[float]:
    """P-values adjusted so that the chance of any false rejection among them stays at the level.

    A test with more weight gets more of that level.
    """
    shares = list(weights or [1.0] * len(p_values))
    adjusted, floor, left = [1.0] * len(p_values), 0.0, sum(shares)
    for index in sorted(range(len(p_values)), key=lambda index: p_values[index] / shares[index]):
        floor = adjusted[index] = max(floor, min(1.0, left / shares[index] * p_values[index]))
        left -= shares[index]
    return adjusted


def verdicts(
    family: Sequence[Evidence], level: float = 0.05, weights: Sequence[float] | None = None
) -> list[tuple[Verdict, float]]:
    """A verdict and the adjusted p-value for each test. A real difference shown to be within the margin is none."""
    different = holm([evidence.p_different for evidence in family], weights)
    equivalent = holm([evidence.p_equivalent for evidence in family], weights)
    found: list[tuple[Verdict, float]] = []
    for evidence, p_different, p_equivalent in zip(family, different, equivalent, strict=True):
        if p_equivalent <= level:
            found.append(("equivalent", p_different))
        elif p_different <= level:
            found.append(("better" if evidence.difference.estimate < 0 else "worse", p_different))
        else:
            found.append(("undecided", p_different))
    return found


def units_to_decide(evidence: Evidence, units: int, margin: float, level: float, student: bool = False) -> int | None:
    """About how many more units (seeds, or instances) would bring a verdict if the estimate stayed where it is.

    `level` is that of one test, after correction, and `student` says that the test is Student's. None where the data
    show no spread to go by.
    """
    size = abs(evidence.difference.estimate)
    room = max(size, margin - size)
    if not math.isfinite(evidence.standard_error) or room <= 0:
        return None
    noise = units * (evidence.standard_error / room) ** 2
    needed = max(units + 1, math.ceil(noise * special.ndtri(1 - level / 2) ** 2))
    while student and needed < min(1000, noise * special.stdtrit(needed - 1, 1 - level / 2) ** 2):
        needed += 1
    return needed - units


def fewest_seeds(instances: int, level: float) -> int:
    """The seeds without which `seed_test` has too few permutations to reach `level`, whatever the costs."""
    return next(seeds for seeds in itertools.count(1) if math.comb(2 * seeds, seeds) ** instances >= 2 / level)


def _standard_error(sample: NDArray) -> float:
    return float(sample.std(ddof=1)) / math.sqrt(sample.size)
