"""The history: an SQLite database of every run and job, and the authority for everything else."""

from .export import write_csv
from .file import explained, is_disk_full
from .filters import names, storable
from .reader import History
from .rerun import rerun
from .writer import HistoryWriter, StoredCheckpoint
