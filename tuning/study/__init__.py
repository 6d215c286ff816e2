"""A tuning study, from its definition to its validated winner and its report."""

from .estimating import estimate_study
from .report import estimates_note, study_page, trial_table
from .running import tune
