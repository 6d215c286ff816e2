"""Compare solvers on the same instances and seeds, with a verdict for each class."""

from .comparing import Comparison, check_seeds, compare, nothing_run, split_options
from .findings import Finding, finite, groups_of
from .grid import (
    LEAST_COST,
    Entry,
    Grid,
    Instances,
    finished_result,
    gather_instances,
    known_mean,
    map_of,
    run_grid,
    run_variants,
    seconds_for,
)
from .limits import TimeLimit, at_limit, early_stops, limit_text, shortest_first, time_limits
from .matching import time_to_match
from .report import comparison_page, write_comparison_files
from .timing import timed_together
from .verdicts import Rules, judge, judge_each_limit
from .wording import footnotes, like_these_text, listed, time_text
