"""Compare solvers on the same instances and seeds, with a verdict for each class."""

from .comparing import Comparison, check_seeds, compare, nothing_run, split_options
from .findings import finite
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
    seconds_for,
)
from .report import comparison_page
from .timing import timed_together
from .wording import footnotes, like_these_text, time_text
