"""The gaps to the best known solutions in a comparison's report."""

from types import SimpleNamespace

from vrptune.experiments.comparison.grid import Entry, Grid
from vrptune.experiments.comparison.records import record_sections
from vrptune.solver.catalogue.records import _records


def run(cost, splits=0, error=None):
    metrics = {"split_customers": splits, "vehicles": 3, "distance": cost}
    return SimpleNamespace(cost=cost, error=error, metrics=metrics)


def test_gaps_leave_out_failures_splits_and_instances_without_a_record():
    key, record = next(iter(_records().items()))
    entries = [Entry("known", "C1", 100, key), Entry("own", "C1", 100, "0" * 64)]
    ours = [run(record.cost), run(1.02 * record.cost), run(1), run(1)]
    theirs = [run(0.9 * record.cost, splits=1), run(0, error="crash"), run(1), run(1)]
    (section,) = record_sections(Grid(["ours", "theirs"], entries, ours + theirs))
    means, each = ([[str(cell) for cell in row] for row in table.rows] for table in section.blocks)
    assert means == [["all", "ours", "1", "+1.00%"], ["C1", "ours", "1", "+1.00%"]]
    assert [row[1:5] for row in each] == [["ours", "2", "0.00%", "+1.00%"], ["theirs", "0", "None", "None"]]
    assert record_sections(Grid(["ours"], entries[1:], ours[2:])) == []
