import json

import numpy as np
import pytest
from made_up_grids import grid_of
from scipy import stats

from vrptune.experiments.comparison.grid import interleaved
from vrptune.experiments.comparison.report import answer
from vrptune.experiments.comparison.verdicts import groups_of, judge

CLASSES = ["C1"] * 4 + ["R1"] * 4 + ["R2"] * 4


def equal_solvers(random):
    """Skewed noise, whose size differs between instances as their costs do."""
    return random.uniform(500, 5000, (12, 1)) * (1 + random.gamma(2, random.uniform(0.002, 0.03, (12, 1)), (2, 12, 4)))


def by_group(costs):
    return {finding.group: finding for finding in judge(grid_of(costs, CLASSES), margin=0.5)}


def test_false_verdicts_stay_at_five_per_cent():
    """In 1,000 comparisons of equal solvers, any "better" or "worse" in any group is a false verdict."""
    random, false = np.random.default_rng(0), np.zeros(2)
    for _ in range(1000):
        findings = judge(grid_of(equal_solvers(random), CLASSES), margin=0.5, resamples=799)
        false += np.isin([(f.on_these.verdict, f.like_these.verdict) for f in findings], ("better", "worse")).any(
            axis=0
        )
    print(f"false verdicts in 1,000: {false[0]:.0f} on these instances, {false[1]:.0f} on instances like these")
    assert (false <= stats.binom.ppf(0.975, 1000, 0.05)).all()
    assert (false >= 15).all()  # nor is the level kept by never deciding


def test_harm_to_one_class_is_found_there_alone():
    """It is a regression, and the answer names the class."""
    costs = equal_solvers(np.random.default_rng(1))
    costs[1, 4:8] *= 1.15
    found = by_group(costs)
    assert [name for name in ("C1", "R1", "R2") if found[name].regression] == ["R1"]
    assert (found["R1"].wins, found["R1"].losses) == (0, 4)
    assert found["R1"].on_these.change.low < 15 < found["R1"].on_these.change.high
    assert "worse in R1;" in answer(list(found.values()), "old", 0.5)


def test_the_two_questions_are_kept_apart():
    """A sure gain on some instances and a sure loss on others says little about new ones."""
    costs = 1000 * (1 + np.random.default_rng(2).normal(0, 0.001, (2, 12, 8)))
    costs[1] *= np.array([0.9, 0.9, 1.0, 1.08] * 3)[:, None]
    overall = by_group(costs)["all"]
    assert (overall.on_these.verdict, overall.like_these.verdict) == ("better", "undecided")
    assert overall.like_these.more > 0


def test_solvers_that_repeat_each_other_are_equivalent():
    """However much the seeds differ."""
    costs = equal_solvers(np.random.default_rng(3))[[0, 0]]
    assert {finding.on_these.verdict for finding in by_group(costs).values()} == {"equivalent"}


def test_failed_runs_count_against_their_solver():
    """A solver cannot win by failing its bad runs, and one failure is a regression."""
    costs = equal_solvers(np.random.default_rng(4))[[0, 0]]
    costs[1] *= 0.97
    costs[1, :4, 1:] = costs[1, 4, 0] = np.nan
    found = by_group(costs)
    assert (found["C1"].on_these.verdict, found["C1"].failed) == ("worse", 12)
    assert found["R1"].regression
    assert not found["R2"].regression
    assert "13 of new" in answer(list(found.values()), "old", 0.5)


def test_solvers_that_both_fail_are_undecided():
    """And the findings are still valid JSON."""
    findings = by_group(np.full((2, 12, 3), np.nan)).values()
    assert {(f.on_these.verdict, f.like_these.verdict) for f in findings} == {("undecided", "undecided")}
    json.dumps([finding.to_json() for finding in findings], allow_nan=False)


def test_many_sizes_fall_into_bands():
    """A group for each size would hold one instance."""
    sizes = [10, 20, 30, 60, 70, 150, 2000]
    groups = groups_of(grid_of(np.ones((2, 7, 1)), ["x"] * 7, sizes).instances)
    assert [g.name for g in groups if g.kind == "size"] == ["n = 10 to 30", "n = 60 to 70", "n = 150", "n = 2000"]


@pytest.mark.parametrize("solvers", [2, 3])
def test_rivals_run_side_by_side_and_take_turns(solvers):
    """Each solver goes first equally often."""
    order = np.array(interleaved(solvers, 6, 2))
    assert sorted(order) == list(range(solvers * 12))
    solver, pair = np.divmod(order.reshape(-1, solvers), 12)
    assert (pair == pair[:, :1]).all()
    assert set(np.bincount(solver[:, 0])) == {12 // solvers}
