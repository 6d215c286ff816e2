"""The Optuna study: its sampler, the trials that it gives the search, and its copies in Optuna's storages.

sampler ⇄ study in memory (trials.py) ⇄ search (live.py) ──▶ history (record.py) ──▶ exporter.py ──▶ copies.py
"""

from .copies import copy_in_folder
from .dashboard import dashboard_page
from .grid import grid_record
from .identity import sampler_identity
from .live import LiveStudy
from .record import StudyRecord
from .samplers import SAMPLERS, make_sampler, sampler_name
from .storage import OPTUNA_FILE, Storage, study_name
