"""The report and the other files of a finished study."""

from .files import STUDY_FILE, write_study_files
from .report import estimates_note, study_page, trial_table
