"""A tuning study, from its definition to its validated winner and its report."""

from .estimating import estimate_study
from .formulas import formula_rows
from .reporting import estimates_note, study_page, trial_table, write_study_files
from .running import tune
from .validation import validation_rows
