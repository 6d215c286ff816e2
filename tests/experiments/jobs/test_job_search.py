"""The real search gives the same routes however its runs are made."""

import pytest
from toy_solver import run_job

from vrptune.experiments.history.reader import History
from vrptune.experiments.history.rerun import rerun
from vrptune.experiments.runs import RunSpec, Solver
from vrptune.solver.catalogue.synthetic import generate
from vrptune.solver.running.snapshot import working_tree
from vrptune.solver.running.solving import solve


@pytest.mark.parametrize("workers", [1, 2])
def test_jobs_equal_solve_route_for_route(tmp_path, workers):
    """On one worker and on two, for runs that are direct, divided, derived, or completed by a later job."""
    instance = generate("RC1", 30)

    def runs(budgets):
        solvers = (Solver(p, working_tree(), p, {"i_max": i_max, "i_ils": i_ils}) for p, i_max, i_ils in budgets)
        return [RunSpec(solver, instance, seed=7) for solver in solvers]

    first = runs([("paper", 3, 60), ("paper", 2, 23), ("paper", 1, 5), ("default", 3, 200), ("default", 1, 200)])
    later = runs([("paper", 5, 30), ("default", 4, 200)])
    records = run_job(tmp_path, first, workers=workers)[0] + run_job(tmp_path, later, workers=workers)[0]
    assert [record.derived for record in records] == [False, True, True, False, True, True, True]
    history = History(tmp_path)
    for run, record in zip(first + later, records, strict=True):
        solved = solve(instance, run.solver.preset, run.solver.settings, seed=7)
        assert history.routes(record.key) == solved.routes
        assert (record.cost, record.metrics["iterations"]) == (solved.cost, solved.iterations)
    assert rerun(history, records[1].key).matches
