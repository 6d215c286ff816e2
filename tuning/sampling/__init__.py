"""The Optuna study: its storage, its sampler, and the trials that it gives the race."""

from .dashboard import dashboard_page
from .grid import GridStudy
from .identity import sampler_identity
from .live import LiveStudy
from .samplers import SAMPLERS, make_sampler, sampler_name
from .storage import OPTUNA_FILE, Storage, study_name
