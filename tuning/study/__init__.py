"""A tuning study, from its definition to its validated winner and its report."""

from .report import study_page, trial_table
from .running import tune
