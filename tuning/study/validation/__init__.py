"""The winner against the baseline on runs that the search never saw. It is run and judged as any comparison."""

from .report import change_cell, validation_rows, validation_section
from .runs import Validated, planned_seeds, validate
from .summary import summary
from .wording import verdict
