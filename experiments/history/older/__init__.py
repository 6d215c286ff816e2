"""Histories of older formats: reading them as they are, and migrating them."""

from .migration import remove_side_files, upgrade, view_as_current
from .side_files import JOB_FILES, read_cpu_speeds, read_run_seconds
