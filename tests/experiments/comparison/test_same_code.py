"""Which edits are known to change nothing."""

import pytest

from vrptune.experiments.comparison.same_code import same_code
from vrptune.solver.running import Snapshot

CODE = 'def run(x):\n    """Doubles."""\n    return 2 * x\n'


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        (CODE, "# A comment.\n" + CODE, True),
        (CODE, CODE.replace("Doubles", "Twice x").replace("2 * x", "(2*x)"), True),
        (CODE, CODE.replace("2 * x", "2.0 * x"), False),
        (CODE, "def (", False),
        (CODE + "print(run.__doc__)", CODE.replace("Doubles", "Twice x") + "print(run.__doc__)", False),
        ("#!/bin/python2\n" + CODE, "#!/bin/python3\n" + CODE, False),
    ],
)
def test_only_comments_docstrings_and_layout_may_differ(before, after, same):
    assert same_code(*(Snapshot({"entry.py": text.encode()}) for text in (before, after))) == same


def test_other_files_must_be_the_same_byte_for_byte():
    first = Snapshot({"entry.py": b"", "data.txt": b"1"})
    assert not same_code(first, Snapshot({"entry.py": b"", "data.txt": b"1 # one"}))
    assert not same_code(first, Snapshot({"entry.py": b""}))
