import itertools
import math

import numpy as np
import pytest
from scipy import stats

from vrptune.experiments import statistics

BEFORE = np.log([[100.0, 103, 101, 106, 99]])
AFTER = np.log([[104.0, 108, 102, 109, 107]])


def test_intervals_agree_with_scipy():
    """Student's, Welch's and Clopper and Pearson's intervals, on worked cases."""
    first, second = [0.02, -0.01, 0.05, 0.03, 0.011], [0.1, -0.2, 0.04]
    student = stats.ttest_1samp(first, 0).confidence_interval(0.9)
    assert statistics.ratio_interval(first, 0.9) == pytest.approx(np.exp([np.mean(first), *student]))
    welch = stats.ttest_ind(first, second, equal_var=False).confidence_interval()
    assert statistics.difference_interval(first, second)[1:] == pytest.approx(tuple(welch))
    for count in (0, 7, 9):
        assert statistics.share_interval(count, 9)[1:] == pytest.approx(
            tuple(stats.binomtest(count, 9).proportion_ci())
        )


def test_one_value_gives_no_interval():
    """One unit must not pass for certainty."""
    assert statistics.ratio_interval([0.0]) == (1, 0, math.inf)
    assert statistics.instance_test([0.3], 0.005).p_different == 1


def test_instance_test_agrees_with_scipy():
    """Both its p-values: of a difference, and of two one-sided tests against the margin."""
    sample = [0.002, -0.001, 0.004, 0.003, 0.0011]
    evidence = statistics.instance_test(sample, margin=0.005)
    assert evidence.p_different == pytest.approx(stats.ttest_1samp(sample, 0).pvalue)
    assert evidence.p_equivalent == pytest.approx(stats.ttest_1samp(sample, 0.005, alternative="less").pvalue)


def scipy_p(before, after):
    return stats.permutation_test((after, before), lambda a, b: a.mean() - b.mean(), n_resamples=np.inf).pvalue


def test_seed_test_agrees_with_scipy_on_one_instance():
    """The exact p-value, and the standard error of Student's two-sample test."""
    evidence = statistics.seed_test(BEFORE, AFTER, margin=0.005)
    assert evidence.p_different == pytest.approx(scipy_p(BEFORE[0], AFTER[0]))
    student = stats.ttest_ind(AFTER[0], BEFORE[0]).statistic
    assert evidence.difference.estimate / evidence.standard_error == pytest.approx(student)


def test_seed_test_agrees_with_enumeration_by_hand():
    """Two instances of three seeds have 400 permutations."""
    runs = np.random.default_rng(5).normal(0, 0.01, (2, 6)) + np.array([0, 0, 0, 0.01, 0.01, 0.01])

    def ratio(*choices):
        halves = [(row[list(chosen)], np.delete(row, chosen)) for row, chosen in zip(runs, choices, strict=True)]
        variance = sum(stats.sem(a) ** 2 + stats.sem(b) ** 2 for a, b in halves)
        return abs(sum(a.mean() - b.mean() for a, b in halves)) / math.sqrt(variance)

    ratios = np.array([ratio(*pair) for pair in itertools.product(itertools.combinations(range(6), 3), repeat=2)])
    expected = (ratios >= ratios[0] - 1e-12).mean()
    assert statistics.seed_test(runs[:, :3], runs[:, 3:], 0.005).p_different == pytest.approx(expected)


def test_the_interval_covers_a_mean_effect_that_differs_between_instances():
    """In about 95% of samples: neither fewer, nor all, as it would if it took those differences for noise."""
    random, effects = np.random.default_rng(6), np.linspace(-0.1, 0.3, 6)[:, None]
    samples = random.normal(0, 0.01, (400, 2, 6, 5))
    intervals = [statistics.seed_test(a, b + effects, 0.005, resamples=399).difference for a, b in samples]
    assert 0.92 < np.mean([low < 0.1 < high for _, low, high in intervals]) < 0.985


def test_solvers_without_randomness_are_decided():
    """No spread is no division by zero."""
    before = np.log([[100.0] * 4, [900.0] * 4])
    evidence = statistics.seed_test(before, before + np.array([[0.03], [0.01]]), 0.005)
    assert evidence.p_different == pytest.approx(2 / 70**2)
    assert evidence.difference == pytest.approx((0.02, 0.02, 0.02), abs=1e-6)


def test_seed_test_agrees_with_scipy_across_instances():
    """With one seed, permuting within instances is SciPy's paired test. Sampling comes close to enumerating."""
    before, after = np.random.default_rng(0).normal([np.arange(12), np.arange(12) + 0.006], 0.01)
    paired = stats.permutation_test((after, before), lambda a, b: (a - b).mean(), permutation_type="samples").pvalue
    assert statistics.seed_test(before[:, None], after[:, None], 0.005).p_different == pytest.approx(paired)
    sampled = statistics.seed_test(before[:, None], after[:, None], 0.005, resamples=4000).p_different
    assert sampled == pytest.approx(paired, abs=0.02)


def test_five_instances_can_be_decided():
    """What a signed-rank test over five instances never can."""
    before, after = np.random.default_rng(1).normal(0, 0.005, (2, 5, 5))
    assert statistics.seed_test(before, after + 0.02, 0.005).p_different < 0.001


def test_too_few_permutations_decide_nothing():
    """Two seeds on one instance have six orders, however large the difference."""
    evidence = statistics.seed_test([[0, 0.01]], [[5, 5.01]], 0.005)
    assert evidence.p_different == pytest.approx(1 / 3)
    assert evidence.difference[1:] == (-math.inf, math.inf)
    assert statistics.fewest_seeds(1, 0.05) == 4


def test_holm():
    """A worked case, in which the third value is lifted to the second's."""
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.03, 0.02, 0.5], [2, 1, 1]) == pytest.approx([0.06, 0.06, 0.5])


@pytest.mark.parametrize(
    ("shift", "noise", "verdict"),
    [(-0.03, 0.01, "better"), (0.03, 0.01, "worse"), (0.002, 0.0005, "equivalent"), (0.0, 0.05, "undecided")],
)
def test_each_verdict_can_be_reached(shift, noise, verdict):
    """A real difference that lies within the margin is equivalence."""
    before, after = np.random.default_rng(2).normal(0, noise, (2, 6, 5))
    assert statistics.verdicts([statistics.seed_test(before, after + shift, 0.005)])[0][0] == verdict


def test_the_seeds_asked_for_are_about_what_it_takes():
    """With the same estimate and spread, 1.5 times the count decides, and half of it does not."""

    def evidence(seeds):
        runs = np.random.default_rng(seeds).normal(0, 0.02, (2, 4, seeds))
        runs -= runs.mean(axis=2, keepdims=True)
        runs *= 0.02 / runs.std(axis=2, ddof=1, keepdims=True)
        return statistics.seed_test(runs[0], runs[1] + 0.005, 0.001, resamples=1999)

    total = 5 + statistics.units_to_decide(evidence(5), 5, margin=0.001, level=0.05)
    assert evidence(total // 2).p_different > 0.05 > evidence(total * 3 // 2).p_different
